//! Against `tests/stand-ins/rpicam-vid`. The real program needs a Pi.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use tempfile::TempDir;

use super::super::live::{Host, Live};
use super::super::testing::{pattern, planes_of, rows};
use super::super::{Reader, Step};
use super::*;

const REQUEST: Request = Request {
    size: [320, 240],
    is_size_stated: false,
    fps: 25.0,
    format: None,
    sensor_mode: None,
    focus_m: None,
};
/// Only a broken test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

struct StandIn {
    folder: TempDir,
    row_alignment: usize,
}

impl StandIn {
    fn new(row_alignment: usize, runs: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stand-ins/rpicam-vid");
        symlink(script, folder.path().join("rpicam-vid")).unwrap();
        fs::write(
            folder.path().join("plan"),
            format!(r#"{{"row_alignment": {row_alignment}, "runs": {runs}}}"#),
        )
        .unwrap();
        Self { folder, row_alignment }
    }

    fn open(&self, request: &Request) -> Result<Rpicam> {
        Rpicam::open(&self.folder.path().join("rpicam-vid"), request, self.row_alignment)
    }

    /// Whether each process that it started is still there.
    fn alive(&self) -> Vec<bool> {
        let pids = fs::read_to_string(self.folder.path().join("pids")).unwrap();
        pids.lines().map(|pid| PathBuf::from("/proc").join(pid).exists()).collect()
    }
}

impl Host for &StandIn {
    fn open(&mut self) -> Result<Box<dyn Camera>> {
        Ok(Box::new(StandIn::open(self, &REQUEST)?))
    }
}

fn full_view(width: usize, height: usize) -> [Vec<u8>; 3] {
    [(0, 1), (1, 2), (2, 2)].map(|(seed, step)| rows(width / step, height / step, |x, y| pattern(seed, x, y)))
}

#[test]
fn padded_frames_arrive_whole_from_the_full_view_in_its_shape() {
    let odd_size = Request { size: [780, 300], is_size_stated: true, ..REQUEST };
    let (fast, tiny) = (Request { fps: 60.0, ..REQUEST }, Request { size: [128, 96], ..REQUEST });
    for (row_alignment, request, [width, height]) in [
        (64, fast, [320, 180]),
        (64, tiny, [128, 72]),
        (128, tiny, [128, 72]),
        (64, REQUEST, [320, 180]),
        (128, REQUEST, [320, 180]),
        (64, odd_size, [780, 300]),
        (64, Request { is_size_stated: true, ..REQUEST }, [320, 180]),
    ] {
        let stand_in = StandIn::new(row_alignment, r#"[[3, "exit"]]"#);
        let mut camera = stand_in.open(&request).unwrap();
        let (mut counters, mut frames) = (CaptureCounters::default(), 0);
        let ending = loop {
            match camera.wait(PATIENCE, &mut counters) {
                Ok(stamp) => {
                    assert!(stamp.is_some() && planes_of(&camera.picture()) == full_view(width, height))
                }
                Err(error) => break error.to_string(),
            }
            frames += 1;
        };
        assert_eq!(frames + counters.dropped, 3);
        assert_eq!(
            ending,
            "rpicam-vid has exited: ERROR V4L2 Device or resource busy; ERROR: *** failed to queue request ***"
        );
    }
}

#[test]
fn a_slow_reader_gets_only_the_newest_frame() {
    let stand_in = StandIn::new(64, r#"[[5, "exit"]]"#);
    let mut camera = stand_in.open(&REQUEST).unwrap();
    let start = Instant::now();
    while !camera.mailbox.has_ended() && start.elapsed() < PATIENCE {
        thread::sleep(Duration::from_millis(20));
    }
    let mut counters = CaptureCounters::default();
    assert!(camera.wait(PATIENCE, &mut counters).unwrap().is_some());
    assert_eq!(counters.dropped, 4);
}

#[test]
fn a_program_that_stalls_or_exits_is_replaced_and_none_is_left_behind() {
    let stand_in = StandIn::new(128, r#"[[2, "stall"], [2, "exit"], [2, "stall"]]"#);
    let mut live = Live::new(&stand_in, REQUEST.fps);
    let recovered =
        (0..60).any(|_| matches!(live.advance().unwrap(), Step::Frame { .. }) && live.counters().losses == 2);
    assert!(recovered);
    assert_eq!(planes_of(&live.picture()), full_view(320, 180));
    assert_eq!(stand_in.alive(), [false, false, true]);
    drop(live);
    assert_eq!(stand_in.alive(), [false; 3]);
}

#[test]
fn a_missing_camera_or_program_is_named() {
    let cause = |opened: Result<Rpicam>| opened.err().unwrap().to_string();
    assert!(cause(StandIn::new(64, "[]").open(&REQUEST)).contains("finds no ribbon camera"));
    assert!(cause(Rpicam::open(Path::new("/nowhere/rpicam-vid"), &REQUEST, 64)).contains("not installed"));
}

#[test]
fn a_stall_is_reported_with_the_programs_last_words() {
    let stand_in = StandIn::new(128, r#"[[1, "stall"]]"#);
    let mut live = Live::new(&stand_in, REQUEST.fps);
    while matches!(live.advance().unwrap(), Step::Frame { .. }) {}
    let trouble = live.camera().unwrap_err();
    assert!(
        trouble.contains("stopped sending frames: ERROR RPI Camera frontend has timed out!"),
        "{trouble}"
    );
}
