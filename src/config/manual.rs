//! Holds the config to the defaults and ranges that its doc comments, and so the manual, state.

use lookcam_manual::keys::{Key, of_camera};

use super::Config;

/// Each key, with the least file that it can be added to.
fn keys() -> Vec<(String, Key)> {
    let sections = of_camera().unwrap().into_iter().flat_map(|section| {
        let required = if section.heading == "[[region]]" { "kind = 'entry'\n" } else { "" };
        let start = format!("{}\n{required}", section.heading);
        section.keys.into_iter().map(move |key| (start.clone(), key))
    });
    sections.collect()
}

#[test]
fn stating_a_default_changes_nothing() {
    let mut checked = 0;
    for (start, Key { name, default, .. }) in keys() {
        let Some(value) = default.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')) else { continue };
        let [unset, stated] =
            [start.clone(), format!("{start}{name} = {value}")].map(|text| Config::parse(&text).unwrap());
        // The tracker keeps its own defaults.
        let is_same = match start.starts_with("[tracker]") {
            true => unset.settings().unwrap() == stated.settings().unwrap(),
            false => unset == stated,
        };
        assert!(is_same, "the default of {name} is not {value}");
        checked += 1;
    }
    assert!(checked > 40, "only {checked} defaults were found");
}

#[test]
fn a_value_beyond_a_range_is_refused_with_that_range() {
    let mut checked = 0;
    for (start, Key { name, values, array_length, .. }) in keys() {
        let Some((low, high)) = values.trim_end_matches(" each").split_once(" to ") else { continue };
        let (Ok(_), Ok(most)) = (low.parse::<f64>(), high.parse::<i64>()) else { continue };
        let value =
            array_length.map_or((most + 1).to_string(), |length| format!("{:?}", vec![most + 1; length]));
        let problem = Config::parse(&format!("{start}{name} = {value}")).unwrap_err().to_string();
        assert!(problem.contains(&format!("from {low} to {high} ")), "{name} is not {values}: {problem}");
        checked += 1;
    }
    assert!(checked > 25, "only {checked} ranges were found");
}
