//! Lends the camera to `doctor`, `aim` or `calibrate`, through two locked files.
//!
//! A borrower locks `wanted`, and then waits for the service to unlock `camera`. The kernel frees
//! a dead process's locks, so however the borrower ends, counting resumes.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

const WANTED: &str = "wanted.lock";
const CAMERA: &str = "camera.lock";
/// The service only glances at `wanted`, so anyone who holds it for longer is a borrower.
const GLANCE_OVER: Duration = Duration::from_secs(1);
/// The longest `drain_s`, and some more.
const HAND_OVER: Duration = Duration::from_secs(75);

pub struct Lender {
    wanted: File,
    camera: File,
}

/// The service has the camera until this is dropped.
pub struct Kept<'a>(&'a File);

impl Lender {
    pub fn open(folder: &Path) -> Result<Self> {
        // Whoever can open these can stop the counting, so strangers cannot.
        let open = |name| {
            fs::create_dir_all(folder)?;
            File::options().create(true).append(true).mode(0o640).open(folder.join(name))
        };
        let lender = open(WANTED).and_then(|wanted| Ok(Self { wanted, camera: open(CAMERA)? }));
        lender.with_context(|| {
            format!("cannot write in {}; LOOKCAM_RUNTIME_DIR names another folder", folder.display())
        })
    }

    pub fn is_wanted(&self) -> bool {
        self.wanted.try_lock_shared().map(|()| self.wanted.unlock()).is_err()
    }

    pub fn keep_camera(&self) -> Option<Kept<'_>> {
        (!self.is_wanted() && self.camera.try_lock().is_ok()).then(|| Kept(&self.camera))
    }
}

impl Drop for Kept<'_> {
    fn drop(&mut self) {
        // Failing that, the lock goes with the process.
        let _ = self.0.unlock();
    }
}

/// The service stays off the camera until this is dropped.
pub struct Loan {
    _wanted: File,
}

/// `None` if no service has ever run here.
pub fn borrow() -> Result<Option<Loan>> {
    let folder = super::runtime_folder();
    let (wanted, camera) = match File::open(folder.join(WANTED))
        .and_then(|wanted| Ok((wanted, File::open(folder.join(CAMERA))?)))
    {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        opened => opened.context("cannot borrow the camera from the service: run this with sudo")?,
    };
    if !locks_within(&wanted, GLANCE_OVER) {
        bail!("another lookcam doctor, aim or calibrate has the camera: end that one first");
    }
    if !locks_within(&camera, HAND_OVER) {
        bail!("the service does not let go of the camera: run sudo systemctl restart lookcam");
    }
    Ok(Some(Loan { _wanted: wanted }))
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
