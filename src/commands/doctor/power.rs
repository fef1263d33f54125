//! A weak supply, which is the usual cause of a camera that comes and goes.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::{Finding, fail, ok};

/// The kernel clears the alarm every 2 s, and the voltage dips only under load.
const READ_EVERY: Duration = Duration::from_millis(500);

/// Reads the alarm for as long as the other checks run. `None` on a board without one.
pub struct PowerWatch(Option<(Sender<()>, JoinHandle<bool>)>);

impl PowerWatch {
    pub fn start(sensors: &Path) -> Self {
        let read = |file: PathBuf| fs::read_to_string(file).unwrap_or_default().trim().to_owned();
        let mut sensors = fs::read_dir(sensors).into_iter().flatten().flatten().map(|entry| entry.path());
        Self(sensors.find(|sensor| read(sensor.join("name")) == "rpi_volt").map(|sensor| {
            let is_low = move || read(sensor.join("in0_lcrit_alarm")) == "1";
            let ((stop, stopped), mut was_low) = (mpsc::channel(), is_low());
            let watch = move || {
                while !was_low && stopped.recv_timeout(READ_EVERY) == Err(RecvTimeoutError::Timeout) {
                    was_low = is_low();
                }
                was_low || is_low()
            };
            (stop, thread::spawn(watch))
        }))
    }

    pub fn finish(self) -> Finding {
        let Some((stop, thread)) = self.0 else { return ok("this board has no sensor") };
        drop(stop);
        if thread.join().unwrap_or(true) {
            return fail(
                "the voltage fell too low",
                "Use the official power supply and a short, thick cable.",
            );
        }
        ok("the voltage stayed good")
    }
}

#[cfg(test)]
mod tests {
    use super::super::Grade;
    use super::*;

    #[test]
    fn an_alarm_that_has_cleared_again_still_fails() {
        let sensors = tempfile::tempdir().unwrap();
        let sensor = sensors.path().join("hwmon1");
        fs::create_dir(&sensor).unwrap();
        fs::write(sensor.join("name"), "rpi_volt\n").unwrap();
        let set = |alarm| fs::write(sensor.join("in0_lcrit_alarm"), alarm).unwrap();
        set("0\n");
        assert_eq!(PowerWatch::start(sensors.path()).finish().grade, Grade::Ok);
        let watch = PowerWatch::start(sensors.path());
        set("1\n");
        let has_seen = || watch.0.as_ref().unwrap().1.is_finished();
        assert!((0..1200).any(|_| has_seen() || (thread::sleep(READ_EVERY / 5), false).1));
        set("0\n");
        assert_eq!(watch.finish().grade, Grade::Fail);
    }
}
