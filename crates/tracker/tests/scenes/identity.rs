//! Who is who and who is real, where people are hidden, fast, alike or see-through.

use lookcam_tracker::*;

use crate::film::*;

fn behind_pillar(picture: &Picture, left: usize) -> Picture {
    Picture::drawn(
        640,
        360,
        |x, y| if (left..left + 107).contains(&x) { [150, 124, 131] } else { picture.at(x, y) },
    )
}

#[test]
fn a_pillar_a_sixth_of_the_picture_wide_splits_nobody() {
    for left in [120, 260, 420] {
        let outcome = replay(&stated_site(), DEMO.iter().map(|picture| behind_pillar(picture, left)));
        assert_eq!(outcome.visits.len(), 4, "at {left} px: {:?}", outcome.visits);
    }
}

#[test]
fn people_who_run_past_all_count() {
    let frames = DEMO.iter().step_by(2).cloned();
    let outcome = replay_timed(&stated_site(), (0..).step_by(50).zip(frames));
    assert_eq!(outcome.visits.len(), 4, "{:?}", outcome.visits);
}

#[test]
fn reflections_in_a_window_are_no_visits() {
    let through_glass = |(room, behind): (&Picture, &Picture)| {
        Picture::drawn(640, 360, |x, y| {
            let (own, ghost) = (room.at(x, y), behind.at(639 - x, y));
            [0, 1, 2].map(|channel| ((3 * u16::from(own[channel]) + u16::from(ghost[channel])) / 4) as u8)
        })
    };
    let later = DEMO[..20].iter().take(8).cycle().take(24).chain(DEMO.iter());
    assert_eq!(replay(&stated_site(), DEMO.iter().zip(later).map(through_glass)).visits.len(), 4);
}

#[test]
fn someone_who_is_still_from_the_start_counts_once_they_stir() {
    let stirring = [0, 1, 2, 3, 4, 3, 2, 1].into_iter().cycle().take(60);
    let frames = std::iter::repeat_n(0, 125).chain(stirring).map(|step| DEMO[LOOKING + step].clone());
    let outcome = replay(&Settings::default(), frames);
    assert!(outcome.visits.len() == 1 && outcome.visits[0].attention_ms > 3000, "{:?}", outcome.visits);
}

#[test]
fn someone_who_is_hidden_gains_no_attention() {
    const HIDDEN_MS: std::ops::Range<u64> =
        (LOOKING as u64 + 20) * FRAME_MS..(LOOKING as u64 + 45) * FRAME_MS;
    let swaying = [0, 1, 2, 3, 4, 3, 2, 1].into_iter().cycle().take(70).map(|step| LOOKING + step);
    let frames = (0..).step_by(FRAME_MS as usize).zip((0..LOOKING).chain(swaying)).map(|(time_ms, index)| {
        let is_hidden = |x: usize| HIDDEN_MS.contains(&time_ms) && (200..440).contains(&x);
        (time_ms, Picture::drawn(640, 360, |x, y| DEMO[if is_hidden(x) { 0 } else { index }].at(x, y)))
    });
    let outcome = replay_timed(&stated_site(), frames);
    let hidden_ms = |look: &Look| {
        (look.start_ms + u64::from(look.duration_ms))
            .min(HIDDEN_MS.end)
            .saturating_sub(look.start_ms.max(HIDDEN_MS.start))
    };
    assert_eq!((outcome.visits.len(), outcome.looks.len()), (1, 2), "{:?}", outcome.looks);
    assert_eq!(outcome.looks.iter().map(hidden_ms).sum::<u64>(), 0, "{:?}", outcome.looks);
}

#[test]
fn every_row_comes_within_the_delay_and_belongs_to_a_visit_that_holds_it() {
    let outcome = replay(&stated_site(), DEMO.iter().map(|picture| behind_pillar(picture, 260)));
    assert!(
        outcome.rows.len() > 100 && outcome.latest_row_ms <= DELAY_MS,
        "{} ms late",
        outcome.latest_row_ms
    );
    for (time_ms, person) in &outcome.rows {
        let holds = |visit: &&Visit| {
            (visit.start_ms..visit.start_ms + u64::from(visit.duration_ms)).contains(time_ms)
        };
        assert_eq!(outcome.visits.iter().filter(|visit| visit.person == person.id).filter(holds).count(), 1);
    }
}
