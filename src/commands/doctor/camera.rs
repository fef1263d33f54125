//! Runs the camera and the tracker for a few seconds.

use std::ops::ControlFlow;

use anyhow::{Result, bail};

use super::{Finding, fail, ok, warn};
use crate::camera::{PictureFault, Source, Verdict};
use crate::commands::site::Site;
use crate::config::Config;
use crate::device::board::Board;
use crate::pipeline::preview::{Update, follow};

/// Long enough for the exposure to settle and for a dark or covered picture to be called so.
const WATCH_MS: u64 = 4000;
/// A picture that is still in doubt then is watched for long enough to be called poor.
const DOUBTED_WATCH_MS: u64 = 8000;
/// Below the first a walker is followed badly, and below the second short looks are missed.
const LEAST_FPS: f64 = 5.0;
const GOOD_FPS: f64 = 10.0;
const DIM_LUMA: u8 = 45;
const GLARING_LUMA: u8 = 215;

#[derive(Default)]
struct Seen {
    camera: String,
    is_network: bool,
    frames: u64,
    first_ms: u64,
    last_ms: u64,
    dropped: u64,
    damaged: u64,
    brightness: u8,
    fault: Option<PictureFault>,
}

pub fn examine(site: &Site, config: &Config) -> Vec<(&'static str, Finding)> {
    match watch(site, config) {
        Ok(seen) => {
            vec![("camera", camera(&seen)), ("frame rate", frame_rate(&seen)), ("light", light(&seen))]
        }
        Err(error) => {
            let cause = format!("{error:#}");
            let remedy =
                remedy(&cause, Source::is_network(site.source.as_deref(), config), &Board::this().name);
            vec![("camera", fail(cause, remedy))]
        }
    }
}

pub fn remedy(cause: &str, is_network: bool, board: &str) -> &'static str {
    if cause.contains("need ffmpeg") {
        "Install it: sudo apt install ffmpeg"
    } else if is_network {
        "Check the address and the login under [camera], and that the camera is on this network."
    } else if cause.contains("Permission denied") {
        "Run this with sudo, or join the group video."
    } else if cause.contains("busy") {
        "Another program has the camera: end it."
    } else if cause.contains("finds no ribbon camera") && board.contains("Compute Module") {
        "A compute module does not detect its camera. In /boot/firmware/config.txt, set camera_auto_detect=0 \
         and name the sensor, as in dtoverlay=imx708. Then reboot."
    } else {
        "Check source under [camera] and the cable. Reseat a ribbon with the power off, or try another USB port."
    }
}

fn watch(site: &Site, config: &Config) -> Result<Seen> {
    let mut source = site.open(config)?;
    let (mut seen, mut trouble) = (Seen::default(), None);
    follow(&mut source, &config.settings()?, config.tracker.load_tables()?, |update| {
        let is_done = match update {
            Update::Frame { captured, .. } => {
                if seen.frames == 0 {
                    seen.first_ms = captured.time_ms;
                }
                (seen.frames, seen.last_ms) = (seen.frames + 1, captured.time_ms);
                (seen.brightness, seen.fault) = (captured.brightness, captured.verdict.fault());
                let is_doubted = captured.verdict == Verdict::Doubted;
                seen.last_ms - seen.first_ms >= if is_doubted { DOUBTED_WATCH_MS } else { WATCH_MS }
            }
            Update::NoCamera { why } => {
                trouble = Some(why.to_owned());
                true
            }
        };
        if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    match trouble {
        Some(trouble) => bail!(trouble),
        None if seen.frames < 2 => bail!("the video is too short to judge"),
        None => {}
    }
    let counters = source.counters();
    let camera = source.camera().unwrap_or_default().to_owned();
    let is_network = Source::is_network(site.source.as_deref(), config);
    Ok(Seen { camera, is_network, dropped: counters.dropped, damaged: counters.damaged, ..seen })
}

fn camera(seen: &Seen) -> Finding {
    if seen.damaged * 20 > seen.frames {
        let remedy = "Use a shorter USB cable, no hub, or a stronger power supply.";
        return warn(format!("{}: {} damaged frames", seen.camera, seen.damaged), remedy);
    }
    ok(&seen.camera)
}

fn frame_rate(seen: &Seen) -> Finding {
    let fps = (seen.frames - 1) as f64 * 1000.0 / (seen.last_ms - seen.first_ms) as f64;
    let text = format!("{fps:.1} frames a second tracked");
    let remedy = if seen.is_network {
        "In the camera's own settings, choose a stream of about 640x360 at 15 frames a second or more."
    } else if seen.dropped * 4 > seen.frames {
        "The processor cannot keep up: cool it, stop other programs, or lower size_px under [camera]."
    } else {
        "The camera itself is slow: add light, which shortens its exposure, or raise fps under [camera]."
    };
    match fps {
        ..LEAST_FPS => fail(text, remedy),
        ..GOOD_FPS => warn(text, remedy),
        _ => ok(text),
    }
}

fn light(seen: &Seen) -> Finding {
    let text = format!("brightness {} of 255", seen.brightness);
    match (seen.fault, seen.brightness) {
        (Some(fault), _) => fail(format!("{fault} ({text})"), fault.remedy()),
        (None, ..DIM_LUMA) => warn(format!("dim ({text})"), "Light people's faces from the front."),
        (None, GLARING_LUMA..) => {
            warn(format!("glaring ({text})"), "Turn the camera away from windows and lamps.")
        }
        (None, _) => ok(text),
    }
}

#[cfg(test)]
mod tests {
    use super::super::Grade;
    use super::*;

    #[test]
    fn only_a_compute_module_is_told_to_name_its_sensor() {
        let advice = |board| remedy("rpicam-vid finds no ribbon camera", false, board);
        assert!(advice("Raspberry Pi Compute Module 4").contains("dtoverlay=imx708"));
        assert!(advice("Raspberry Pi 4").contains("Reseat"));
    }

    #[test]
    fn a_low_rate_is_blamed_on_the_processor_only_if_frames_were_dropped() {
        let rate = |frames, dropped| frame_rate(&Seen { frames, dropped, last_ms: 4000, ..Seen::default() });
        assert_eq!([101, 33, 13].map(|frames| rate(frames, 0).grade), [Grade::Ok, Grade::Warn, Grade::Fail]);
        assert!(rate(13, 0).remedy.contains("add light") && rate(13, 80).remedy.contains("processor"));
    }
}
