//! Hands the camera from the service to `doctor`, `aim` or `calibrate`, through two locked files.
//!
//! The command locks `wanted`, and then waits for the service to unlock `camera`. The kernel frees
//! a dead process's locks, so however the command ends, counting resumes.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use crate::device::files::runtime_folder;

const WANTED: &str = "wanted.lock";
const CAMERA: &str = "camera.lock";
/// The service locks `wanted` only for a moment, so a longer holder is another command.
const PROBE_TIME: Duration = Duration::from_secs(1);
/// The longest `drain_s`, and some more.
const HAND_OVER: Duration = Duration::from_secs(75);

pub struct CameraLock {
    wanted: File,
    camera: File,
}

/// The service has the camera until this is dropped.
pub struct CameraGuard<'a>(&'a File);

impl CameraLock {
    pub fn open(folder: &Path) -> Result<Self> {
        // Whoever can open these can stop the counting, so strangers cannot.
        let open = |name| {
            fs::create_dir_all(folder)?;
            File::options().create(true).append(true).mode(0o640).open(folder.join(name))
        };
        let camera_lock = open(WANTED).and_then(|wanted| Ok(Self { wanted, camera: open(CAMERA)? }));
        camera_lock.with_context(|| {
            format!("cannot write in {}; LOOKCAM_RUNTIME_DIR names another folder", folder.display())
        })
    }

    pub fn is_wanted(&self) -> bool {
        self.wanted.try_lock_shared().map(|()| self.wanted.unlock()).is_err()
    }

    pub fn claim(&self) -> Option<CameraGuard<'_>> {
        (!self.is_wanted() && self.camera.try_lock().is_ok()).then(|| CameraGuard(&self.camera))
    }
}

impl Drop for CameraGuard<'_> {
    fn drop(&mut self) {
        // Failing that, the lock goes with the process.
        let _ = self.0.unlock();
    }
}

/// The service stays off the camera until this is dropped.
pub struct ServicePause {
    _wanted: File,
}

/// `None` if no service has ever run here.
pub fn pause_service() -> Result<Option<ServicePause>> {
    let folder = runtime_folder();
    let (wanted, camera) = match File::open(folder.join(WANTED))
        .and_then(|wanted| Ok((wanted, File::open(folder.join(CAMERA))?)))
    {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        opened => opened.context("cannot borrow the camera from the service: run this with sudo")?,
    };
    if !locks_within(&wanted, PROBE_TIME) {
        bail!("another lookcam doctor, aim or calibrate has the camera: end that one first");
    }
    if !locks_within(&camera, HAND_OVER) {
        bail!("the service does not let go of the camera: run sudo systemctl restart lookcam");
    }
    Ok(Some(ServicePause { _wanted: wanted }))
}

fn locks_within(file: &File, limit: Duration) -> bool {
    let deadline = Instant::now() + limit;
    while file.try_lock().is_err() {
        if Instant::now() > deadline {
            return false;
        }
        thread::sleep(Duration::from_millis(30));
    }
    true
}
