//! Shared by the sources' tests.

use std::io::Cursor;

use anyhow::Result;
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::{Capture, Picture, Source};
use crate::config::Config;

#[derive(Debug)]
pub struct ReadFrame {
    pub time_ms: u64,
    pub planes: Vec<Vec<u8>>,
}

/// A sample that differs from its neighbours and between seeds, so that any misplacement shows.
pub fn pattern(seed: usize, x: usize, y: usize) -> u8 {
    (seed * 101 + x * 7 + y * 31) as u8
}

pub fn rows(width: usize, height: usize, mut sample: impl FnMut(usize, usize) -> u8) -> Vec<u8> {
    (0..width * height).map(|at| sample(at % width, at / width)).collect()
}

/// Luma, Cb and Cr without padding. Panics unless the tracker would take the picture.
pub fn planes_of(picture: &Picture<'_>) -> Vec<Vec<u8>> {
    picture.frame().unwrap();
    let planes = [picture.luma].into_iter().chain(picture.chroma.into_iter().flatten());
    planes.map(|plane| (0..plane.height).map(|y| plane.row(y)).collect::<Vec<_>>().concat()).collect()
}

pub fn read_all(bytes: Vec<u8>) -> Result<Vec<ReadFrame>> {
    let mut source = Source::from_stream("clip", Cursor::new(bytes), &Config::parse("camera.fps = 25")?)?;
    let mut frames = Vec::new();
    while let Capture::Frame(captured) = source.capture()? {
        frames.push(ReadFrame { time_ms: captured.time_ms, planes: planes_of(&captured.picture) });
    }
    Ok(frames)
}

/// Reads damaged copies of a clip, most of them damaged in its first `header_bytes`.
/// `LOOKCAM_FUZZ` multiplies the number of rounds.
pub fn mangle(clip: &[u8], header_bytes: usize, rounds: u64) {
    let rounds = rounds * std::env::var("LOOKCAM_FUZZ").map_or(1, |factor| factor.parse().unwrap());
    let mut accepted = 0;
    for seed in 0..rounds {
        let mut random = Pcg32::seed_from_u64(seed);
        let mut below = |limit: usize| random.next_u32() as usize % limit;
        let mut bytes = clip.to_vec();
        for _ in 0..=below(4) {
            let reach = if below(4) == 0 { bytes.len() } else { header_bytes.min(bytes.len()) };
            let at = below(reach);
            match below(8) {
                0 => bytes.truncate(at + 1),
                1 if at > 0 => drop(bytes.remove(at)),
                2 => bytes.insert(at, b"0123456789 \n:\xff"[below(14)]),
                3 => bytes[at] = [0, 1, 0x11, 0x22, 0x41, 0x7f, 0xff][below(7)],
                4 => bytes[at] = below(256) as u8,
                _ => bytes[at] ^= 1 << below(8),
            }
        }
        if let Ok(frames) = read_all(bytes) {
            assert!(frames.is_sorted_by(|a, b| a.time_ms < b.time_ms), "seed {seed}");
            accepted += 1;
        }
    }
    assert!((rounds / 100..rounds).contains(&accepted), "{accepted} of {rounds} damaged clips were read");
}
