//! Records from a file and from a broker, each into an empty database.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::time::{Duration, Instant};

use lookcam_hub::database::Dialect;
use lookcam_hub::simulation::SimulatedCamera;
use lookcam_record::DeviceId;

use crate::harness::broker::Mosquitto;
use crate::harness::database::Database;
use crate::harness::{Desk, MARCH_MS, fleet, frames};
use crate::meter::{MAX_MIB, cpu_s, peak_mib, server_cpu_s};

const HOURS: u32 = 30 * 24;
const MIN_RATE: f64 = 20_000.0;
/// Ten times the input may take so much more memory.
const MAX_GROWTH: f64 = 1.25;
/// Ten times the cameras may take so much more CPU time.
const MAX_CPU_GROWTH: f64 = 12.0;

pub fn measure(dialect: Dialect, misses: &mut Vec<String>) {
    println!(
        "\n| {dialect:?} | Records | Wall, s | Hub's CPU, s | Server's CPU, s | Records a second | A CPU second | Peak, MiB | Bytes a record |"
    );
    let [(_, small_mib, _), (rate, large_mib, _), (_, wide_mib, _)] =
        [(200, 100_000), (200, 1_000_000), (10_000, 300_000)]
            .map(|(cameras, records)| from_file(dialect, cameras, records));
    let broker_mib = from_broker(dialect, 200, 100_000);
    // One run of the few cameras is too short to time well, and the machine's speed drifts.
    let [a, b, many_s, c, d] = [300, 300, 3000, 300, 300].map(|cameras| month_of_totals(dialect, cameras));
    let few_s = (a + b + c + d) / 4.0;
    println!("Ten times the cameras take {:.1} times the CPU time.", many_s / few_s);
    if many_s > MAX_CPU_GROWTH * few_s {
        misses.push(format!(
            "{dialect:?} takes over {MAX_CPU_GROWTH} times the CPU time for ten times the cameras"
        ));
    }
    if rate < MIN_RATE {
        misses.push(format!("{dialect:?} loads under {MIN_RATE} records a second"));
    }
    if large_mib.max(wide_mib).max(broker_mib) > MAX_MIB || large_mib > MAX_GROWTH * small_mib {
        misses.push(format!("{dialect:?} takes over {MAX_MIB} MiB, or more for more records"));
    }
}

fn from_file(dialect: Dialect, cameras: u64, records: usize) -> (f64, f64, f64) {
    let desk = Desk::new();
    let mut file = BufWriter::new(File::create(desk.path("sent.bin")).unwrap());
    fleet(cameras).take(records).for_each(|record| file.write_all(&record.to_frame()).unwrap());
    file.flush().unwrap();
    collect(&desk, &Database::new(&desk, dialect), "sent.bin", records, &format!("File, {cameras} cameras"))
}

/// One totals record for each camera and hour, in the order of time. Returns the CPU time.
fn month_of_totals(dialect: Dialect, cameras: u64) -> f64 {
    let desk = Desk::new();
    let mut file = BufWriter::new(File::create(desk.path("sent.bin")).unwrap());
    let mut camera = SimulatedCamera::new(0, "", MARCH_MS);
    camera.sends_people = false;
    for seq in 0..HOURS {
        let mut record = camera.interval(3_600_000).swap_remove(0);
        for device in 0..cameras {
            (record.device, record.seq) = (DeviceId::from_bits(device), seq);
            file.write_all(&frames([&record])).unwrap();
        }
    }
    file.flush().unwrap();
    let (records, name) =
        (cameras as usize * HOURS as usize, format!("A month of totals, {cameras} cameras"));
    collect(&desk, &Database::new(&desk, dialect), "sent.bin", records, &name).2
}

/// The broker holds them all before the clock starts.
fn from_broker(dialect: Dialect, cameras: u64, records: usize) -> f64 {
    let desk = Desk::new();
    let (broker, database) = (Mosquitto::start(&desk), Database::new(&desk, dialect));
    broker.collect(&desk, &format!("--db {}", database.address)).stop();
    broker.publish(&Vec::from_iter(fleet(cameras).take(records)));
    collect(&desk, &database, &broker.url(), records, &format!("Mosquitto, {cameras} cameras")).1
}

/// Prints a row, and returns the rate, the peak of memory and the CPU time.
fn collect(desk: &Desk, database: &Database, input: &str, records: usize, name: &str) -> (f64, f64, f64) {
    let (server_before_s, started) = (server_cpu_s(database), Instant::now());
    let mut collector = desk.start(&format!("collect {input} --db {} --count {records}", database.address));
    let (mut hub_s, mut mib) = (0.0, 0.0);
    loop {
        (hub_s, mib) = (cpu_s(&collector).unwrap_or(hub_s), peak_mib(&collector).unwrap_or(mib));
        if collector.has_ended() {
            break;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    let (wall_s, server_s) = (started.elapsed().as_secs_f64(), server_cpu_s(database) - server_before_s);
    collector.succeeds();
    assert_eq!(database.number("count(*) FROM records"), records as u64);
    let [rate, cpu_rate] = [wall_s, hub_s + server_s].map(|seconds| records as f64 / seconds);
    let bytes = database.bytes() / records as u64;
    println!(
        "| {name} | {records} | {wall_s:.1} | {hub_s:.1} | {server_s:.1} | {rate:.0} | {cpu_rate:.0} | {mib:.0} | {bytes} |"
    );
    (rate, mib, hub_s + server_s)
}
