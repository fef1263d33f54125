//! Recordings with uneven times, no times, pixels that are not square, or very many pixels.

use std::fs;

use serde_json::Value;

use crate::site::{Said, Site};

pub fn ffmpeg(site: &Site, arguments: &str) {
    Said::by(&mut site.command("ffmpeg", &format!("-v error -nostdin -y {arguments}"))).expect(true, &[]);
}

/// How long a replay's totals say that it was, and its log.
fn replay(site: &Site, arguments: &str) -> (u64, String) {
    let said = site.lookcam(&format!("run --out records {arguments}"));
    said.expect(true, &[]);
    let records = site.lookcam("decode records --format jsonl").text;
    let shown_ms = |line| serde_json::from_str::<Value>(line).ok()?["shown_ms"].as_u64();
    (records.lines().filter_map(shown_ms).sum(), said.text)
}

#[test]
fn a_files_own_times_are_used_whatever_its_nominal_rate_or_the_config() {
    let site = Site::new();
    site.write("a.toml", "camera.fps = 5");
    // Five frames 40 ms apart, and then one every second up to 4 s.
    let uneven =
        "-f lavfi -i testsrc=s=64x64:r=25:d=4.02 -vf select=lt(n\\,5)+not(mod(n\\,25)) -fps_mode vfr";
    for name in ["a.mp4", "a.mkv", "a.ts"] {
        ffmpeg(&site, &format!("{uneven} -pix_fmt yuv420p {name}"));
        let (length_ms, log) = replay(&site, &format!("--config a.toml --source {name}"));
        assert!(length_ms == 4000 && !log.contains("warn"), "{name}: {length_ms} ms, {log}");
    }
    site.write("twice.ts", fs::read(site.path("a.ts")).unwrap().repeat(2));
    let (length_ms, log) = replay(&site, "--source twice.ts");
    assert!(length_ms > 8000 && log.contains("go back or leap after 4.0 s"), "{length_ms} ms, {log}");
}

#[test]
fn a_stream_without_times_takes_the_configs_rate_or_is_refused() {
    let site = Site::new();
    site.write("a.toml", "camera.fps = 5");
    site.write(
        "y4m",
        [b"YUV4MPEG2 W64 H64 Cmono\n".to_vec(), [&b"FRAME\n"[..], &[9; 4096]].concat().repeat(11)].concat(),
    );
    for format in ["h264", "mjpeg", "mpjpeg", "y4m"] {
        if format != "y4m" {
            ffmpeg(&site, &format!("-f lavfi -i testsrc=s=64x64 -frames:v 11 -f {format} {format}"));
        }
        let (length_ms, log) = replay(&site, &format!("--config a.toml --source {format}"));
        assert!(length_ms == 2000 && !log.contains("fps"), "{format}: {length_ms} ms, {log}");
        site.lookcam(&format!("run --source {format} --out records"))
            .expect(false, &["no times", "fps under"]);
    }
    ffmpeg(&site, "-f lavfi -i testsrc=s=64x64:r=10 -frames:v 11 -f h264 stated");
    assert_eq!(replay(&site, "--source stated").0, 1000);
}

#[test]
fn a_squeezed_or_huge_picture_gives_the_same_head_in_its_own_pixels() {
    let site = Site::new();
    site.write("plain.toml", "camera.fps = 12.5");
    site.write("told.toml", "camera.fps = 12.5\ncamera.pixel_aspect = 2");
    // The largest head of one frame, as shares of the picture's sides.
    let head = |name: &str, [width, height]: [u32; 2], aspect: &str, config: &str| {
        let filters = format!("select=between(n\\,92\\,103),scale={width}:{height},setsar={aspect}");
        ffmpeg(
            &site,
            &format!("-r 12.5 -f mjpeg -i DEMO -vf {filters} -fps_mode vfr -frames:v 12 -q:v 2 {name}"),
        );
        replay(&site, &format!("--config {config}.toml --source {name} --tracks tracks"));
        let tracks = fs::read_to_string(site.path("tracks")).unwrap();
        let boxes = tracks.lines().filter(|row| row.starts_with("9,")).filter_map(|row| {
            let sides = row.split(',').skip(6).zip([width, height, width, height]);
            sides
                .map(|(pixels, side)| Some(pixels.parse::<f64>().ok()? / f64::from(side)))
                .collect::<Option<Vec<_>>>()
        });
        boxes.max_by(|a, b| a[3].total_cmp(&b[3])).unwrap_or_else(|| panic!("{name} has no head: {tracks}"))
    };
    let expected = head("square.y4m", [640, 360], "1", "plain");
    for (name, size, aspect, config) in [
        ("narrow.y4m", [320, 360], "2", "plain"),
        ("narrow.mjpeg", [320, 360], "2", "plain"),
        ("flat.mp4", [640, 180], "1/2", "plain"),
        ("unmarked.y4m", [320, 360], "1", "told"),
        ("huge.y4m", [2560, 1440], "1", "plain"),
    ] {
        let found = head(name, size, aspect, config);
        assert!(
            found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 0.04),
            "{name}: {found:?}, not {expected:?}"
        );
    }
}

#[test]
fn full_range_video_keeps_its_range_with_any_ffmpeg() {
    let site = Site::new();
    for (name, coding) in [("a.mp4", "-pix_fmt yuvj420p"), ("a.avi", "-c:v mjpeg -pix_fmt yuvj422p")] {
        ffmpeg(&site, &format!("-f lavfi -i color=white:s=64x64:d=1 {coding} {name}"));
        replay(&site, &format!("--source {name}"));
        site.lookcam("decode records").expect(true, &["brightness=255"]);
    }
}
