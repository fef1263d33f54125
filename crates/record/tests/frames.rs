//! The wire format, against bytes that must never change.

use lookcam_record::{
    Basis, Body, Deframer, DeviceId, Error, Health, Look, MAX_FRAME_BYTES, Presence, Record, checksum,
};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

fn golden() -> Vec<Vec<u8>> {
    let lines = include_str!("golden.txt").lines().filter(|line| line.starts_with("00"));
    let byte = |digits: &[u8]| u8::from_str_radix(str::from_utf8(digits).unwrap(), 16).unwrap();
    lines.map(|line| line.as_bytes().chunks(2).map(byte).collect()).collect()
}

fn read_all(bytes: &[u8]) -> Vec<Record> {
    let mut deframer = Deframer::new();
    bytes.iter().filter_map(|&byte| deframer.push(byte)?.ok()).collect()
}

/// `LOOKCAM_FUZZ` multiplies the number of rounds.
fn rounds(usual: usize) -> usize {
    usual * std::env::var("LOOKCAM_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

#[test]
fn every_kind_is_written_as_its_frozen_bytes() {
    let mut kinds = Vec::new();
    for frame in golden()[..11].iter().chain(&golden()[16..]) {
        let record = Record::from_frame(frame).unwrap();
        assert_eq!(*record.to_frame(), **frame);
        kinds.push(record.body.kind());
    }
    assert_eq!(kinds, [1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 8, 1, 5, 5, 2, 4, 9, 9, 10, 11, 5, 1, 12, 13]);
}

#[test]
fn frames_from_newer_firmware_are_read_as_far_as_they_are_known() {
    let [appended, kind, version, short] = [11, 12, 13, 14].map(|index| Record::from_frame(&golden()[index]));
    assert!(matches!(appended.unwrap().body, Body::Visit(visit) if visit.duration_ms == 4000));
    assert!(matches!(kind, Ok(Record { seq: 11, body: Body::Unknown(99), .. })));
    assert_eq!((version, short), (Err(Error::Version(2)), Err(Error::Malformed)));
}

#[test]
fn appended_fields_may_be_left_out() {
    let Body::Visit(visit) = Record::from_frame(&golden()[15]).unwrap().body else { panic!("not a visit") };
    assert_eq!((visit.duration_ms, visit.nearest_cm, visit.heading_deg), (4000, None, None));
}

#[test]
fn a_value_of_zero_at_the_end_is_not_taken_for_an_absent_one() {
    let mut health = Health::default();
    health.config_version = Some(0);
    let record = Record::new(DeviceId::default(), 1, 0, Body::Health(health));
    assert_eq!(read_all(&record.to_frame()), [record]);
}

#[test]
fn the_manual_shows_the_frozen_bytes() {
    let shown: Vec<_> = golden()[0].iter().map(|byte| format!("{byte:02x}")).collect();
    assert!(include_str!("../../../docs/reference/protocol.md").contains(&shown.join(" ")));
}

#[test]
fn a_look_takes_at_most_40_bytes_besides_its_names() {
    let mut look = Look::default();
    (look.person, look.start_ms, look.duration_ms) = ((1 << 21) - 1, (1 << 42) - 1, (1 << 21) - 1);
    look.basis = Basis::EYES;
    let record = Record::new(DeviceId([0xff; 6]), u32::MAX, (1 << 28) - 1, Body::Look(look));
    assert_eq!(record.to_frame().len(), 40);
}

#[test]
fn the_longest_record_leaves_room_to_grow() {
    let mut health = Health::default();
    (health.at_ms, health.frames, health.frames_dropped) = (u64::MAX, u64::MAX, u64::MAX);
    (health.frames_crowded, health.records_dropped, health.temperature_c) =
        (u64::MAX, u64::MAX, Some(i16::MIN));
    (health.frame_rate_mhz, health.camera_faults, health.link_faults) = (u32::MAX, u32::MAX, u32::MAX);
    (health.effort_percent, health.config_version) = (Some(u8::MAX), Some(u64::MAX));
    (health.previous_boot, health.previous_records) = (Some(u32::MAX), u32::MAX);
    (health.records_queued, health.brightness) = (u32::MAX, Some(u8::MAX));
    (health.firmware, health.name) = ("x".repeat(24).parse().unwrap(), "é".repeat(12).parse().ok());
    let mut record = Record::new(DeviceId([0xff; 6]), u32::MAX, u32::MAX, Body::Health(health));
    (record.boot_unix_ms, record.origin) = (Some(u64::MAX), lookcam_record::Origin::REPLAY);
    assert!(record.to_frame().len() <= MAX_FRAME_BYTES / 2);
    assert_eq!(read_all(&record.to_frame()), [record]);
}

#[test]
fn presence_fits_a_frame_with_every_zone_full() {
    let mut presence = Presence::default();
    (presence.at_ms, presence.nearest_cm) = (u64::MAX, Some(u16::MAX));
    presence.target = "x".repeat(24).parse().ok();
    for zone in 0..presence.zones.capacity() {
        presence.zones.insert(format!("{zone:24}").parse().unwrap(), u8::MAX).unwrap();
    }
    let record = Record::new(DeviceId([0xff; 6]), u32::MAX, 0, Body::Presence(presence));
    assert!(!record.is_numbered());
    assert_eq!(read_all(&record.to_frame()), [record]);
}

#[test]
fn noise_of_any_length_costs_no_record_and_makes_none() {
    let mut random = Pcg32::seed_from_u64(1);
    let frames = golden();
    for _ in 0..rounds(3000) {
        let frame = &frames[random.next_u32() as usize % 13];
        let mut noise = vec![0; random.next_u32() as usize % (3 * MAX_FRAME_BYTES)];
        random.fill_bytes(&mut noise);
        assert_eq!(read_all(&[&noise[..], frame].concat()), [Record::from_frame(frame).unwrap()]);
    }
}

/// Damage under a good CRC, which only this reaches, gets as far as the fields.
#[test]
fn any_payload_is_refused_or_read_consistently() {
    let mut random = Pcg32::seed_from_u64(2);
    let mut below = |limit: usize| random.next_u32() as usize % limit;
    let (frames, rounds, mut accepted) = (golden(), rounds(200_000), 0);
    for _ in 0..rounds {
        let mut payload = frames[below(frames.len())][1..].to_vec();
        let length = cobs::decode_in_place(&mut payload).unwrap();
        payload.truncate(length - 4);
        for _ in 0..=below(3) {
            let at = below(payload.len());
            match below(4) {
                0 => payload.truncate(at + 1),
                1 => drop(payload.splice(at..at, vec![0xff; below(12)])),
                _ => payload[at] = below(256) as u8,
            }
        }
        payload.extend(checksum(&payload).to_le_bytes());
        let mut frame = [0; MAX_FRAME_BYTES];
        let length = cobs::encode(&payload, &mut frame);
        if let Ok(record) = Record::from_frame(&frame[..length]) {
            assert_eq!(read_all(&record.to_frame()), [record]);
            accepted += 1;
        }
    }
    assert!((rounds / 20..rounds * 19 / 20).contains(&accepted), "{accepted} of {rounds}");
}
