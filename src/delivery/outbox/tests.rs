use std::fs;
use std::path::{Path, PathBuf};

use lookcam_record::{Body, DeviceId, Totals, Visit};

use super::queue::Cursors;
use super::*;

const SMALL: usize = 64 * 1024;
const MQTT_ONLY: Cursors = [None, Some(Position { run: 0, seq: 0 })];
const BOTH: Cursors = [MQTT_ONLY[1]; 2];

/// Every tenth is a totals record.
fn record(boot: u32, seq: u32) -> Record {
    let body =
        if seq.is_multiple_of(10) { Body::Totals(Totals::default()) } else { Body::Visit(Visit::default()) };
    Record::new(DeviceId::from_bits(1), boot, seq, body)
}

fn fill(queue: &mut Queue, boot: u32, seqs: std::ops::Range<u32>) {
    seqs.map(|seq| record(boot, seq)).for_each(|record| queue.push(&record, &record.to_frame()));
}

fn held(queue: &Queue, from: Position) -> Vec<Record> {
    queue.frames_from(from).map(|(_, frame)| Record::from_frame(frame).unwrap()).collect()
}

fn all(queue: &Queue) -> Vec<Record> {
    held(queue, Position::default())
}

fn store(disk: &mut Disk, queue: &Queue) {
    while let Some(change) = disk.next_change(queue) {
        disk.apply(change).unwrap();
    }
    disk.save_cursors(queue.cursors()).unwrap();
}

fn segment_files(dir: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some()).collect();
    paths.sort();
    paths
}

/// What a start would find if the power were cut now.
fn after_a_cut(dir: &Path) -> Vec<Record> {
    let copy = tempfile::tempdir().unwrap();
    for path in segment_files(dir) {
        fs::copy(&path, copy.path().join(path.file_name().unwrap())).unwrap();
    }
    all(&Disk::open(copy.path(), None, 2 * SMALL, MQTT_ONLY).unwrap().1)
}

#[test]
fn when_full_totals_outlive_detail_and_the_loss_is_counted() {
    let mut queue = Queue::new(SMALL, MQTT_ONLY);
    fill(&mut queue, 7, 0..12_000);
    let seqs: Vec<u32> = all(&queue).iter().map(|record| record.seq).collect();
    assert!(seqs.is_sorted() && queue.dropped() > 9000);
    assert_eq!(seqs.iter().filter(|&seq| seq % 10 == 0).count(), 1200);
    assert_eq!((queue.queued(), queue.dropped() as usize), (seqs.len(), 12_000 - seqs.len()));

    fill(&mut queue, 7, 12_000..60_000);
    let kept = all(&queue);
    assert!(
        kept[0].seq > 30_000 && kept.last().unwrap().seq == 59_999,
        "the oldest totals go last, but they go"
    );
    assert_eq!(queue.dropped() as usize + kept.len(), 60_000);
    assert!(queue.segments().map(|segment| segment.bytes.len()).sum::<usize>() <= SMALL);
}

#[test]
fn what_was_sent_stays_until_its_room_is_needed_and_its_totals_stay_longest() {
    let mut queue = Queue::new(SMALL, MQTT_ONLY);
    let send = |queue: &mut Queue, seqs: std::ops::Range<u32>| {
        for seq in seqs {
            fill(queue, 7, seq..seq + 1);
            queue.acknowledge(Link::Mqtt, Position { run: 1, seq: seq.into() });
        }
        all(queue).iter().map(|record| record.seq).collect::<Vec<_>>()
    };
    assert_eq!(send(&mut queue, 0..1000), Vec::from_iter(0..1000));
    let kept = send(&mut queue, 1000..6000);
    assert!((0..6000).step_by(10).chain(5500..6000).all(|seq| kept.contains(&seq)) && !kept.contains(&1));
    let kept = send(&mut queue, 6000..60_000);
    assert!(
        kept[0] > 0 && (59_500..60_000).all(|seq| kept.contains(&seq)),
        "old totals leave room for fresh detail"
    );

    fill(&mut queue, 7, 60_000..61_800);
    assert_eq!((queue.queued(), queue.dropped()), (1800, 0), "history must make way for news");
}

#[test]
fn a_request_that_is_repeated_is_answered_once_and_never_runs_ahead_of_the_link() {
    let config = OutboxConfig::default();
    let (outbox, _) = Outbox::open(&config, &[Link::Mqtt], &SharedVitals::default()).unwrap();
    fill(&mut lock(&outbox.queue), 7, 0..30);
    outbox.acknowledge(Link::Mqtt, Position { run: 1, seq: 21 });
    for seqs in [2..=4, 20..=u32::MAX, 3..=6, 2..=4] {
        outbox.request(Link::Mqtt, Some(7), seqs).unwrap();
    }
    assert!(
        outbox.request(Link::Mqtt, Some(8), 0..=1).is_err()
            && outbox.take_requested(Link::Serial, 9).is_empty()
    );
    let take =
        || Vec::from_iter(outbox.take_requested(Link::Mqtt, 4).iter().map(|(position, _)| position.seq));
    assert_eq!([take(), take(), take()], [&[20, 21, 2, 3][..], &[4, 5, 6], &[]]);
}

#[test]
fn a_write_cut_at_any_byte_keeps_all_earlier_records() {
    let dir = tempfile::tempdir().unwrap();
    let (mut disk, mut queue) = Disk::open(dir.path(), None, SMALL, MQTT_ONLY).unwrap();
    fill(&mut queue, 7, 0..200);
    store(&mut disk, &queue);
    drop(disk);
    let written: Vec<Record> = all(&queue);
    let last_file = segment_files(dir.path()).pop().unwrap();
    let whole = fs::read(&last_file).unwrap();
    let in_other_files = 200 - whole.iter().filter(|&&byte| byte == 0).count() / 2;
    assert!(in_other_files > 0 && whole.len() > 1000);

    for cut in 0..=whole.len() {
        // A card may also leave the rest of the block as zeros, or as erased flash.
        for tail in [&[][..], &[0; 40], &[0xff; 40]] {
            fs::write(&last_file, [&whole[..cut], tail].concat()).unwrap();
            let (_, mut queue) = Disk::open(dir.path(), None, SMALL, MQTT_ONLY).unwrap();
            let complete = in_other_files + whole[..cut].iter().filter(|&&byte| byte == 0).count() / 2;
            let found = all(&queue);
            assert!(found.len() >= complete && found == written[..found.len()], "cut at {cut}");
            fill(&mut queue, 8, 0..1);
            assert_eq!(all(&queue).last(), Some(&record(8, 0)));
        }
    }
}

#[test]
fn a_cut_at_any_step_of_thinning_loses_no_totals_and_repeats_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let (mut disk, mut queue) = Disk::open(dir.path(), None, SMALL, MQTT_ONLY).unwrap();
    for stored in (0..4500).step_by(500) {
        fill(&mut queue, 7, stored..stored + 500);
        while let Some(change) = disk.next_change(&queue) {
            disk.apply(change).unwrap();
            let seqs: Vec<u32> = after_a_cut(dir.path()).iter().map(|record| record.seq).collect();
            assert!(seqs.is_sorted_by(|a, b| a < b));
            assert!((0..stored).step_by(10).all(|seq| seqs.binary_search(&seq).is_ok()));
        }
        assert_eq!(after_a_cut(dir.path()), all(&queue));
    }
    assert!(queue.dropped() > 1000);
}

#[test]
fn a_flipped_bit_costs_one_record() {
    let dir = tempfile::tempdir().unwrap();
    let (mut disk, mut queue) = Disk::open(dir.path(), None, SMALL, MQTT_ONLY).unwrap();
    fill(&mut queue, 7, 0..50);
    store(&mut disk, &queue);
    let file = &segment_files(dir.path())[0];
    let mut bytes = fs::read(file).unwrap();
    bytes[10] ^= 8;
    fs::write(file, bytes).unwrap();
    assert_eq!(after_a_cut(dir.path()), all(&queue)[1..]);
}

#[test]
fn the_frozen_folder_resumes_where_each_link_stopped_or_else_from_the_start() {
    const CURSORS: &str = "lookcam-outbox 1\nserial 3 2\nmqtt 3 1\ncrc 5eb520a5\n";
    for cut in 0..=CURSORS.len() {
        let dir = tempfile::tempdir().unwrap();
        let frames = [0, 1, 2].map(|seq| record(7, seq).to_frame().to_vec()).concat();
        fs::write(dir.path().join("0000000003-0000000000.records"), frames).unwrap();
        fs::write(dir.path().join("delivered"), &CURSORS[..cut]).unwrap();
        let (_, mut queue) = Disk::open(dir.path(), None, SMALL, BOTH).unwrap();
        fill(&mut queue, 5, 0..1);
        let unsent = queue.cursors().map(|cursor| held(&queue, cursor.unwrap()).len());
        assert_eq!(unsent, if cut == CURSORS.len() { [2, 3] } else { [4, 4] });
    }
}

#[test]
fn a_second_firmware_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let _first = Disk::open(dir.path(), None, SMALL, BOTH).unwrap();
    let refusal = Disk::open(dir.path(), None, SMALL, BOTH).err().unwrap();
    assert!(refusal.to_string().contains("in use by another lookcam"));
}

#[test]
fn a_failing_disk_degrades_to_memory_and_is_caught_up_when_it_recovers() {
    let root = tempfile::tempdir().unwrap();
    let dir = root.path().join("outbox");
    let config = OutboxConfig { dir: Some(dir.clone()), sync_s: 1, ..OutboxConfig::default() };
    let vitals = SharedVitals::default();
    let (outbox, disk_writer) = Outbox::open(&config, &[Link::Mqtt], &vitals).unwrap();
    let await_storage = |wanted| {
        let deadline = Instant::now() + Duration::from_secs(120);
        while vitals.get().storage != wanted {
            assert!(Instant::now() < deadline, "storage never became {wanted}");
            thread::sleep(Duration::from_millis(10));
        }
    };
    // Every write to the first segment now fails as on a full disk, even for root.
    let full = dir.join("0000000001-0000000000.records");
    std::os::unix::fs::symlink("/dev/full", &full).unwrap();
    fs::create_dir(dir.join("scratch")).unwrap();
    let records: Vec<_> = (0..20).map(|seq| record(7, seq)).collect();
    records.iter().for_each(|record| outbox.push(record, &record.to_frame()));
    outbox.wake();
    await_storage(Storage::DEGRADED);
    assert_eq!(outbox.unsent(Link::Mqtt, 99).len(), 20);

    fs::remove_dir(dir.join("scratch")).unwrap();
    await_storage(Storage::DISK);
    outbox.close();
    disk_writer.unwrap().join().unwrap();
    assert_eq!(after_a_cut(&dir), records);
}
