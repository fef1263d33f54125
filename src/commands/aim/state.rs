//! All that the page and the program say to each other. A test writes `page/state.d.ts` from these types.

use serde::{Deserialize, Serialize};
use serde_json::Value;

macro_rules! messages {
    ($($(#[$attribute:meta])* pub $kind:ident $name:ident { $($fields:tt)* })*) => {
        $(
            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
            #[cfg_attr(test, derive(ts_rs::TS))]
            #[serde(rename_all = "snake_case")]
            $(#[$attribute])*
            pub $kind $name { $($fields)* }
        )*

        #[cfg(test)]
        fn declarations(config: &ts_rs::Config) -> String {
            [$(format!("export {}\n", <$name as ts_rs::TS>::decl(config))),*].concat()
        }
    };
}

messages! {
    pub struct State {
        // Rises with every change of the draft, and of `is_measuring`.
        pub revision: u64,
        pub site: Site,
        pub doubts: Vec<Doubt>,
        // What is wrong with the file.
        pub fault: Option<String>,
        pub remote_version: Option<u64>,
        pub path: String,
        pub exists: bool,
        pub is_changed: bool,
        pub undo: Option<Undo>,
        pub has_own_source: bool,
        pub counting: Counting,
        pub frame: Option<Frame>,
        // Why there is no frame.
        pub trouble: Option<String>,
        pub fps: f64,
        pub has_picture: bool,
        pub is_measuring: bool,
        // Whether `estimate` is what Measure found, and is no longer changing.
        pub is_measured: bool,
        pub passers: u32,
        pub estimate: Option<Estimate>,
        pub audit: Option<Audit>,
        pub seconds_left: u64,
    }

    // What the service is doing while the page is open.
    #[derive(Copy, Default)]
    pub enum Counting { GoesOn, Paused, #[default] NoService }

    pub struct Doubt { pub section: String, pub message: String }

    // What Undo would leave.
    #[serde(tag = "leaves")]
    pub enum Undo { Site { site: Box<Site> }, NoFile, FaultyFile, Refusal { cause: String } }

    // The config, in the shape of the file.
    pub struct Site {
        pub camera: Camera,
        pub target: Vec<Target>,
        pub zone: Vec<Zone>,
        pub region: Vec<Region>,
        pub audience: Audience,
        pub peers_xz_m: Vec<[f64; 2]>,
        pub serial: Serial,
        pub mqtt: Mqtt,
    }

    pub struct Camera {
        pub source: String,
        pub username: Option<String>,
        pub has_password: bool,
        pub size_px: Option<[u32; 2]>,
        pub rotate_deg: f64,
        pub mirror: bool,
        pub hfov_deg: f64,
        pub lens: Option<String>,
        pub is_fisheye: bool,
        pub height_m: Option<f64>,
        pub pitch_down_deg: Option<f64>,
        pub floor_xz_m: [f64; 2],
        pub yaw_deg: f64,
    }

    pub struct Target {
        pub name: String,
        pub centre_m: Option<[f64; 3]>,
        pub size_m: [f64; 2],
        pub has_default_size: bool,
        pub calibrated_m: Option<[f64; 3]>,
    }

    pub struct Zone { pub name: String, pub x_m: [f64; 2], pub z_m: [f64; 2], pub radius_m: Option<f64>, pub audience: bool }

    pub struct Region { pub kind: String, pub x: [f64; 2], pub y: [f64; 2] }

    pub struct Audience { pub within_m: Option<f64> }

    pub struct Serial { pub port: Option<String>, pub baud: u32 }

    pub struct Mqtt { pub url: Option<String>, pub username: Option<String>, pub has_password: bool }

    // Boxes, angles and places, but nothing of how anyone looks.
    pub struct Frame {
        pub width: usize,
        pub height: usize,
        pub focal_px: f64,
        pub least_head_px: u32,
        pub good_head_px: u32,
        pub range_m: f64,
        pub head_range_m: f64,
        pub eye_range_m: Option<f64>,
        pub brightness: u8,
        pub fault: Option<String>,
        pub screens: Vec<Region>,
        pub people: Vec<Person>,
    }

    pub struct Person {
        pub id: u32,
        pub body: [f64; 4],
        pub head: Option<[f64; 4]>,
        pub pan: Option<f64>,
        pub tilt: Option<f64>,
        pub gaze: Option<[f64; 2]>,
        pub head_m: [f64; 3],
        pub place_m: [f64; 2],
        pub target: Option<u8>,
        pub why_not_counted: Option<String>,
    }

    pub struct Estimate {
        pub height_m: f64,
        pub pitch_down_deg: f64,
        pub height_error_m: f64,
        pub pitch_error_deg: f64,
        pub people: u32,
        pub is_sure: bool,
        pub agrees: Option<bool>,
    }

    // `is_well` is null for a doubt.
    pub struct LinkResult { pub is_well: Option<bool>, pub text: String }

    // What is left out is as in the config's own `Change`.
    pub struct Change {
        pub section: String,
        #[cfg_attr(test, ts(optional))]
        pub item: Option<usize>,
        #[cfg_attr(test, ts(optional))]
        pub key: Option<String>,
        #[cfg_attr(test, ts(optional, type = "unknown"))]
        pub value: Option<Value>,
    }

    // Nothing of the camera's own tally is here before `result`.
    pub struct Audit {
        pub stage: Stage,
        pub elapsed_ms: u64,
        pub longest_ms: u64,
        pub most_passers: u32,
        pub tapped_passers: u32,
        pub tapped_watchers: u32,
        pub result: Option<AuditResult>,
    }

    #[derive(Copy)]
    pub enum Stage { Starting, Tapping, TimeUp, Settling, Done, BrokenOff }

    // `age_ms` is how long it waited in the phone.
    pub struct Tap { pub kind: TapKind, pub age_ms: u32 }

    #[derive(Copy)]
    pub enum TapKind { Passer, Watcher, Undo }

    pub struct AuditResult {
        pub agrees: Option<bool>,
        pub verdict: String,
        // The camera's name and id.
        pub camera: String,
        pub passers: Count,
        pub watchers: Count,
        pub differences: Vec<Difference>,
        pub findings: Vec<Finding>,
        // Since the audit began, for a phone whose clock is better than the camera's.
        pub age_ms: u64,
    }

    pub struct Count { pub camera: u32, pub tapped: u32, pub error: Option<String> }

    pub struct Difference { pub after_ms: u64, pub what: String }

    pub struct Finding { pub cause: String, pub fix: String }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_pages_types_are_these() {
        let config = ts_rs::Config::new().with_large_int("number").with_array_tuple_limit(0);
        let types = format!("// A test writes this file from state.rs.\n\n{}", super::declarations(&config));
        if types != include_str!("page/state.d.ts") {
            std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/src/commands/aim/page/state.d.ts"), types)
                .unwrap();
            panic!("state.d.ts was out of date, and has been written again: check the scripts against it");
        }
    }
}
