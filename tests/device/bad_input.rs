//! Empty, truncated, oversized and malformed files each get their cause named, within 1 GiB.

use std::fs::{self, File};

use crate::site::{DEMO, LOOKCAM, Said, Site};

/// Stands for a file's first bytes followed by 8 GiB of zeros.
const HUGE: &[u8] = b"<huge>";

fn refuses(arguments: &str, cases: &[(&[u8], &str)]) {
    let site = Site::new();
    site.write("tables.toml", "tracker.tables = 'bad'");
    site.write("calibration.toml", "tracker.calibration = 'bad'");
    for &(contents, cause) in cases {
        site.write("bad", contents.strip_suffix(HUGE).unwrap_or(contents));
        if contents.ends_with(HUGE) {
            File::options().append(true).open(site.path("bad")).unwrap().set_len(8 << 30).unwrap();
        }
        Said::by(site.command("prlimit", "--as=1073741824").arg(LOOKCAM).args(arguments.split(' ')))
            .expect(false, &["bad", cause]);
    }
}

#[test]
fn video() {
    let demo = fs::read(DEMO).unwrap();
    refuses(
        "run --source bad --out records",
        &[
            (b"", "the video is empty"),
            (b"YUV4MPEG2 W640 H360 F25:1\nFRAME\nshort", "cut short in frame 0"),
            (b"YUV4MPEG2 W60000 H60000 F25:1\nFRAME\n<huge>", "60000x60000 is not supported"),
            (b"YUV4MPEG2 <huge>", "header is cut short or too long"),
            (b"YUV4MPEG2 W64 H64 F25:1\n<huge>", "frame 0 does not begin with FRAME"),
            (&demo[..5000], "frame 0: it is cut short"),
            (b"\xff\xd8<huge>", "larger than 8 MiB"),
            (b"\xff\xd8\xff\xd9", "cannot be decoded"),
            (b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom\0\0", "ffmpeg finds no video"),
            (b"a shopping list", "ffmpeg finds no video"),
            (b"<huge>", "nothing but zeros"),
        ],
    );
}

#[test]
fn config() {
    refuses(
        "check-config bad",
        &[
            (b"[camera]\nhfov_deg = 66\n[[target]]\nname = \"a", "line 4"),
            (b"\xff\xfe[\0c", "UTF-16LE and is damaged or cut short"),
            (b"<huge>", "the limit is 64 KiB"),
            (&[0; 512], "not a text file"),
            (b"{\\rtf1\\ansi [camera]}", "word processor"),
            (&[b"a = ".as_slice(), &[b'['; 60_000]].concat(), "line 1"),
        ],
    );
}

#[test]
fn an_empty_config_is_allowed_but_named() {
    let site = Site::new();
    site.write("empty.toml", "");
    site.lookcam("check-config empty.toml").expect(true, &["empty.toml is empty"]);
}

#[test]
fn tables_and_calibration() {
    let cases: [(&[u8], &str); 3] =
        [(b"", "empty or cut short"), (b"odd", "empty or cut short"), (b"<huge>", "too large")];
    refuses("check-config tables.toml", &cases);
    let mut tables = include_bytes!("../../models/tables.bin").to_vec();
    tables[5000] ^= 1;
    refuses("check-config tables.toml", &[(&tables, "checksum"), (&tables[..1000], "cut short")]);
    refuses(
        "check-config calibration.toml",
        &[(b"", "no version"), (b"version = 1\n[[tar", "calibrate again"), (b"<huge>", "too large")],
    );
}

#[test]
fn the_frames_before_a_cut_are_still_reported() {
    let site = Site::new();
    let clip = fs::read(DEMO).unwrap();
    let seventh = (0..clip.len()).filter(|&at| clip[at..].starts_with(&[0xff, 0xd8, 0xff])).nth(6).unwrap();
    site.write("cut.mjpeg", &clip[..seventh + 3000]);
    site.write("a.toml", "camera.fps = 12.5");
    site.lookcam("run --config a.toml --source cut.mjpeg --out records")
        .expect(false, &["cut.mjpeg: frame 6: it is cut short"]);
    site.lookcam("decode records --format jsonl").expect(true, &["\"frames\":6"]);
}

#[test]
fn other_formats_go_through_ffmpeg_whatever_their_name() {
    let site = Site::new();
    Said::by(
        &mut site.command("ffmpeg", "-v error -f mjpeg -i DEMO -frames:v 3 -c copy -f avi file:-http:x"),
    )
    .expect(true, &[]);
    site.lookcam("run --source=-http:x --out records").expect(true, &[]);
    site.lookcam("decode records --format jsonl").expect(true, &["\"frames\":3"]);
    Said::by(site.command(LOOKCAM, "run --source=-http:x --out records").env("PATH", "/nowhere"))
        .expect(false, &["need ffmpeg"]);
}
