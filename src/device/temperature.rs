//! The processor's temperature.

use std::fs::File;
use std::io::Read;

/// Where a Pi begins to throttle, and where it counts as cool again.
pub const HOT_C: i16 = 80;
pub const COOL_C: i16 = 77;

/// It allocates nothing, so the run loop may call it.
pub fn temperature_c() -> Option<i16> {
    let mut text = [0; 16];
    let length = File::open("/sys/class/thermal/thermal_zone0/temp").ok()?.read(&mut text).ok()?;
    let millidegrees: i32 = str::from_utf8(&text[..length]).ok()?.trim().parse().ok()?;
    (millidegrees / 1000).try_into().ok()
}
