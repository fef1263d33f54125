//! What a replay of the demo reports when its picture goes bad, and when a figure would rest on a guess.

use serde_json::Value;

use crate::site::Site;
use crate::video::ffmpeg;

const SITE: &str = include_str!("../../demo/site.toml");
const GRAIN: &str = "noise=c0s=4:c0f=t";
/// A box that blinks in the corner, as a clock ticks.
const CLOCK: &str = "drawbox=x=10:y=8:w=200:h=24:c=white:t=fill:enable=lt(mod(n\\,4)\\,2)";

struct Replay {
    records: Vec<Value>,
    log: String,
}

impl Replay {
    fn of(filters: &str) -> Self {
        Self::with_frames(filters, 400)
    }

    fn with_frames(filters: &str, frames: u32) -> Self {
        let site = Site::new();
        site.write("site.toml", SITE);
        ffmpeg(
            &site,
            &format!("-r 12.5 -f mjpeg -i DEMO -vf {filters} -frames:v {frames} -pix_fmt yuv420p a.y4m"),
        );
        let said = site.lookcam("run --config site.toml --source a.y4m --out records");
        said.expect(true, &[]);
        let lines = site.lookcam("decode records --format jsonl").text;
        Self { records: lines.lines().filter_map(|line| line.parse().ok()).collect(), log: said.text }
    }

    fn of_kind(&self, kind: &str) -> impl Iterator<Item = &Value> {
        self.records.iter().filter(move |record| record["kind"] == kind)
    }

    fn total(&self, field: &str) -> u64 {
        self.of_kind("totals").map(|totals| totals[field].as_u64().unwrap()).sum()
    }

    fn states(&self) -> Vec<&str> {
        self.of_kind("health").map(|health| health["state"].as_str().unwrap()).collect()
    }
}

#[test]
fn a_look_ends_where_the_picture_froze_and_the_frozen_time_is_not_observed() {
    // The second look runs from 7.6 s to 9.6 s. The picture sticks at 8.8 s, for 10 s.
    let replay = Replay::of(&format!("{GRAIN},loop=125:1:110,setpts=N/12.5/TB,{CLOCK}"));
    assert_eq!(replay.states(), ["ok", "frozen", "ok", "stopped"]);
    let unobserved_ms = replay.total("shown_ms") - replay.total("observed_ms");
    assert!(unobserved_ms.abs_diff(10_000) <= 300, "{unobserved_ms}");
    let spans: Vec<_> = replay
        .of_kind("look")
        .chain(replay.of_kind("visit"))
        .map(|it| {
            let [start_ms, duration_ms] =
                ["start_ms", "duration_ms"].map(|field| it[field].as_u64().unwrap());
            start_ms..start_ms + duration_ms
        })
        .collect();
    assert!(spans.iter().all(|span| span.end <= 8900 || span.start >= 18_700), "{spans:?}");
    assert!(spans.iter().filter(|span| span.end.abs_diff(8800) <= 100).count() >= 2, "{spans:?}");
    let by_visits: u64 = replay.of_kind("visit").map(|it| it["attention_ms"].as_u64().unwrap()).sum();
    assert_eq!(by_visits, replay.total("attention_ms"));
}

#[test]
fn a_blurred_picture_is_named_and_gives_no_figures() {
    let replay = Replay::of(&format!("gblur=sigma=6,{CLOCK}"));
    assert_eq!(replay.states(), ["ok", "blurred", "stopped"]);
    assert_eq!(["observed_ms", "passers", "looks"].map(|field| replay.total(field)), [0; 3]);
    assert!(replay.log.contains("focus the lens"), "{}", replay.log);
}

#[test]
fn time_under_flicker_is_not_observed() {
    let bands = "scale=2:360,geq=lum='128+64*sin(2*PI*(Y/120+2*T))':cb=128:cr=128,scale=640:360";
    let replay =
        Replay::of(&format!("split[a][b];[b]{bands}[m];[a][m]lut2=c0='clip(x*y/128,0,255)':c1=x:c2=x"));
    assert_eq!(replay.states(), ["ok", "flickering", "stopped"]);
    assert_eq!(["observed_ms", "passers"].map(|field| replay.total(field)), [0; 2]);
}

#[test]
fn nothing_counts_from_when_the_camera_was_turned_away() {
    // After a minute, the picture shows the same people in a room that is upside down.
    let filters =
        "framestep=5,scale=320:180,loop=20:45,setpts=N/2.5/TB,noise=c0s=4:c0f=t,vflip=enable=gte(t\\,60)";
    let replay = Replay::with_frames(filters, 700);
    assert!(replay.of_kind("health").any(|health| health["mounting"] == "moved"), "{}", replay.log);
    let (shown_ms, observed_ms) = (replay.total("shown_ms"), replay.total("observed_ms"));
    assert!(shown_ms > 270_000 && (55_000..=72_000).contains(&observed_ms), "{observed_ms} of {shown_ms}");
    assert!(replay.of_kind("visit").all(|visit| visit["start_ms"].as_u64() <= Some(observed_ms + 1000)));
}

#[test]
fn grain_in_every_plane_changes_no_figure() {
    let [clean, grainy] =
        ["null", "noise=c0s=25:c0f=t:c1s=25:c1f=t:c1_seed=11:c2s=25:c2f=t:c2_seed=777"].map(Replay::of);
    assert_eq!(grainy.states(), ["ok", "stopped"]);
    assert_eq!((clean.total("passers"), grainy.total("passers")), (4, 4));
    let [clean_ms, grainy_ms] = [clean, grainy].map(|replay| replay.total("attention_ms"));
    assert!(clean_ms.abs_diff(grainy_ms) * 10 <= clean_ms, "{clean_ms} and {grainy_ms}");
}

#[test]
fn a_placed_target_needs_the_mounting_and_measure_still_runs_without_it() {
    let site = Site::new();
    site.write("a.toml", "[camera]\nfps = 12.5\nheight_m = 1.7\n[[target]]\ncentre_m = [0, 1.2, 0]");
    for command in ["check-config a.toml", "run --config a.toml --source DEMO --out records"] {
        site.lookcam(command).expect(false, &["centre_m", "pitch_down_deg", "lookcam measure"]);
    }
    site.write("twice.mjpeg", std::fs::read(crate::site::DEMO).unwrap().repeat(2));
    site.lookcam("measure --config a.toml --source twice.mjpeg").expect(true, &["pitch_down_deg ="]);
}
