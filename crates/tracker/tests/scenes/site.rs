//! Regions, zones, the audience and hints.

use lookcam_tracker::*;

use crate::film::*;

fn span(low: f64, high: f64) -> [Fx; 2] {
    [low, high].map(Fx::from_num)
}

#[test]
fn nobody_is_found_in_an_ignored_region() {
    let mut settings = stated_site();
    settings.regions.push(Region { kind: RegionKind::Ignore, x: span(0.0, 0.5), y: span(0.0, 1.0) }).unwrap();
    let outcome = replay(&settings, DEMO.iter().cloned());
    assert!(outcome.visits.len() >= 3);
    let deep_inside = outcome
        .rows
        .iter()
        .filter(|(_, person)| person.pan.is_some() && person.body.x + person.body.width < 250);
    assert_eq!(deep_inside.count(), 0);
}

#[test]
fn only_those_who_come_within_the_distance_count() {
    let mut settings = stated_site();
    let mut nearest: Vec<Fx> =
        replay(&settings, DEMO.iter().cloned()).visits.iter().map(|visit| visit.nearest_m).collect();
    nearest.sort();
    let gap = (1..4).max_by_key(|&index| nearest[index] - nearest[index - 1]).unwrap();
    settings.audience_within_m = Some((nearest[gap - 1] + nearest[gap]) / 2);
    assert_eq!(replay(&settings, DEMO.iter().cloned()).visits.len(), gap, "{nearest:?}");
}

#[test]
fn a_zone_across_the_aisle_is_entered_and_left_by_all_and_one_behind_the_camera_bounds_all_out() {
    let (mut settings, mut zone) = (stated_site(), Zone::default());
    (zone.x_m, zone.z_m) = (span(-0.3, 0.3), span(0.0, 9.0));
    settings.zones.push(zone).unwrap();
    let outcome = replay(&settings, DEMO.iter().cloned());
    assert_eq!(outcome.visits.len(), 4);
    for visit in &outcome.visits {
        let own = |event: &Event| match *event {
            Event::Action { person, action, .. } if person == visit.person => Some(action),
            _ => None,
        };
        let actions: Vec<Action> = outcome.events.iter().filter_map(own).collect();
        assert_eq!(actions, [Action::Enter, Action::ZoneEnter(0), Action::ZoneLeave(0), Action::Exit]);
        assert!(visit.heading_deg.unwrap().abs().dist(Fx::lit("90")) < 50);
    }
    (settings.zones[0].z_m, settings.zones[0].audience) = (span(-5.0, -1.0), true);
    assert_eq!(replay(&settings, DEMO.iter().cloned()).events, []);
}

#[test]
fn a_peer_is_told_of_people_who_loom_before_it() {
    let hints_for = |z_m: f64| {
        let mut settings = stated_site();
        settings.peers_xz_m.push(span(0.0, z_m)).unwrap();
        let events = replay(&settings, DEMO[..LOOKING].iter().cloned()).events;
        events.iter().filter(|event| matches!(event, Event::Hint { .. })).count()
    };
    assert!(hints_for(2.8) >= 3);
    assert_eq!(hints_for(30.0), 0);
}
