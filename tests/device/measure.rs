//! `lookcam measure`, and the same check of the mounting in a run.

use std::fs;

use crate::site::{DEMO, LOOKCAM, Site};

/// The demo, twice over.
fn passers(site: &Site) {
    site.write("passers.mjpeg", fs::read(DEMO).unwrap().repeat(2));
}

#[test]
fn measure_prints_a_config_near_the_truth_whatever_the_config_said() {
    let site = Site::new();
    passers(&site);
    site.write(
        "a.toml",
        "[camera]\nfps = 12.5\nheight_m = 4\npitch_down_deg = 60\n[audience]\nwithin_m = 0.3",
    );
    let output = site.command(LOOKCAM, "measure --config a.toml --source passers.mjpeg").output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let table: toml::Table = printed.parse().unwrap();
    let off = |key: &str, truth: f64| (table["camera"][key].as_float().unwrap() - truth).abs();
    // The demo has only four people. `cargo xtask mounting` holds longer clips to tighter limits.
    assert!(off("height_m", 1.7) <= 0.3 && off("pitch_down_deg", 8.0) <= 6.0, "{printed}");
    site.write("b.toml", printed);
    site.lookcam("check-config b.toml").expect(true, &["m up, pitched"]);
}

#[test]
fn measure_refuses_an_empty_scene_and_a_missing_camera() {
    let site = Site::new();
    site.write(
        "empty.y4m",
        [b"YUV4MPEG2 W64 H64 F25:1 Cmono\n".to_vec(), [&b"FRAME\n"[..], &[99; 4096]].concat().repeat(9)]
            .concat(),
    );
    let said = site.lookcam("measure --source empty.y4m");
    said.expect(false, &["too few people passed to measure by: 0"]);
    assert!(!said.text.contains("height_m"));
    site.write("plan", r#"{"runs": []}"#);
    site.lookcam("measure --source rpicam").expect(false, &["no camera", "finds no ribbon camera"]);
}

#[test]
fn health_says_when_the_config_disagrees_with_those_who_pass() {
    let site = Site::new();
    passers(&site);
    for (pitch, disagrees) in [(8, false), (30, true)] {
        site.write("a.toml", format!("[camera]\nfps = 12.5\nheight_m = 1.7\npitch_down_deg = {pitch}"));
        let said = site.lookcam("run --config a.toml --source passers.mjpeg");
        said.expect(
            true,
            if disagrees { &["the config says 1.7 m and 30 degrees, but"] } else { &["visit"] },
        );
        assert_eq!(said.text.contains("mounting=disagrees"), disagrees, "{}", said.text);
    }
}
