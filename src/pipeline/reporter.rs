//! Makes one camera's records, adds the heartbeat, and hands them over for delivery.
//! `run` drives it from the tracker and `simulate` from a made-up crowd.

use anyhow::Result;
use lookcam_record::{
    self as record, Body, ConfigState, DeviceId, Health, LinkState, Mounting, Name, State, Storage, filled,
};
use lookcam_tracker::{Event, Present};

use super::presence::PresenceMeter;
use super::recorder::Recorder;
use super::sight::Sight;
use super::tally::Tally;
use crate::config::Config;
use crate::delivery::{Links, Output, Sequencer};
use crate::device::clock::WallClock;
use crate::device::firmware;
use crate::device::identity::{device_id, new_boot};
use crate::device::vitals::{SharedVitals, Vitals};

/// Counts and the wall clock are refreshed this often, and a change of state is sent no more often.
const REFRESH_MS: u64 = 1000;

/// Whose records these are.
pub struct Origin {
    pub device: DeviceId,
    pub boot: u32,
    pub mark: record::Origin,
    pub clock: WallClock,
    /// A camera cannot wait for a slow output. A replay can, and loses nothing.
    pub is_live: bool,
    /// Whether health records tell of links and storage, which differ from run to run.
    pub reports_host: bool,
}

impl Origin {
    /// A replay with no link says nothing of this machine, so that its bytes repeat.
    pub fn of_this_machine(config: &Config, is_live: bool) -> Result<Self> {
        let reports_host = is_live || config.names_a_link();
        Ok(Self {
            device: if reports_host {
                device_id(config.records.device)?
            } else {
                config.records.device.unwrap_or_default()
            },
            boot: if reports_host { new_boot() } else { 0 },
            mark: if is_live { record::Origin::LIVE } else { record::Origin::REPLAY },
            // A replay's time runs at no particular speed.
            clock: if is_live { WallClock::System(config.records.clock) } else { WallClock::Unknown },
            is_live,
            reports_host,
        })
    }
}

/// What a health record is sent at once for.
type Condition = (State, LinkState, LinkState, Storage, Mounting, ConfigState, Option<u64>);

pub struct Reporter {
    /// Only the service has one.
    pub tally: Option<Tally>,
    recorder: Recorder,
    presence: Option<PresenceMeter>,
    sequencer: Sequencer,
    vitals: SharedVitals,
    clock: WallClock,
    reports_host: bool,
    is_identified: bool,
    name: Option<Name>,
    firmware: Name,
    time_ms: u64,
    uptime_ms: u64,
    /// How long the frames' clock has stood still, as it does until the first frame.
    stalled_ms: u64,
    /// The vitals' counts of crowded frames and of blanks, at the last turn.
    counts: (u64, u64),
    health_every_ms: u64,
    health_due_ms: u64,
    refresh_due_ms: u64,
    condition: Option<Condition>,
}

impl Reporter {
    pub fn open(config: &Config, origin: Origin, output: Output, vitals: &SharedVitals) -> Result<Self> {
        let Origin { device, boot, mark, clock, is_live, reports_host } = origin;
        let recorder = Recorder::new(config)?;
        let links = Links::open(config, output, device, !is_live, vitals)?;
        vitals.update(|vitals| (vitals.device, vitals.name) = (Some(device), config.records.name()));
        Ok(Self {
            tally: None,
            recorder,
            presence: config.records.presence.then(|| PresenceMeter::new(config)).transpose()?,
            sequencer: Sequencer::new(links, device, boot, mark),
            vitals: vitals.clone(),
            clock,
            reports_host,
            is_identified: reports_host,
            name: config.records.name(),
            firmware: firmware::version().to_string().parse()?,
            time_ms: 0,
            uptime_ms: 0,
            stalled_ms: 0,
            counts: vitals.read(|vitals| (vitals.frames_crowded, vitals.blanks)),
            health_every_ms: u64::from(config.records.health_s) * 1000,
            health_due_ms: 0,
            refresh_due_ms: 0,
            condition: None,
        })
    }

    /// For a pipe that is known to come from a camera. Call it before the first frame.
    pub fn mark_as_live(&mut self) {
        self.sequencer.mark(record::Origin::LIVE);
    }

    /// A replay that must repeat takes its boot from all that it is told here, up to the part that `is_last`.
    pub fn identify_input(&mut self, bytes: &[u8], is_last: bool) {
        if !self.is_identified {
            self.sequencer.mix_into_boot(bytes);
            self.is_identified = is_last;
        }
    }

    /// Takes every event as the tracker makes it. [`event`](Self::event) takes it once it is beyond doubt.
    pub fn follow(&mut self, event: &Event) {
        self.recorder.follow(event);
        self.tally.iter().for_each(|tally| tally.follow(event));
    }

    /// Call it at the end of each turn, with the people in its frame.
    pub fn present(&mut self, mut people: impl Iterator<Item = Present>) {
        let Some(meter) = &mut self.presence else { return };
        let can_see =
            self.vitals.read(|vitals| !vitals.state.is_blind() && vitals.mounting != Mounting::MOVED);
        if let Some(mut state) = meter.update(self.time_ms + self.stalled_ms, can_see.then_some(&mut people))
        {
            state.at_ms = self.time_ms;
            self.sequencer.send(Body::Presence(state));
        }
    }

    pub fn event(&mut self, event: &Event) {
        match event {
            Event::Visit(_) => self.vitals.update(|vitals| vitals.passers += 1),
            Event::Look(_) => self.vitals.update(|vitals| vitals.looks += 1),
            _ => {}
        }
        self.tally.iter().for_each(|tally| tally.count(event));
        self.recorder.event(event, &mut |body| self.sequencer.send(body));
    }

    /// The frames' clock has reached `time_ms`. `sight` says whether the camera could see
    /// since the last call. `uptime_ms` paces the heartbeat, which must go on before any frame.
    pub fn advance(&mut self, time_ms: u64, sight: Sight, uptime_ms: u64) {
        let turn_ms = uptime_ms.saturating_sub(std::mem::replace(&mut self.uptime_ms, uptime_ms));
        self.stalled_ms += if time_ms <= self.time_ms { turn_ms } else { 0 };
        self.time_ms = self.time_ms.max(time_ms);
        let is_refresh_due = uptime_ms >= self.refresh_due_ms;
        if is_refresh_due {
            self.refresh_due_ms = (uptime_ms / REFRESH_MS + 1) * REFRESH_MS;
            if self.condition.is_none() {
                self.sequencer.links.settle();
            }
            self.sequencer.links.count();
            self.sequencer.boot_unix_ms = self.clock.boot_unix_ms(self.time_ms, self.sequencer.boot_unix_ms);
        }
        let (creative, counts) = self.vitals.read(|it| (it.creative.clone(), (it.frames_crowded, it.blanks)));
        let (frames_crowded, blanks) = std::mem::replace(&mut self.counts, counts);
        if counts.0 > frames_crowded {
            self.recorder.note_crowd();
        }
        if counts.1 > blanks {
            self.recorder.note_blank();
        }
        self.recorder.advance(time_ms, sight, creative.as_ref(), &mut |body| self.sequencer.send(body));
        if let Some(tally) = &self.tally {
            tally.advance(self.time_ms, sight, counts.0 > frames_crowded, &mut |body| {
                self.sequencer.send(body)
            });
        }
        if is_refresh_due {
            let health = self.vitals.read(|vitals| self.health(vitals));
            let Health { state, serial, mqtt, storage, mounting, config, config_version, .. } = health;
            let condition = Some((state, serial, mqtt, storage, mounting, config, config_version));
            if uptime_ms >= self.health_due_ms || condition != self.condition {
                self.health_due_ms = (uptime_ms / self.health_every_ms + 1) * self.health_every_ms;
                self.condition = condition;
                self.sequencer.send(Body::Health(health));
            }
        }
        self.send_notice();
    }

    /// Returns whether one was waiting.
    fn send_notice(&mut self) -> bool {
        let Some(parts) = self.vitals.notices().take() else { return false };
        for mut notice in parts {
            notice.at_ms = self.time_ms;
            self.sequencer.send(Body::Notice(notice));
        }
        true
    }

    /// Whether an output has failed for good. [`close`](Self::close) gives the cause.
    pub fn has_failed(&self) -> bool {
        self.sequencer.links.has_failed()
    }

    /// Brings the counts of queued and dropped records in the vitals up to date.
    pub fn count(&self) {
        self.sequencer.links.count();
    }

    /// Sends the last totals and health, and gives queued records a bounded time to leave.
    pub fn close(mut self) -> Result<()> {
        self.recorder.finish(&mut |body| self.sequencer.send(body));
        while self.send_notice() {}
        self.count();
        self.vitals.update(|vitals| vitals.state = State::STOPPED);
        self.sequencer.send(Body::Health(self.health(&self.vitals.get())));
        self.sequencer.links.close()
    }

    fn health(&self, vitals: &Vitals) -> Health {
        let host = if self.reports_host { vitals } else { &Vitals::default() };
        filled!(Health {
            at_ms: self.time_ms,
            state: vitals.state,
            serial: host.serial,
            mqtt: host.mqtt,
            storage: host.storage,
            frame_rate_mhz: vitals.frame_rate_mhz,
            temperature_c: host.temperature_c,
            brightness: vitals.brightness,
            frames: vitals.frames,
            frames_dropped: vitals.frames_dropped,
            frames_crowded: vitals.frames_crowded,
            camera_faults: vitals.camera_faults,
            link_faults: host.link_faults,
            records_queued: host.records_queued,
            records_dropped: host.records_dropped,
            firmware: self.firmware.clone(),
            name: self.name.clone(),
            effort_percent: vitals.effort_percent,
            mounting: vitals.mounting,
            config: host.config,
            config_version: host.config_version,
        })
    }
}
