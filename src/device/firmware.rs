//! Which program this is, and what the system can run.

use std::env;
use std::ffi::CStr;
use std::hint::black_box;

use semver::Version;

/// The launcher names the release in this when it starts one.
pub const RELEASE_VARIABLE: &str = "LOOKCAM_RELEASE";

/// It lets the version be read from a program of another architecture, which cannot be run to ask it.
static MARK: &str = concat!("lookcam firmware version ", env!("CARGO_PKG_VERSION"), "\n");

/// That of the release from afar that is running, if one is.
pub fn release() -> Option<Version> {
    env::var(RELEASE_VARIABLE).ok()?.parse().ok()
}

/// A release's has the time of its signing as its build, so it is later than the package of the same version.
pub fn version() -> Version {
    release().or_else(|| version_in(black_box(MARK).as_bytes())).expect("cargo takes only a valid version")
}

pub fn version_in(program: &[u8]) -> Option<Version> {
    let mark = b"lookcam firmware version ";
    memchr::memmem::find_iter(program, mark).find_map(|at| {
        let rest = program[at + mark.len()..].split(|&byte| byte == b'\n').next()?;
        str::from_utf8(rest).ok()?.parse().ok()
    })
}

/// The system's, as in `[2, 36]`.
pub fn glibc() -> Vec<u32> {
    // SAFETY: it returns a static string that ends with a zero.
    let version = unsafe { CStr::from_ptr(libc::gnu_get_libc_version()) };
    numbers_of(&version.to_string_lossy())
}

pub fn numbers_of(version: &str) -> Vec<u32> {
    version.split('.').map_while(|number| number.parse().ok()).collect()
}
