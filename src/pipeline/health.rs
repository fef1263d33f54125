//! Measures the camera and the processor for the vitals, and decides which time counts as observed.

use std::time::Instant;

use lookcam_record::State;
use lookcam_tracker::Tracker;

use super::sight::Sight;
use crate::camera::{CaptureCounters, CapturedFrame, Verdict};
use crate::device::temperature::{COOL_C, HOT_C, temperature_c};
use crate::device::vitals::SharedVitals;

/// Someone could cross the view unseen in a longer gap between frames.
const MAX_OBSERVED_GAP_MS: u64 = 2000;
const RATE_WINDOW_MS: u64 = 5000;
/// Below this a walker is in too few frames to be followed well.
const SLOW_MHZ: u32 = 5000;
const TEMPERATURE_EVERY_MS: u64 = 10_000;

pub struct HealthMonitor {
    vitals: SharedVitals,
    is_live: bool,
    state: State,
    frames: u64,
    last_frame_ms: u64,
    /// When the frame rate was last worked out, and how many frames there had been.
    window: (u64, u64),
    frame_rate_mhz: u32,
    is_hot: bool,
    temperature_due_ms: u64,
    /// Counted by trackers that have been replaced.
    earlier_crowded: u64,
}

impl HealthMonitor {
    pub fn new(vitals: SharedVitals, is_live: bool, nominal_fps: f64) -> Self {
        Self {
            vitals,
            is_live,
            state: State::STARTING,
            frames: 0,
            last_frame_ms: 0,
            window: (0, 0),
            frame_rate_mhz: (nominal_fps * 1000.0).round() as u32,
            is_hot: false,
            temperature_due_ms: 0,
            earlier_crowded: 0,
        }
    }

    /// Returns what the camera saw since the last frame.
    pub fn frame(&mut self, captured: &CapturedFrame<'_>) -> Sight {
        let follows_on = self.frames > 0 && self.state != State::NO_CAMERA;
        let gap_ms = captured.time_ms.saturating_sub(self.last_frame_ms);
        (self.frames, self.last_frame_ms) = (self.frames + 1, captured.time_ms);
        let window_ms = captured.time_ms.saturating_sub(self.window.0);
        if follows_on && window_ms >= RATE_WINDOW_MS {
            self.frame_rate_mhz = ((self.frames - self.window.1) * 1_000_000 / window_ms) as u32;
        }
        if !follows_on || window_ms >= RATE_WINDOW_MS {
            self.window = (captured.time_ms, self.frames);
        }
        let fault = captured.verdict.fault();
        if let Some(fault) = fault.filter(|fault| fault.state() != self.state) {
            log::warn!("{fault}, so nobody is counted. {}", fault.remedy());
        }
        self.enter(match fault {
            Some(fault) => fault.state(),
            None if self.is_hot => State::HOT,
            None if self.frame_rate_mhz < SLOW_MHZ => State::SLOW,
            None => State::OK,
        });
        self.vitals.update(|vitals| {
            (vitals.frames, vitals.frame_rate_mhz) = (self.frames, self.frame_rate_mhz);
            (vitals.last_frame, vitals.brightness) = (vitals.last_turn, Some(captured.brightness));
        });
        match captured.verdict {
            _ if !follows_on || gap_ms > MAX_OBSERVED_GAP_MS => Sight::Blind,
            Verdict::Clear => Sight::Clear,
            Verdict::Doubted => Sight::Doubted,
            Verdict::Faulty(_) => Sight::Blind,
        }
    }

    /// Returns how long it has been since the last frame.
    pub fn no_camera(&mut self, time_ms: u64) -> u64 {
        self.enter(State::NO_CAMERA);
        self.vitals.update(|vitals| (vitals.frame_rate_mhz, vitals.brightness, vitals.people) = (0, None, 0));
        time_ms.saturating_sub(self.last_frame_ms)
    }

    pub fn tracked(&mut self, tracker: &Tracker<'_>) {
        let (people, is_looking) = tracker
            .people()
            .fold((0, false), |(people, any), person| (people + 1, any || person.target.is_some()));
        self.vitals.update(|vitals| {
            vitals.people = people;
            vitals.frames_crowded = self.earlier_crowded + tracker.counters().overflow_frames;
            if is_looking {
                vitals.last_look = vitals.last_frame;
            }
        });
    }

    pub fn is_hot(&self) -> bool {
        self.is_hot
    }

    pub fn effort(&self, percent: u8) {
        self.vitals.update(|vitals| vitals.effort_percent = Some(percent));
    }

    /// `cause` is why no frames come, if none do.
    pub fn explain(&self, cause: Option<&str>) {
        if self.state == State::NO_CAMERA
            && self.vitals.read(|vitals| vitals.camera_fault.as_deref() != cause)
        {
            self.vitals.update(|vitals| vitals.camera_fault = cause.map(String::from));
        }
    }

    pub fn count(&self, counters: CaptureCounters) {
        self.vitals.update(|vitals| vitals.frames_dropped = counters.dropped + counters.damaged);
    }

    /// This tracker will take no more frames. Returns how many there have been in all.
    pub fn retire(&mut self, tracker: &Tracker<'_>) -> u64 {
        self.earlier_crowded += tracker.counters().overflow_frames;
        self.frames
    }

    pub fn read_temperature(&mut self, uptime_ms: u64) {
        if self.is_live && uptime_ms >= self.temperature_due_ms {
            self.temperature_due_ms = uptime_ms + TEMPERATURE_EVERY_MS;
            let temperature_c = temperature_c();
            self.is_hot = temperature_c >= Some(if self.is_hot { COOL_C } else { HOT_C });
            self.vitals.update(|vitals| vitals.temperature_c = temperature_c);
        }
    }

    fn enter(&mut self, state: State) {
        let is_new_fault = state.is_blind() && !self.state.is_blind();
        if self.is_live && state != self.state {
            log::info!("the camera's state is now {state}");
        }
        self.state = state;
        self.vitals.update(|vitals| {
            (vitals.state, vitals.last_turn) = (state, Some(Instant::now()));
            vitals.camera_faults = vitals.camera_faults.saturating_add(is_new_fault.into());
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::Capture;

    #[test]
    fn counts_of_frames_pass_2_to_the_32_and_the_count_of_faults_stops_at_its_width() {
        let (vitals, full) = (SharedVitals::default(), u64::from(u32::MAX));
        let (_, mut source) = crate::camera::demo::clip().unwrap();
        let mut monitor = HealthMonitor::new(vitals.clone(), false, 1.0);
        (monitor.frames, monitor.state) = (full - 40, State::NO_CAMERA);
        vitals.update(|vitals| vitals.camera_faults = u32::MAX - 1);
        for _ in 0..80 {
            let Ok(Capture::Frame(captured)) = source.capture() else { panic!("the demo is longer") };
            monitor.frame(&captured);
        }
        assert_eq!(vitals.read(|vitals| (vitals.frames, vitals.frame_rate_mhz)), (full + 40, 12_500));
        for _ in 0..3 {
            monitor.no_camera(7000);
            monitor.enter(State::OK);
        }
        monitor.count(CaptureCounters { dropped: full, damaged: 2, ..CaptureCounters::default() });
        assert_eq!(vitals.read(|vitals| (vitals.camera_faults, vitals.frames_dropped)), (u32::MAX, full + 2));
    }
}
