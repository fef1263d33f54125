//! The samples of one take. The stages that read no pixels are replayed and fitted from these alone.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use bytemuck::{cast_slice, pod_read_unaligned};
use lookcam_tracker::internals::{FrameTime, Sample};

pub struct Recording {
    /// Of the clip's own frames.
    pub size: [usize; 2],
    pub frames: Vec<(FrameTime, Vec<Sample>)>,
}

impl Recording {
    /// The file is only a cache, and only the build that wrote it can read it.
    pub fn write(&self, path: &Path) -> Result<()> {
        let mut bytes = cast_slice(&self.size).to_vec();
        for (time, samples) in &self.frames {
            bytes.extend(cast_slice(&[time.frame, time.time_ms, time.elapsed_ms, samples.len() as u64]));
            bytes.extend(cast_slice(samples));
        }
        fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn read(path: &Path) -> Option<Self> {
        let bytes = fs::read(path).ok()?;
        let mut rest = bytes.as_slice();
        let (size, mut frames) = (pod_read_unaligned(rest.split_off(..size_of::<[usize; 2]>())?), Vec::new());
        while !rest.is_empty() {
            let [frame, time_ms, elapsed_ms, count]: [u64; 4] = pod_read_unaligned(rest.split_off(..32)?);
            let samples = rest.split_off(..size_of::<Sample>().checked_mul(count as usize)?)?;
            let samples = samples.chunks_exact(size_of::<Sample>()).map(pod_read_unaligned).collect();
            frames.push((FrameTime { frame, time_ms, elapsed_ms }, samples));
        }
        Some(Self { size, frames })
    }
}
