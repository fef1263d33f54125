//! Screens and posters, and the people who could be mistaken for them.

use lookcam_tracker::*;

use crate::film::*;

/// The first person, swaying as they look, for so many frames.
fn swaying(frames: usize) -> impl Iterator<Item = &'static Picture> {
    [0, 1, 2, 3, 4, 3, 2, 1].into_iter().cycle().take(frames).map(|step| &DEMO[LOOKING + step])
}

/// The room, with what is above the chest in `advert` shown on a screen at its back.
fn with_screen(room: &Picture, advert: &Picture) -> Picture {
    let is_empty =
        |x, y| (0..3).all(|channel| room.at(x, y)[channel].abs_diff(DEMO[0].at(x, y)[channel]) < 10);
    Picture::drawn(640, 360, |x, y| {
        let on_screen = (160..480).contains(&x) && y < 130 && is_empty(x, y);
        if on_screen { advert.at(x, y + 45) } else { room.at(x, y) }
    })
}

fn site_with_screen() -> Settings {
    let mut settings = stated_site();
    settings
        .screens
        .push(Screen { x: [0.2, 0.8].map(Fx::from_num), y: [0.1, 0.8].map(Fx::from_num) })
        .unwrap();
    settings
}

#[test]
fn a_face_on_a_screen_is_no_visit_and_those_who_pass_before_it_still_are() {
    let frames = DEMO.iter().zip(swaying(DEMO.len())).map(|(room, advert)| with_screen(room, advert));
    let outcome = replay(&stated_site(), frames);
    outcome.assert_is_the_demo();
    assert_eq!(outcome.screens.len(), 1);
}

#[test]
fn someone_behind_a_counter_counts_unless_that_place_is_known_for_a_screen() {
    let behind_counter = |picture: &Picture| {
        Picture::drawn(640, 360, |x, y| {
            if y > 290 { [70 + (x / 40 % 2) as u8 * 9, 110, 150] } else { picture.at(x, y) }
        })
    };
    let outcome = replay(&stated_site(), swaying(120).map(behind_counter));
    assert_eq!((outcome.visits.len(), outcome.screens.len()), (1, 0));

    assert_eq!(replay(&site_with_screen(), swaying(120).map(behind_counter)).visits, []);
}

#[test]
fn a_visit_does_not_go_on_in_a_face_on_a_known_screen() {
    let attention_ms = |settings: &Settings, lowest_row: usize| {
        let cut_off = |picture: &Picture| {
            Picture::drawn(640, 360, |x, y| if y > lowest_row { DEMO[0].at(x, y) } else { picture.at(x, y) })
        };
        let outcome = replay(settings, DEMO[..LOOKING].iter().cloned().chain(swaying(120).map(cut_off)));
        assert_eq!(outcome.visits.len(), 1);
        outcome.looks.iter().map(|look| look.duration_ms).sum::<u32>()
    };
    assert!(attention_ms(&site_with_screen(), 240) < 2500);
    assert!(attention_ms(&site_with_screen(), 360) > 9000, "they stand before the screen");
    assert!(attention_ms(&stated_site(), 240) > 9000, "something hides their legs");
}

#[test]
fn a_poster_does_not_come_to_life_when_the_camera_is_nudged() {
    for (nudged_at, [right, down]) in [(20, [4, 0]), (40, [2, 3]), (100, [6, 0])] {
        let nudged = Picture::drawn(640, 360, |x, y| DEMO[LOOKING].at(x + right, y + down));
        let frames =
            (0..nudged_at + 40).map(|index| if index < nudged_at { &DEMO[LOOKING] } else { &nudged });
        assert_eq!(replay(&stated_site(), frames.cloned()).visits, [], "by {right} and {down} px");
    }
}

#[test]
fn someone_who_sways_by_two_pixels_is_found_at_once() {
    let swayed = |index: usize| {
        let shift = [0, 1, 2, 2, 2, 2, 2, 2][index.min(7)];
        Picture::drawn(640, 360, |x, y| DEMO[LOOKING].at(x + shift * usize::from((180..460).contains(&x)), y))
    };
    let outcome = replay(&stated_site(), (0..30).map(|index: usize| swayed(index.saturating_sub(4))));
    assert!(outcome.visits.len() == 1 && outcome.visits[0].start_ms < 500, "{:?}", outcome.visits);
}

#[test]
fn a_mirror_is_learned_from_the_first_passers_and_forgotten_once_it_has_gone() {
    // A mirror runs away from the camera, so everyone has a twin who walks the other way.
    const EDGE: usize = 420;
    let mirrored = |picture: &Picture| Picture::drawn(760, 360, |x, y| picture.at(x.min(2 * EDGE - x), y));
    let plain = |picture: &Picture| Picture::drawn(760, 360, |x, y| picture.at(x, y));
    let walled = |picture: &Picture| {
        Picture::drawn(760, 360, |x, y| if x < EDGE { picture } else { &DEMO[0] }.at(x.min(2 * EDGE - x), y))
    };
    // The first person stops at the glass itself, where a run may split them and often loses them. So these are medians.
    let counts = |films: &[fn(&Picture) -> Picture]| {
        let runs = [1, 2, 3].map(|seed| {
            let mut settings = stated_site();
            settings.seed = seed;
            replay(&settings, films.iter().flat_map(|film| DEMO.iter().map(film))).visits
        });
        let film_of = |visit: &&Visit| (visit.start_ms / FRAME_MS) as usize / DEMO.len();
        Vec::from_iter((0..films.len()).map(|film| {
            let mut counts =
                runs.each_ref().map(|visits| visits.iter().filter(|it| film_of(it) == film).count());
            counts.sort_unstable();
            counts[1]
        }))
    };
    let (found, truth) = (counts(&[mirrored, mirrored, plain, plain]), counts(&[walled, walled]));
    let has_no_twins = (truth[1] - 1..=truth[1]).contains(&found[1]);
    assert!(found[0] > truth[0] && has_no_twins && found[3] == 4, "{found:?} for {truth:?}");
}
