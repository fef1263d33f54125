//! Records as people keep them, readers that die, and cameras with no clock.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use lookcam_record::{Body, DeviceId, Record, Visit};

use crate::brokers::WRONG_VERSION;
use crate::harness::{Desk, json_lines, records_in, wait_until};
use crate::mock::{Habits, Mock};
use crate::serial::Cable;

fn gzip(desk: &Desk, bytes: &[u8]) -> Vec<u8> {
    let mut gzip = desk.spawn("gzip", []);
    gzip.send(bytes);
    gzip.succeeds().bytes()
}

#[test]
fn decode_and_report_read_their_output_however_it_was_kept() {
    let desk = Desk::new();
    desk.simulate_awkward_names("[[zone]]\nname = '007'", "--duration 3m --out sent.bin");
    let [json, csv] =
        ["jsonl", "csv"].map(|format| desk.run(&format!("decode sent.bin --format {format}")).text());
    let utf_16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let (sent, page) = (desk.read("sent.bin"), desk.run("report sent.bin --out -").text());
    let (front, back) = sent.split_at(sent.len() / 2);
    let (header, rows) = csv.split_once('\n').unwrap();
    for (name, kept) in [
        ("two gzip members", [gzip(&desk, front), gzip(&desk, back)].concat()),
        ("a byte-order mark", windows(&json).into()),
        ("UTF-16", utf_16(&windows(&json), u16::to_le_bytes)),
        ("big-endian UTF-16", utf_16(&windows(&json), u16::to_be_bytes)),
        ("CSV", csv.clone().into()),
        ("gzipped CSV in UTF-16", gzip(&desk, &utf_16(&windows(&csv), u16::to_le_bytes))),
        ("a spreadsheet's flags", csv.replace(",false,", ",FALSE,").into()),
        ("CSV from an old Mac", csv.replace('\n', "\r").into()),
        ("JSON from an old Mac", json.replace('\n', "\r").into()),
        (
            "a title and capitals",
            format!(
                "Records\n\n{}\n{}",
                header.to_uppercase().replace('_', " "),
                rows.replace("visit,", "Visit ,")
            )
            .into(),
        ),
        ("numbers with a point", csv.replace(",120,", ",120.0,").replace(",15000,", ",\"15,000\",").into()),
        ("zeros from a power cut", format!("\n{}", json.replacen('\n', "\n\0\0\0", 1)).into()),
    ] {
        desk.write("kept", kept);
        assert!(desk.run("decode kept --format raw").bytes() == sent, "{name}");
        assert!(desk.run("report kept --out -").text() == page, "{name}");
    }
    desk.write("kept", csv.replacen(",15000,", ",15 fps,", 1));
    assert!(
        desk.run("decode kept").log().contains("line 2 cannot be read: frame_rate_mhz cannot be \"15 fps\"")
    );
    for (kept, cause) in [
        (gzip(&desk, &sent)[..200].to_vec(), "gzip data is cut short"),
        (desk.run("decode sent.bin").bytes(), "text format"),
        (desk.run("decode sent.bin --format influx").bytes(), "line protocol"),
        (csv.replace("510000000001", "5.1E+11").into(), "spreadsheet"),
        (b"PK\x03\x04....".to_vec(), "zip archive"),
        (page.into(), "web page"),
    ] {
        desk.write("kept", kept);
        assert!(
            desk.fail("decode kept").contains(cause) && desk.fail("report kept").contains(cause),
            "{cause}"
        );
    }
}

#[test]
fn decode_fails_when_its_reader_dies_and_acknowledges_only_what_was_read() {
    let visit =
        |seq| Record::new(DeviceId::from_bits(1), 7, seq, Body::Visit(Visit::default())).to_frame().to_vec();
    let holds = (0..100).map(visit).collect::<Vec<_>>().leak();
    let (desk, mock) =
        (Desk::new(), Mock::start(Habits { answer_to_5: WRONG_VERSION, holds, ..Habits::default() }));
    let mut decode = Command::new(env!("CARGO_BIN_EXE_lookcam"));
    decode.args(["decode", &mock.url, "--client-id", "billing", "--state"]).arg(desk.path("seen"));
    let mut decode = decode.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    decode.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    let ended = decode.wait_with_output().unwrap();
    assert!(!ended.status.success() && String::from_utf8_lossy(&ended.stderr).contains("has gone"));
    assert_eq!(mock.heard().acknowledged, 0);

    let again =
        desk.run(&format!("decode {} --client-id billing --state seen --count 60 --format raw", mock.url));
    assert_eq!(again.bytes(), holds[..60].concat());
    wait_until("just those are acknowledged", || mock.heard().acknowledged == 60);
}

#[test]
fn undated_records_are_dated_on_arrival_and_marked() {
    let desk = Desk::new();
    desk.write("site.toml", "records.clock = 'never'");
    desk.run("simulate --config site.toml --fast --duration 2m --passers-per-hour 9000 --out sent.bin");
    let sent = desk.read("sent.bin");
    assert!(records_in(&sent).iter().all(|record| record.boot_unix_ms.is_none()));
    assert!(desk.fail("decode sent.bin --date-on-arrival").contains("a file does not say"));

    let before = jiff::Timestamp::now();
    let mut decode = desk.start("decode - --date-on-arrival --format jsonl");
    decode.send(&sent);
    let text = decode.succeeds().text();
    let records = json_lines(&text);
    assert!(records.iter().all(|record| record["dated_on_arrival"] == true));
    let last: jiff::Timestamp = records.last().unwrap()["time"].as_str().unwrap().parse().unwrap();
    assert!(
        last.as_second() >= before.as_second() - 2
            && last.as_second() <= jiff::Timestamp::now().as_second() + 2
    );
    desk.write("dated.jsonl", text);
    assert!(desk.run("decode dated.jsonl --format raw").bytes() == sent, "an estimate never enters a frame");
}

#[test]
fn a_simulation_ends_its_visits_when_it_stops() {
    let records = Desk::new().run("simulate --fast --duration 1m --passers-per-hour 90000 --out -").records();
    let ends_ms = records.iter().filter_map(|record| match &record.body {
        Body::Visit(visit) => Some(visit.start_ms + u64::from(visit.duration_ms)),
        Body::Look(look) => Some(look.start_ms + u64::from(look.duration_ms)),
        _ => None,
    });
    assert_eq!(ends_ms.max(), Some(60_000));
}

#[test]
fn the_small_decoders_print_from_a_live_tty() {
    let desk = Desk::new();
    let decoders = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/record/decoders");
    desk.spawn("cc", ["-o", "dump", &format!("{decoders}/dump.c"), &format!("{decoders}/lookcam.c")])
        .succeeds();
    // A terminal in its usual mode would take this sequence number for an end of file.
    let frame = Record::new(DeviceId::from_bits(1), 7, 4, Body::Visit(Visit::default())).to_frame();
    for program in ["./dump".into(), format!("python3 {decoders}/lookcam.py")] {
        let mut cable = Cable::plug(&desk, "uart");
        desk.spawn("stty", ["-F", "uart", "sane", "-echo"]).succeeds();
        let decoder = desk.spawn("sh", ["-c", &format!("exec {program} < uart")]);
        wait_until("it prints a record", || {
            Write::write_all(&mut cable.port, &frame).unwrap();
            decoder.text().ends_with("}\n")
        });
    }
}
