//! The Rust, Python, JavaScript and C decoders, against the frozen bytes and against each other.

use lookcam_record::{
    ActionCode, Basis, Body, ConfigState, LinkState, Mounting, Origin, Stage, State, Storage, Subject,
    checksum,
};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;
use serde_json::Value;

use crate::harness::{Desk, json_lines, records_in};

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

fn decode_with_python(desk: &Desk, stream: &[u8]) -> Vec<Value> {
    decode_with(desk, "python3", &["-I", &format!("{DECODERS}/lookcam.py")], stream)
}

fn decode_with_javascript(desk: &Desk, stream: &[u8]) -> Vec<Value> {
    std::fs::copy(format!("{DECODERS}/lookcam.js"), desk.path("lookcam.mjs")).unwrap();
    let program = "import { Decoder } from './lookcam.mjs';
        const decoder = new Decoder();
        for await (const bytes of process.stdin)
            for (let at = 0; at < bytes.length; at += 7)
                for (const record of decoder.feed(bytes.subarray(at, at + 7))) console.log(JSON.stringify(record));";
    desk.write("dump.mjs", program);
    decode_with(desk, "node", &["dump.mjs"], stream)
}

fn decode_with_c(desk: &Desk, stream: &[u8]) -> Vec<Value> {
    let warnings = "-std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror";
    let checks = "-fsanitize=undefined -fno-sanitize-recover=all -fstack-protector-all";
    let sources = ["dump.c", "lookcam.c"].map(|file| format!("{DECODERS}/{file}"));
    let flags = [warnings, checks, "-o dump"].into_iter().flat_map(|flags| flags.split(' '));
    desk.spawn("cc", flags.chain(sources.iter().map(String::as_str))).succeeds();
    decode_with(desk, desk.path("dump").to_str().unwrap(), &[], stream)
}

/// Checks the small decoders against records as `lookcam decode` prints them.
fn assert_small_decoders_read(desk: &Desk, stream: &[u8], mut expected: Vec<Value>) {
    expected.iter_mut().for_each(|record| drop(record.as_object_mut().unwrap().remove("time")));
    for mut decoded in [decode_with_python(desk, stream), decode_with_javascript(desk, stream)] {
        decoded.retain(|record| record["kind"] != "unknown");
        assert_eq!(decoded, expected);
    }

    let mut c = decode_with_c(desk, stream);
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
            "origin" => serde_json::from_value::<Origin>(value.clone()).unwrap().0,
            "basis" => serde_json::from_value::<Basis>(value.clone()).unwrap().0,
            "mounting" => serde_json::from_value::<Mounting>(value.clone()).unwrap().0,
            "config" => serde_json::from_value::<ConfigState>(value.clone()).unwrap().0,
            "subject" => serde_json::from_value::<Subject>(value.clone()).unwrap().0,
            "stage" => serde_json::from_value::<Stage>(value.clone()).unwrap().0,
            _ => continue,
        };
        *value = number.into();
    }
    record
}

#[test]
fn all_four_read_the_frozen_bytes() {
    let desk = Desk::new();
    desk.write("golden.bin", golden_stream());
    assert_eq!(desk.run("decode golden.bin --format jsonl").text(), golden_json());
    assert_small_decoders_read(&desk, &golden_stream(), json_lines(&golden_json()));
}

#[test]
fn all_four_agree_on_a_damaged_stream() {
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

/// Damage under a good CRC, which only this reaches, gets as far as the fields.
#[test]
fn the_small_decoders_survive_any_payload() {
    let mut random = Pcg32::seed_from_u64(2);
    let mut below = |limit: usize| random.next_u32() as usize % limit;
    let frames: Vec<_> = records_in(&golden_stream()).iter().map(|record| record.to_frame()).collect();
    let mut stream = Vec::new();
    for _ in 0..5000 {
        let mut payload = frames[below(frames.len())][1..].to_vec();
        let length = cobs::decode_in_place(&mut payload).unwrap();
        payload.truncate(length - 4);
        let at = below(payload.len());
        match below(4) {
            0 => payload.truncate(at),
            1 => drop(payload.splice(at..at, vec![below(256) as u8; below(200)])),
            _ => payload[at] = below(256) as u8,
        }
        payload.extend(checksum(&payload).to_le_bytes());
        let mut frame = [0; 512];
        let length = cobs::encode(&payload, &mut frame);
        stream.extend(&frame[..=length]);
    }
    // C does not check UTF-8, and the others do not check widths, so each accepts a few more than Rust.
    let (desk, in_rust) = (Desk::new(), records_in(&stream).len());
    for decode in [decode_with_c, decode_with_python, decode_with_javascript] {
        let accepted = decode(&desk, &stream).len();
        assert!(in_rust > 1000 && (in_rust..4000).contains(&accepted), "{accepted} against {in_rust}");
    }
}

#[test]
fn the_released_decoders_skip_presence_and_see_no_gap() {
    let desk = Desk::new();
    for file in ["lookcam.py", "lookcam.h", "lookcam.c", "dump.c"] {
        let object = format!("e9afb24:crates/record/decoders/{file}");
        desk.write(file, desk.spawn("git", ["-C", DECODERS, "show", &object]).succeeds().bytes());
    }
    desk.spawn("cc", ["-o", "dump", "dump.c", "lookcam.c"]).succeeds();
    let sent = records_in(&golden_stream());
    let numbered: Vec<_> =
        sent.iter().filter(|record| record.is_numbered()).map(|record| record.seq).collect();
    assert_eq!(sent.len(), numbered.len() + 2);
    for (program, args) in
        [("python3", &["-I", "lookcam.py"][..]), (desk.path("dump").to_str().unwrap(), &[])]
    {
        let read = decode_with(&desk, program, args, &golden_stream());
        assert_eq!(Vec::from_iter(read.into_iter().map(|mut record| record["seq"].take())), numbered);
    }
}
