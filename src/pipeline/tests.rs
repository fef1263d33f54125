use anyhow::Result;
use lookcam_tracker::Event;

use super::*;
use crate::camera::CapturedFrame;
use crate::delivery::Output;
use crate::device::shutdown::Shutdown;
use crate::device::vitals::SharedVitals;

/// The time of each frame at which a look's start was announced.
#[derive(Default)]
struct Announcements {
    frame_ms: u64,
    at_ms: Vec<u64>,
}

impl Observer for Announcements {
    fn captured(&mut self, captured: &CapturedFrame<'_>) -> Result<()> {
        self.frame_ms = captured.time_ms;
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.at_ms.extend(matches!(event, Event::LookStarted { .. }).then_some(self.frame_ms));
        Ok(())
    }
}

/// Unoptimised, the pipeline copies its tracker too often for a test's stack. The program's own is this large.
pub fn with_main_stack(test: fn()) {
    std::thread::Builder::new().stack_size(8 << 20).spawn(test).unwrap().join().unwrap();
}

/// On the frames' clock, so the speed of the machine plays no part.
#[test]
fn each_look_of_the_demo_is_announced_within_half_a_second_of_its_true_start() {
    with_main_stack(check_announcements);
}

fn check_announcements() {
    let (config, mut source) = crate::camera::demo::clip().unwrap();
    let mut heard = Announcements::default();
    let vitals = SharedVitals::default();
    let pipeline = Pipeline::open(&config, &source, Output::None, &vitals, vec![&mut heard]).unwrap();
    let (settings, tables) = (config.settings().unwrap(), config.tracker.load_tables().unwrap());
    pipeline.run(&mut source, settings, tables, &Shutdown::default()).unwrap();

    let truth = include_str!("../../demo/looks.csv").lines().skip(1);
    let starts: Vec<u64> = truth.map(|row| row.split(',').nth(2).unwrap().parse().unwrap()).collect();
    let is_prompt = |start_ms: &u64| heard.at_ms.iter().any(|at_ms| at_ms.abs_diff(*start_ms) <= 500);
    println!("looks began at {starts:?} and were announced at {:?}", heard.at_ms);
    assert!(!starts.is_empty() && starts.iter().all(is_prompt));
}

#[test]
fn the_numbers_of_people_pass_their_width_and_stay_apart() {
    with_main_stack(|| {
        #[derive(Default)]
        struct Visitors(Vec<u32>);
        impl Observer for Visitors {
            fn event(&mut self, event: &Event) -> Result<()> {
                self.0.extend(if let Event::Visit(visit) = event { Some(visit.person) } else { None });
                Ok(())
            }
        }
        let ((config, mut source), mut visitors) =
            (crate::camera::demo::clip().unwrap(), Visitors::default());
        let vitals = SharedVitals::default();
        let pipeline = Pipeline::open(&config, &source, Output::None, &vitals, vec![&mut visitors]).unwrap();
        let mut settings = config.settings().unwrap();
        settings.first_person = u32::MAX - 1;
        pipeline
            .run(&mut source, settings, config.tracker.load_tables().unwrap(), &Shutdown::default())
            .unwrap();
        let numbers = std::collections::BTreeSet::from_iter(&visitors.0);
        assert!(numbers.len() == 4 && visitors.0.len() == 4, "{numbers:?}");
        assert!(numbers.first() < Some(&&9) && numbers.last() >= Some(&&(u32::MAX - 1)), "{numbers:?}");
    });
}
