//! `lookcam status`: the service describes itself to anyone who connects to its socket.

use std::fmt::Display;
use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lookcam_record::{ConfigState, Creative, DeviceId, LinkState, Mounting, Name, State, Storage};
use serde::{Deserialize, Serialize};

use crate::device::files::runtime_folder;
use crate::device::firmware;
use crate::device::led::Signal;
use crate::device::vitals::{LinkFault, Vitals};

const SOCKET: &str = "status.sock";
const ANSWER_WITHIN: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object.
    #[arg(long)]
    json: bool,
}

/// What the service is doing.
#[derive(Clone, PartialEq)]
pub enum Phase {
    /// A set-up command has the camera.
    Paused,
    Running,
    Faulty(String),
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub is_well: bool,
    /// The LED's meaning, or `paused`.
    pub summary: String,
    led: String,
    /// Why the config's file is not in force.
    pub fault: Option<String>,
    state: State,
    fps: f64,
    frames: u64,
    frames_dropped: u64,
    camera_faults: u32,
    people: usize,
    last_look_s: Option<u64>,
    temperature_c: Option<i16>,
    serial: LinkState,
    mqtt: LinkState,
    storage: Storage,
    records_queued: u32,
    records_dropped: u64,
    firmware: String,
    mounting: Mounting,
    mounting_note: Option<String>,
    device: Option<DeviceId>,
    name: Option<Name>,
    creative: Option<Creative>,
    passers: u64,
    looks: u64,
    serial_fault: Option<String>,
    mqtt_fault: Option<String>,
    config: ConfigState,
    config_version: Option<u64>,
    remote_note: Option<String>,
    /// No config could be started.
    is_stopped: bool,
    /// What to do.
    pub next: Option<String>,
}

impl Report {
    pub(super) fn new(phase: &Phase, signal: Signal, vitals: &Vitals) -> Self {
        let ((meaning, pattern), is_stopped) = (signal.words(), matches!(phase, Phase::Faulty(_)));
        Self {
            is_well: matches!(signal, Signal::Healthy | Signal::LookSeen),
            summary: if *phase == Phase::Paused { "paused" } else { meaning }.into(),
            led: pattern.into(),
            fault: if let Phase::Faulty(fault) = phase {
                Some(fault.clone())
            } else {
                vitals.config_fault.clone()
            },
            state: vitals.state,
            fps: f64::from(vitals.frame_rate_mhz) / 1000.0,
            frames: vitals.frames,
            frames_dropped: vitals.frames_dropped,
            camera_faults: vitals.camera_faults,
            people: vitals.people,
            last_look_s: vitals.last_look.map(|at| at.elapsed().as_secs()),
            temperature_c: vitals.temperature_c,
            serial: vitals.serial,
            mqtt: vitals.mqtt,
            storage: vitals.storage,
            records_queued: vitals.records_queued,
            records_dropped: vitals.records_dropped,
            firmware: firmware::version().to_string(),
            mounting: vitals.mounting,
            mounting_note: vitals.mounting_note.clone(),
            device: vitals.device,
            name: vitals.name.clone(),
            creative: vitals.creative.clone(),
            passers: vitals.passers,
            looks: vitals.looks,
            serial_fault: vitals.serial_fault.as_ref().map(|fault| fault.cause.clone()),
            mqtt_fault: vitals.mqtt_fault.as_ref().map(|fault| fault.cause.clone()),
            config: if is_stopped { ConfigState::FAULTY } else { vitals.config },
            config_version: vitals.config_version,
            remote_note: vitals.remote_note.clone(),
            is_stopped,
            next: next_step(phase, signal, vitals),
        }
    }

    /// Asks the running service.
    pub fn fetch() -> Result<Self> {
        let stream = UnixStream::connect(runtime_folder().join(SOCKET))
            .context("the service is not running: start it with sudo systemctl start lookcam")?;
        stream.set_read_timeout(Some(ANSWER_WITHIN))?;
        let answer = std::io::read_to_string(stream.take(1 << 16)).unwrap_or_default();
        serde_json::from_str(&answer).context("the service does not answer; it may be starting afresh")
    }

    fn to_text(&self) -> String {
        let mut text = format!("lookcam {}: {} (LED: {})", self.firmware, self.summary, self.led);
        let mut row = |label: &str, value: &str| {
            text += &format!("\n{label:<8} {value}").replace("\n  ", "\n           ")
        };
        if !self.is_stopped {
            self.rows(&mut row);
        }
        self.fault.iter().for_each(|fault| row("fault", fault));
        self.next.iter().for_each(|next| row("next", next));
        text
    }

    fn rows(&self, row: &mut dyn FnMut(&str, &str)) {
        let Self { state, fps, frames, frames_dropped, camera_faults, people, passers, looks, .. } = self;
        let Self { records_queued, records_dropped, storage, .. } = self;
        let with = |state: &dyn Display, cause: &Option<String>| match cause {
            Some(cause) => format!("{state}: {cause}"),
            None => state.to_string(),
        };
        if let Some(device) = self.device {
            row(
                "device",
                &self.name.as_deref().map_or(device.to_string(), |name| format!("{device}, {name:?}")),
            );
        }
        row(
            "camera",
            &format!(
                "{state}, {fps:.1} fps, {frames} frames, {frames_dropped} dropped, {camera_faults} faults"
            ),
        );
        row("mounting", &with(&self.mounting, &self.mounting_note));
        let last_look =
            self.last_look_s.map_or("no look yet".into(), |seconds| format!("last look {seconds} s ago"));
        row("people", &format!("{people} in view, {last_look}"));
        row("counted", &format!("{passers} passers and {looks} looks since the start"));
        row("creative", self.creative.as_deref().unwrap_or("not named"));
        row("serial", &with(&self.serial, &self.serial_fault));
        row("MQTT", &with(&self.mqtt, &self.mqtt_fault));
        row("records", &format!("{records_queued} waiting, {records_dropped} lost, storage {storage}"));
        row("heat", &self.temperature_c.map_or("unknown".into(), |degrees| format!("{degrees} C")));
        let file = if self.fault.is_some() { "the last good file" } else { "the file" };
        let signed = self.config_version.map(|version| format!(" and signed version {version}"));
        row("config", &format!("{}, from {file}{}", self.config, signed.unwrap_or_default()));
        self.remote_note.iter().for_each(|note| row("remote", note));
    }
}

fn next_step(phase: &Phase, signal: Signal, vitals: &Vitals) -> Option<String> {
    let mend = |link: &Option<Arc<LinkFault>>, usual: &str| {
        let fix = link.as_ref().and_then(|fault| fault.fix.as_deref()).unwrap_or(usual);
        Some(format!("{fix}; counting goes on, and the records wait in the outbox"))
    };
    let step = match signal {
        _ if *phase == Phase::Paused => {
            "end the doctor, aim or calibrate that has the camera, or let it time out"
        }
        Signal::BadConfig if *phase == Phase::Running => {
            "correct the config and save it; counting goes on with the last good one"
        }
        Signal::BadConfig => "correct the config and save it; nothing is counted until then",
        Signal::Starting if vitals.state == State::STOPPED => {
            "wait a minute; if this stays, source under [camera] is a recording that has ended"
        }
        Signal::Starting => "wait a few seconds",
        Signal::NoCamera => "check the camera's cable; sudo lookcam doctor gives the exact cause",
        Signal::PictureBlocked if vitals.state == State::FROZEN => "unplug the camera and plug it in again",
        Signal::PictureBlocked => "uncover the lens, light the aisle, and see that the camera faces it",
        Signal::PoorPicture => match vitals.state {
            State::NOISY => "add light, or turn the camera's gain down",
            State::FLICKERING => "set the camera's anti-flicker control to the mains frequency",
            State::BLURRED => "clean the lens and the glass before it, and then focus the lens",
            _ => "clean and dry the lens and the glass before it",
        },
        Signal::Moved => "turn the camera back, or set it up again with sudo lookcam aim",
        Signal::LinkDown if vitals.serial == LinkState::DOWN => {
            return mend(
                &vitals.serial_fault,
                "check the serial adapter, its reader, and port under [serial]",
            );
        }
        Signal::LinkDown | Signal::Refused => {
            return mend(&vitals.mqtt_fault, "wait for the broker to answer");
        }
        Signal::CannotStore => {
            "free some space on the card; keep one that you replace, since it may hold records"
        }
        Signal::HotOrSlow if vitals.state == State::HOT => "clear the vents, or fit a heat sink or a fan",
        Signal::HotOrSlow => {
            "add light; sudo lookcam doctor says whether the camera or the processor is slow"
        }
        Signal::Hung => "wait a minute for the watchdog to restart it, then read journalctl -u lookcam",
        _ if vitals.mounting == Mounting::DISAGREES => {
            "correct height_m and pitch_down_deg: sudo lookcam aim measures them"
        }
        Signal::Healthy | Signal::LookSeen => return None,
    };
    Some(step.into())
}

pub fn command(args: &Args) -> Result<()> {
    let report = Report::fetch()?;
    writeln!(
        std::io::stdout(),
        "{}",
        if args.json { serde_json::to_string(&report)? } else { report.to_text() }
    )?;
    ensure!(report.is_well, "the service is not healthy");
    Ok(())
}

pub(super) struct Server(UnixListener);

impl Server {
    pub fn open(folder: &Path) -> Result<Self> {
        let path = folder.join(SOCKET);
        ensure!(UnixStream::connect(&path).is_err(), "the service is running already");
        // There is one to remove unless this is the first start since boot.
        let _ = fs::remove_file(&path);
        let listener =
            UnixListener::bind(&path).with_context(|| format!("cannot listen on {}", path.display()))?;
        fs::set_permissions(&path, Permissions::from_mode(0o666))?;
        listener.set_nonblocking(true)?;
        Ok(Self(listener))
    }

    /// Serves a few of those who are waiting. It never blocks, since its thread feeds the watchdog.
    pub fn answer(&self, report: impl Fn() -> Report) {
        for mut stream in self.0.incoming().map_while(Result::ok).take(8) {
            let json = serde_json::to_vec(&report()).unwrap_or_default();
            // A client that has gone needs no answer.
            let _ = stream.set_nonblocking(true).and_then(|()| stream.write_all(&json));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    fn text_of(vitals: Vitals) -> String {
        let vitals = Vitals { state: State::OK, last_frame: Some(Instant::now()), ..vitals };
        let signal = Signal::of(&vitals, vitals.last_frame.unwrap());
        let json = serde_json::to_string(&Report::new(&Phase::Running, signal, &vitals)).unwrap();
        serde_json::from_str::<Report>(&json).unwrap().to_text()
    }

    #[test]
    fn a_mounting_that_is_off_is_shown_with_its_note_and_the_next_step() {
        let mounted =
            |mounting| text_of(Vitals { mounting, mounting_note: Some("by 12".into()), ..Vitals::default() });
        let [moved, disagrees] = [Mounting::MOVED, Mounting::DISAGREES].map(mounted);
        assert!(
            ["9 blinks", "moved: by 12", "turn the camera back"].iter().all(|it| moved.contains(it)),
            "{moved}"
        );
        assert!(
            disagrees.contains("disagrees: by 12") && disagrees.contains("correct height_m"),
            "{disagrees}"
        );
    }

    #[test]
    fn a_healthy_camera_gives_its_counts_and_no_step() {
        let text = text_of(Vitals { passers: 5, looks: 3, ..Vitals::default() });
        assert!(text.contains("5 passers and 3 looks") && !text.contains("\nnext"), "{text}");
    }
}
