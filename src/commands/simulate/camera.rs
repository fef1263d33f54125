//! One simulated camera: a made-up crowd in front of the firmware's real recorder and links.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use lookcam_crowd::Crowd;
use lookcam_record::{DeviceId, LinkState, State, Storage};
use lookcam_tracker::Event;

use super::Args;
use super::stage::Stage;
use crate::config::Config;
use crate::delivery::Output;
use crate::device::clock::{ClockTrust, WallClock};
use crate::device::identity::new_boot;
use crate::device::shutdown::Shutdown;
use crate::device::vitals::SharedVitals;
use crate::pipeline::{Origin, Reporter, Sight};

/// The first camera's id, unless the config gives one.
const FIRST_DEVICE: u64 = 0x5100_0000_0001;
const FRAMES_PER_SECOND: u64 = 15;
const CREATIVE_MS: u64 = 15_000;
/// With `--outages`, each camera is blind for a while in every so long.
const OUTAGE_EVERY_MS: u64 = 17 * 3_600_000;
const OUTAGE_MS: u64 = 150 * 60_000;
/// Flat out, a camera waits for its links rather than get further ahead than this.
const MOST_QUEUED: u32 = 500;
const STUCK_AFTER: Duration = Duration::from_secs(60);

pub struct Camera<'a> {
    args: &'a Args,
    index: u64,
    reporter: Reporter,
    stage: Stage,
    vitals: SharedVitals,
}

impl<'a> Camera<'a> {
    pub fn open(
        args: &'a Args,
        config: &Config,
        index: u64,
        boot_unix_ms: u64,
        output: Output,
    ) -> Result<Self> {
        let device =
            DeviceId::from_bits(config.records.device.map_or(FIRST_DEVICE, DeviceId::to_bits) + index);
        let mut config = config.clone();
        if args.cameras > 1 || config.records.name.is_none() {
            config.records.name = Some(format!("Simulated {}", index + 1));
        }
        // Made-up records must never mix with a real camera's.
        config.outbox.dir = config.outbox.dir.map(|dir| dir.join(format!("simulated-{device}")));
        config.mqtt.is_trial = config.records.device.is_some();
        let clock = match config.records.clock {
            ClockTrust::Never => WallClock::Unknown,
            _ => WallClock::Fixed(boot_unix_ms),
        };
        let origin = Origin {
            device,
            boot: new_boot(),
            mark: lookcam_record::Origin::SIMULATED,
            clock,
            is_live: false,
            reports_host: true,
        };
        let vitals = SharedVitals::default();
        let (targets, zones) = (config.targets.len().try_into()?, config.zones.len().try_into()?);
        let seed = args.seed.wrapping_add(index << 32);
        Ok(Self {
            args,
            index,
            reporter: Reporter::open(&config, origin, output, &vitals)?,
            stage: Stage::new(Crowd::new(seed, targets, zones), args.passers_per_hour, boot_unix_ms),
            vitals,
        })
    }

    pub fn advance(&mut self, time_ms: u64) {
        let outage_phase_ms = (time_ms + self.index * 7 * OUTAGE_MS / 3) % OUTAGE_EVERY_MS;
        let can_see = !self.args.outages || outage_phase_ms < OUTAGE_EVERY_MS - OUTAGE_MS;
        let creatives = &self.args.creatives;
        self.vitals.update(|vitals| {
            let state = if can_see { State::OK } else { State::NO_CAMERA };
            vitals.camera_faults += u32::from(!can_see && vitals.state != state);
            (vitals.state, vitals.frames) = (state, time_ms * FRAMES_PER_SECOND / 1000);
            vitals.frame_rate_mhz = if can_see { FRAMES_PER_SECOND as u32 * 1000 } else { 0 };
            (vitals.brightness, vitals.temperature_c) = (can_see.then_some(120), Some(55));
            if !creatives.is_empty() {
                vitals.creative = creatives[(time_ms / CREATIVE_MS) as usize % creatives.len()].clone();
            }
        });
        self.reporter.advance(time_ms, Sight::clear_if(can_see), time_ms);
        self.stage.advance(time_ms, can_see, &mut |event| report(&mut self.reporter, event));
        self.reporter.present(self.stage.present());
    }

    pub fn has_failed(&self) -> bool {
        self.reporter.has_failed()
    }

    /// Waits while the links are far behind, so that the outbox never has to drop anything.
    /// Gives up on links that take nothing.
    pub fn wait_for_links(&self, shutdown: &Shutdown) -> Result<()> {
        let (mut least, mut progressed) = (u32::MAX, Instant::now());
        loop {
            let vitals = self.vitals.get();
            let has_link = [vitals.serial, vitals.mqtt] != [LinkState::OFF; 2];
            if !has_link || vitals.records_queued <= MOST_QUEUED || shutdown.is_requested() {
                return Ok(());
            }
            if vitals.records_queued < least {
                (least, progressed) = (vitals.records_queued, Instant::now());
            }
            ensure!(progressed.elapsed() < STUCK_AFTER, "no record has been delivered for {STUCK_AFTER:?}");
            thread::sleep(Duration::from_millis(2));
            self.reporter.count();
        }
    }

    pub fn close(mut self) -> Result<()> {
        self.stage.finish(&mut |event| report(&mut self.reporter, event));
        self.reporter.close()?;
        let vitals = self.vitals.get();
        ensure!(
            vitals.records_queued == 0 || vitals.storage == Storage::DISK,
            "some records were not delivered"
        );
        Ok(())
    }
}

fn report(reporter: &mut Reporter, event: &Event) {
    reporter.follow(event);
    reporter.event(event);
}
