//! Shows that nothing is allocated between a frame's arrival and its records.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::fs;

use anyhow::Result;
use lookcam_record::{Body, Deframer, DeviceId, Hint, Record, filled};
use lookcam_tracker::{Event, Tracker};

use super::{Observer, Pipeline};
use crate::camera::CapturedFrame;
use crate::config::HintSource;
use crate::delivery::Output;
use crate::device::shutdown::Shutdown;
use crate::device::vitals::SharedVitals;

thread_local! {
    /// For each thread, since links and other tests allocate on theirs meanwhile.
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on unchanged. The default `realloc` and `alloc_zeroed` come through `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[derive(Default)]
struct Audit {
    vitals: SharedVitals,
    /// The count when the frame in hand arrived.
    at_arrival: Option<u64>,
    allocations: u64,
    looks: u32,
    visits: u32,
}

impl Observer for Audit {
    fn captured(&mut self, captured: &CapturedFrame<'_>) -> Result<()> {
        let creative = ["tea", "coffee"][captured.time_ms as usize / 1000 % 2].parse().ok();
        self.vitals.update(|vitals| vitals.creative = creative);
        self.at_arrival = Some(ALLOCATIONS.get());
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.looks += u32::from(self.at_arrival.is_some() && matches!(event, Event::Look(_)));
        self.visits += u32::from(self.at_arrival.is_some() && matches!(event, Event::Visit(_)));
        Ok(())
    }

    fn tracked(&mut self, _: &CapturedFrame<'_>, _: &Tracker<'_>) -> Result<()> {
        self.allocations += ALLOCATIONS.get() - self.at_arrival.take().unwrap();
        Ok(())
    }
}

#[test]
fn nothing_is_allocated_from_frame_to_record() {
    super::tests::with_main_stack(audit_the_demo);
}

fn audit_the_demo() {
    let dir = tempfile::tempdir().unwrap();
    let (mut config, mut source) = crate::camera::demo::clip().unwrap();
    (config.records.totals_s, config.records.health_s, config.records.look_start) = (1, 1, true);
    (config.records.presence, config.records.plays) = (true, true);
    config.zones.push(Default::default());
    (config.records.actions, config.outbox.dir) = (Some(true), Some(dir.path().join("outbox")));
    let (peer, hint) =
        (dir.path().join("peer.bin"), Body::Hint(filled!(Hint { at_ms: 1000, duration_ms: 600 })));
    fs::write(&peer, &*Record::new(DeviceId::default(), 0, 0, hint).to_frame()).unwrap();
    config.hints.from = Some(HintSource::Path(peer));
    let out = dir.path().join("records.bin");
    let output = Output::open(Some(&out), &config).unwrap();

    let mut audit = Audit::default();
    let (vitals, at_start) = (audit.vitals.clone(), ALLOCATIONS.get());
    let pipeline = Pipeline::open(&config, &source, output, &vitals, vec![&mut audit]).unwrap();
    assert!(ALLOCATIONS.get() > at_start, "the allocator does not count");
    let (settings, tables) = (config.settings().unwrap(), config.tracker.load_tables().unwrap());
    pipeline.run(&mut source, settings, tables, &Shutdown::default()).unwrap();

    assert_eq!(audit.allocations, 0);
    assert!(audit.looks > 0 && audit.visits > 0, "no look or visit was made while the allocator was watched");
    let mut deframer = Deframer::new();
    let bodies: Vec<Body> = fs::read(out)
        .unwrap()
        .into_iter()
        .filter_map(|byte| Some(deframer.push(byte)?.unwrap().body))
        .collect();
    for kind in [
        "look",
        "visit",
        "totals",
        "target_totals",
        "health",
        "look_start",
        "presence",
        "play",
        "zone_totals",
    ] {
        assert!(bodies.iter().any(|body| body.kind_name() == kind), "no {kind} record");
    }
}
