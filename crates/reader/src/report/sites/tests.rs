use rand_core::{Rng, SeedableRng};

use super::*;
use crate::report::units::DAY_MS;

const TWO: &str = "timezone = 'Europe/London'\nretired = ['3']\n\
    [[site]]\nname = 'North'\nhours = '9-17'\ncameras = ['00000000000a']\n\
    [[site]]\nname = 'Pune'\ntimezone = 'Asia/Kolkata'\ncameras = ['B']\n";
/// 2026-02-28, so that a day's number is its date in March.
const DAY_ZERO_MS: i64 = 1_772_236_800_000;

fn march(day: i64) -> i64 {
    DAY_ZERO_MS + day * DAY_MS
}

/// The sites A and B, with these cameras.
fn file(at_a: &str, at_b: &str) -> Sites {
    let text = format!(
        "timezone = 'UTC'\n[[site]]\nname = 'A'\ncameras = [{at_a}]\n[[site]]\nname = 'B'\ncameras = [{at_b}]"
    );
    Sites::parse(&text, None).unwrap()
}

/// Through the stored form, as the hub does it.
fn load(old: &Sites, file: &Sites, day: i64) -> Sites {
    Sites::parse(&old.followed_by(file, march(day), &|_| None).to_file(), None).unwrap()
}

/// A camera's site on each of the first nine days of March.
fn days(sites: &Sites, device: u64) -> String {
    let site = |day| sites.site_at(DeviceId::from_bits(device), march(day)).map_or("-", |site| &*site.name);
    (1..10).map(site).collect()
}

#[test]
fn a_sites_own_zone_comes_before_the_one_asked_for_and_that_before_the_files() {
    let zones = |asked| {
        let sites = Sites::parse(TWO, asked).unwrap();
        [10, 11, 12].map(|id| sites.zone_of(DeviceId::from_bits(id)).iana_name().unwrap().to_owned())
    };
    assert_eq!(zones(None), ["Europe/London", "Asia/Kolkata", "Europe/London"]);
    assert_eq!(zones(Some("Asia/Tokyo")), ["Asia/Tokyo", "Asia/Kolkata", "Asia/Tokyo"]);
}

#[test]
fn it_may_be_typed_as_the_cameras_config_may() {
    let clean = "version = 1\ntimezone = 'UTC'\n[[site]]\nname = 'North'\nhours = '9-17'\ncameras = ['a']";
    let typed = "Version = '1'\nTime zone: UTC\n[Sites]\nName = North\nHOURS = 9-17\nCameras = 'a'";
    let [clean, typed] =
        [clean, typed].map(|text| format!("{:?}", Sites { now_ms: 0, ..Sites::parse(text, None).unwrap() }));
    assert_eq!(typed, clean);
}

#[test]
fn each_mistake_is_named() {
    for (right, wrong, said) in [
        ("['B']", "['a']", "in the site \"Pune\": camera 00000000000a is already at \"North\""),
        ("['B']", "['Door']", "\"Door\" is not a camera's id"),
        ("['B']", "[12]", "id in quotes"),
        ("['B']", "[{ id = 'b', to = 2026-03-02 }]", "no \"to\""),
        ("['B']", "[{ id = 'b', from = '03/04/2026' }]", "which is the month"),
        ("['B']", "[{ id = 'b', from = 2026-03-02, until = 2026-03-02 }]", "leaves before"),
        ("'Pune'", "'North'", "same name"),
        ("Kolkata", "Pune", "unknown time zone \"Asia/Pune\""),
        ("9-17", "9:30-17", "whole hours"),
        ("hours", "open", "unknown field `open`"),
        ("retired", "version = 2\nlater", "of version 2"),
    ] {
        let error = format!("{:#}", Sites::parse(&TWO.replace(right, wrong), None).unwrap_err());
        assert!(error.contains(said), "{error}");
    }
}

#[test]
fn a_move_may_be_dated_at_either_end_and_in_any_plain_spelling() {
    for date in [
        "2026-03-04",
        "'2026-03-04'",
        "'2026/3/4'",
        "'4 March 2026'",
        "'4.3.2026 0:00'",
        "2026-03-04T01:00:00+01:00",
    ] {
        assert_eq!(days(&file("'1'", &format!("{{ id = '1', from = {date} }}")), 1), "AAABBBBBB", "{date}");
        assert_eq!(
            days(&file(&format!("{{ id = '1', until = {date} }}"), "'00:01'"), 1),
            "AAABBBBBB",
            "{date}"
        );
    }
}

#[test]
fn a_load_keeps_the_past_unless_it_dates_a_change() {
    let from = |day| format!("{{ id = '1', from = 2026-03-0{day} }}");
    let until = |day| format!("{{ id = '1', until = 2026-03-0{day} }}");
    let first = load(&file("", ""), &file("'1'", ""), 3);
    let moved = load(&first, &file("", "'1'"), 6);
    assert_eq!([days(&first, 1), days(&moved, 1)], ["AAAAAAAAA", "AAAAABBBB"]);
    for (at_a, at_b, expected) in [
        ("", "'1'", "AAAAABBBB"),
        ("", "", "AAAAABB--"),
        ("'1'", "", "AAAAABBAA"),
        ("", &from(3), "AABBBBBBB"),
        ("", &from(7), "AAAAAABBB"),
        (&until(4), "'1'", "AAABBBBBB"),
        ("", &until(7), "AAAAAB---"),
    ] {
        let again = load(&moved, &file(at_a, at_b), 8);
        assert_eq!(days(&again, 1), expected, "{at_a} / {at_b}");
        assert_eq!(again.changes_to(&load(&again, &file(at_a, at_b), 9)), [""; 0], "{at_a} / {at_b}");
    }
}

#[test]
fn a_spare_takes_over_when_the_records_say() {
    let presence =
        |device: DeviceId| Some(if device.to_bits() == 1 { march(1)..march(4) } else { march(6)..march(8) });
    let swapped = file("'1'", "").followed_by(&file("'2'", ""), march(8), &presence);
    assert_eq!([days(&swapped, 1), days(&swapped, 2)], ["AAAAA----", "---AAAAAA"]);
    let is_gone = |heard_ms| swapped.is_gone(DeviceId::from_bits(1), Some(heard_ms));
    assert_eq!([is_gone(march(4)), is_gone(march(7))], [true, false]);
}

#[test]
fn a_site_keeps_its_past_when_it_goes_is_renamed_or_changes_its_hours() {
    let site = |keys: &str| {
        Sites::parse(&format!("timezone = 'UTC'\n[[site]]\ncameras = ['1']\n{keys}"), None).unwrap()
    };
    let first = site("name = 'A'\nhours = '9-17'");
    assert_eq!(days(&load(&first, &site("name = 'B'"), 5), 1), "AAAABBBBB");
    assert_eq!(days(&load(&first, &site("name = 'B'\nwas = 'A'"), 5), 1), "BBBBBBBBB");
    let hours = |sites: &Sites| {
        let postings = sites.postings(DeviceId::from_bits(1));
        Vec::from_iter(
            postings.iter().map(|it| (it.span.end, it.hours.unwrap().spelled_out()[8..10].to_owned())),
        )
    };
    let later = load(&first, &site("name = 'A'\nhours = '10-17'"), 5);
    assert_eq!(hours(&later), [(march(5), "09".into()), (ALWAYS.end, "10".into())]);
    let dated = site("name = 'A'\nhours = '10-17'\nearlier_hours = [{ hours = '9-17', until = 2026-03-02 }]");
    assert_eq!(hours(&load(&later, &dated, 7)), [(march(2), "09".into()), (ALWAYS.end, "10".into())]);
}

#[test]
fn whatever_is_loaded_in_turn_no_undated_file_changes_the_past() {
    let mut random = rand_pcg::Pcg32::seed_from_u64(2);
    for _ in 0..50 {
        let mut sites = file("'1'", "");
        for day in 2..10 {
            let (at_a, at_b) = [("'1'", ""), ("", "'1'"), ("", "")][random.next_u32() as usize % 3];
            let (next, past) = (load(&sites, &file(at_a, at_b), day), day as usize - 1);
            assert_eq!(days(&next, 1)[..past], days(&sites, 1)[..past]);
            assert_eq!(days(&next, 1)[past..], days(&file(at_a, at_b), 1)[past..]);
            sites = next;
        }
    }
}

#[test]
fn a_damaged_file_is_refused_or_reads_back_the_same() {
    let text = TWO.replace("['B']", "['B', { id = 'a', from = '2026-03-04 10:30' }]");
    let mut random = rand_pcg::Pcg32::seed_from_u64(1);
    let outcomes = [(); 300].map(|()| {
        let mut bytes = text.as_bytes().to_vec();
        bytes[random.next_u32() as usize % text.len()] = (random.next_u32() % 128) as u8;
        let sites = Sites::parse(std::str::from_utf8(&bytes).unwrap(), None).ok()?;
        Some(sites.changes_to(&Sites::parse(&sites.to_file(), None).unwrap()).is_empty())
    });
    assert!(outcomes.contains(&None) && outcomes.contains(&Some(true)) && !outcomes.contains(&Some(false)));
}
