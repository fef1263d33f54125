//! Keeps what is known of the mounting across restarts. No fault with the file stops the counting.
//!
//! The file is a version, a checksum of the config's geometry, the findings, the signature, and a CRC of it all.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use lookcam_files::{read_at_most, replace};
use lookcam_record::checksum;

use super::signature::{SIGNATURE_BYTES, Signature};
use super::survey::Estimate;
use crate::config::Config;

const FILE_NAME: &str = "mounting.bin";
const VERSION: u8 = 1;
const MAX_FILE_BYTES: u64 = 4096;

#[derive(Default)]
pub struct Kept {
    /// The view as it was set up, and whether the camera has left it.
    pub view: Option<(Signature, bool)>,
    /// The latest that either bore out the config or contradicted it.
    pub estimate: Option<Estimate>,
}

pub struct Memory {
    path: PathBuf,
    /// What is kept for another geometry is void: the camera has been set up anew.
    heading: Vec<u8>,
    writer: Option<JoinHandle<()>>,
}

/// Makes the next run take the camera as it finds it.
pub fn forget(folder: &Path) -> io::Result<()> {
    fs::remove_file(folder.join(FILE_NAME))
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// Of all that says where the camera is and what it sees. A new password must not silence an alarm.
fn geometry(config: &Config) -> u32 {
    let camera = &config.camera;
    let stated =
        [camera.height_m, camera.pitch_down_deg, camera.pixel_aspect].map(|value| value.unwrap_or(-1e3));
    let mut numbers =
        vec![camera.hfov_deg, camera.yaw_deg, camera.rotate_deg, u8::from(camera.mirror).into()];
    numbers.extend_from_slice(&stated);
    numbers.extend_from_slice(&camera.floor_xz_m);
    for size in [camera.size_px, camera.sensor_mode] {
        numbers.extend_from_slice(&size.unwrap_or_default().map(f64::from));
    }
    for target in &config.targets {
        numbers.extend_from_slice(&target.centre_m.unwrap_or_default());
        numbers.extend_from_slice(&target.size_m);
    }
    config.zones.iter().for_each(|zone| numbers.extend_from_slice([zone.x_m, zone.z_m].as_flattened()));
    config.regions.iter().for_each(|region| numbers.extend_from_slice([region.x, region.y].as_flattened()));
    checksum(&numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>())
}

impl Memory {
    pub fn open(folder: &Path, config: &Config) -> Self {
        let heading = [&[VERSION][..], &geometry(config).to_le_bytes()].concat();
        Self { path: folder.join(FILE_NAME), heading, writer: None }
    }

    /// `None` if the file is missing, damaged or for another geometry.
    pub fn read(&self) -> Option<Kept> {
        let bytes = read_at_most(&self.path, MAX_FILE_BYTES, "file").ok()?;
        let (body, _) =
            bytes.split_last_chunk::<4>().filter(|(body, sum)| checksum(body).to_le_bytes() == **sum)?;
        let (&has_moved, rest) = body.strip_prefix(&*self.heading)?.split_first()?;
        let (numbers, signature) = rest.split_first_chunk::<40>()?;
        let number = |index: usize| f64::from_le_bytes(numbers.as_chunks().0[index]);
        let estimate = Estimate {
            height_m: number(0),
            pitch_down_deg: number(1),
            height_error_m: number(2),
            pitch_error_deg: number(3),
            people: number(4) as u32,
        };
        let signature = <&[u8; SIGNATURE_BYTES]>::try_from(signature).ok().map(Signature::from_bytes);
        Some(Kept {
            view: signature.map(|signature| (signature, has_moved != 0)),
            estimate: (estimate.people > 0).then_some(estimate),
        })
    }

    /// A slow card does not hold up the caller.
    pub fn write(&mut self, Kept { view, estimate }: &Kept) {
        let mut bytes = self.heading.clone();
        bytes.push(view.as_ref().is_some_and(|(_, has_moved)| *has_moved).into());
        let numbers = estimate.map_or([0.0; 5], |found| {
            let people = found.people.into();
            [found.height_m, found.pitch_down_deg, found.height_error_m, found.pitch_error_deg, people]
        });
        bytes.extend_from_slice(numbers.map(f64::to_le_bytes).as_flattened());
        bytes.extend(view.iter().flat_map(|(signature, _)| signature.to_bytes()));
        bytes.extend(checksum(&bytes).to_le_bytes());
        self.wait();
        let path = self.path.clone();
        let write = move || {
            if let Err(error) = replace(&path, &bytes) {
                log::warn!("cannot write {}: {error}", path.display());
            }
        };
        self.writer = thread::Builder::new().name("mounting".into()).spawn(write).ok();
    }

    pub fn wait(&mut self) {
        self.writer.take().map(JoinHandle::join);
    }
}
