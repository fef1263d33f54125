//! The Rust, Python and C decoders, against the frozen bytes and against each other.

use lookcam_record::{ActionCode, Body, LinkState, State, Storage};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;
use serde_json::Value;

use crate::harness::{Desk, json_lines};

const DECODERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/record/decoders");
const GOLDEN: &str = include_str!("../../crates/record/tests/golden.txt");

/// The frozen frames, with console text and one very long line between them.
pub fn golden_stream() -> Vec<u8> {
    let byte = |digits: &[u8]| u8::from_str_radix(str::from_utf8(digits).unwrap(), 16).unwrap();
    let frames = GOLDEN.lines().filter(|line| line.starts_with("00"));
    let frames: Vec<Vec<u8>> = frames.map(|line| line.as_bytes().chunks(2).map(byte).collect()).collect();
    [b"x".repeat(5000), frames.join(&b"login: "[..])].concat()
}

pub fn golden_json() -> String {
    GOLDEN.split_inclusive('\n').filter(|line| line.starts_with('{')).collect()
}

fn decode_with(desk: &Desk, program: &str, args: &[&str], stream: &[u8]) -> Vec<Value> {
    let mut decoder = desk.spawn(program, args.iter().copied());
    decoder.send(stream);
    json_lines(&decoder.succeeds().text())
}

/// Checks both small decoders against records as `lookcam decode` prints them.
fn assert_small_decoders_read(desk: &Desk, stream: &[u8], mut expected: Vec<Value>) {
    expected.iter_mut().for_each(|record| drop(record.as_object_mut().unwrap().remove("time")));
    let mut python = decode_with(desk, "python3", &["-I", &format!("{DECODERS}/lookcam.py")], stream);
    python.retain(|record| record["kind"] != "unknown");
    assert_eq!(python, expected);

    let flags = "-std=c99 -O1 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror -fanalyzer -o dump";
    let checks =
        "-fsanitize=undefined,bounds-strict -fno-sanitize-recover -fstack-protector-all -D_FORTIFY_SOURCE=2";
    let sources = ["dump.c", "lookcam.c"].map(|file| format!("{DECODERS}/{file}"));
    desk.spawn("cc", flags.split(' ').chain(checks.split(' ')).chain(sources.iter().map(String::as_str)))
        .succeeds();
    let mut c = decode_with(desk, desk.path("dump").to_str().unwrap(), &[], stream);
    c.retain(|record| record["kind"] != 99);
    assert_eq!(c, expected.into_iter().map(as_c_prints).collect::<Vec<_>>());
}

/// The C example leaves out what is absent, and gives codes as numbers.
fn as_c_prints(mut record: Value) -> Value {
    let fields = record.as_object_mut().unwrap();
    fields.retain(|_, value| !value.is_null());
    for (key, value) in fields {
        let number = match key.as_str() {
            "kind" => Body::kind_named(value.as_str().unwrap()).unwrap(),
            "action" => serde_json::from_value::<ActionCode>(value.clone()).unwrap().0,
            "state" => serde_json::from_value::<State>(value.clone()).unwrap().0,
            "serial" | "mqtt" => serde_json::from_value::<LinkState>(value.clone()).unwrap().0,
            "storage" => serde_json::from_value::<Storage>(value.clone()).unwrap().0,
            _ => continue,
        };
        *value = number.into();
    }
    record
}

#[test]
fn all_three_read_the_frozen_bytes() {
    let desk = Desk::new();
    desk.write("golden.bin", golden_stream());
    assert_eq!(desk.run("decode golden.bin --format jsonl").text(), golden_json());
    assert_small_decoders_read(&desk, &golden_stream(), json_lines(&golden_json()));
}

#[test]
fn all_three_agree_on_a_damaged_stream() {
    let desk = Desk::new();
    desk.simulate_awkward_names("[[zone]]\n[records]\nlook_start = true", "--duration 1h --out sent.bin");
    let (mut stream, mut random) = (desk.read("sent.bin"), Pcg32::seed_from_u64(1));
    stream
        .iter_mut()
        .for_each(|byte| *byte ^= if random.next_u32() % 300 == 0 { random.next_u32() as u8 } else { 0 });
    stream.push(0);
    desk.write("damaged.bin", &stream);
    let decode = desk.run("decode damaged.bin --format jsonl");
    assert!(decode.text().lines().count() > 500 && decode.log().contains("gap: device 510000000001"));
    assert_small_decoders_read(&desk, &stream, json_lines(&decode.text()));
}
