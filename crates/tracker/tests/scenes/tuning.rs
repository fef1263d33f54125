//! The lab's way to vary the tuned numbers without a rebuild.

use lookcam_tracker::internals::{Terms, Tuning};
use lookcam_tracker::*;

use crate::film::*;

fn replay_tuned(tuning: &Tuning) -> Outcome {
    let mut workspace = vec![0; Tracker::workspace_words(640, 360).unwrap()];
    let tables = Tables::built_in().unwrap();
    let tracker =
        Tracker::with_tuning(&stated_site(), (Terms::built_in(), tuning), tables, 640, 360, &mut workspace)
            .unwrap();
    run(tracker, (0..).step_by(FRAME_MS as usize).zip(DEMO.iter().cloned()))
}

#[test]
fn a_number_set_by_name_changes_the_result() {
    let mut tuning = Tuning::DEFAULT;
    let usual = replay_tuned(&tuning);
    assert_eq!(usual.events, replay(&stated_site(), DEMO.iter().cloned()).events);
    usual.assert_is_the_demo();

    tuning.set("focus_min_face_in_frame", Fx::lit("2")).unwrap();
    let changed = replay_tuned(&tuning);
    assert_eq!((changed.visits.len(), changed.looks.len()), (usual.visits.len(), 0));
}

#[test]
fn each_name_reaches_its_own_number_and_no_other_name_does() {
    let mut tuning = Tuning::DEFAULT;
    assert_eq!((tuning.get("no_such_number"), tuning.set("no_such_number", Fx::ONE)), (None, None));
    for (index, name) in Tuning::NAMES.iter().enumerate() {
        assert_eq!(tuning.set(name, Fx::from_num(1000 + index)), Tuning::DEFAULT.get(name), "{name}");
        assert_eq!(tuning.get(name), Some(Fx::from_num(1000 + index)), "{name}");
    }
}
