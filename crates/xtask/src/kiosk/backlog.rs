//! How much later presence is behind a backlog, on a pty. Each byte counts as come when a wire would have brought it.

use std::fs;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use lookcam_record::{Body, Deframer};
use serial2::SerialPort;

use super::{Bench, median};

/// Ten bits at 115,200 baud.
const BYTE_TIME: Duration = Duration::from_nanos(86_806);
const BACKLOG: u64 = 10_000;
const SAMPLES: u64 = 40;

/// The milliseconds from each frame to its presence. A frame lasts a second, and makes two other records.
fn delays_ms(bench: &Bench<'_>, backlog: u64) -> Result<Vec<u64>> {
    let folder = bench.workspace.sh.create_dir(bench.scratch.join(format!("backlog-{backlog}")))?;
    let (config, link) = (folder.join("site.toml"), folder.join("uart"));
    let records = "[records]\ndevice = '1'\npresence = true\ntotals_s = 1\nhealth_s = 1";
    fs::write(&config, format!("serial.port = {link:?}\noutbox.dir = 'outbox'\n{records}"))?;
    let mut camera = Command::new(&bench.lookcam);
    camera.env("LOOKCAM_LOG", "error").args(["run", "--source", "-", "--config"]).arg(config);
    let mut camera = camera.stdin(Stdio::piped()).spawn()?;
    let mut feed = camera.stdin.take().context("no pipe")?;
    let luma = (0..64 * 64).map(|at| if (at % 64 / 16 + at / 64 / 16) % 2 == 0 { 60 } else { 180 });
    let frame: Vec<u8> = b"FRAME\n".iter().copied().chain(luma).collect();
    feed.write_all(
        &[b"YUV4MPEG2 W64 H64 F1:1 Cmono\n", &frame.repeat(backlog as usize / 2 + 1)[..]].concat(),
    )?;

    let (mut port, far_end) = SerialPort::pair()?;
    port.set_read_timeout(Duration::from_millis(1))?;
    std::os::unix::fs::symlink(fs::read_link(format!("/proc/self/fd/{}", far_end.as_raw_fd()))?, link)?;
    let (mut deframer, mut line_free, mut arrived) = (Deframer::new(), Instant::now(), 0);
    // Reads for so long, or until the presence of a time comes.
    let mut listen = |time: Duration, wanted_ms: Option<u64>| {
        let (start, mut buffer, mut has_come) = (Instant::now(), [0; 32], false);
        while start.elapsed() < time && !has_come {
            let length = port.read(&mut buffer).unwrap_or(0);
            line_free = line_free.max(Instant::now()) + BYTE_TIME * length as u32;
            for record in buffer[..length].iter().filter_map(|&byte| deframer.push(byte)?.ok()) {
                arrived += u64::from(record.is_numbered());
                has_come |= matches!(record.body, Body::Presence(state) if Some(state.at_ms) == wanted_ms);
            }
        }
        line_free.duration_since(start).as_millis() as u64
    };
    listen(Duration::from_secs(3), None);
    let mut delays = Vec::new();
    for sample in 1..=SAMPLES {
        feed.write_all(&frame)?;
        delays.push(listen(Duration::from_secs(2), Some((backlog / 2 + sample) * 1000)));
        listen(Duration::from_millis(200), None);
    }
    camera.kill().and_then(|()| camera.wait())?;
    ensure!(
        backlog == 0 || (1000..backlog).contains(&arrived),
        "{arrived} records came, so the line was not kept busy"
    );
    Ok(delays)
}

pub fn delay(bench: &mut Bench<'_>) -> Result<()> {
    let (idle_ms, busy) = (median(delays_ms(bench, 0)?), delays_ms(bench, BACKLOG)?);
    let [usual_ms, worst_ms] =
        [median(busy.clone()), busy.into_iter().max().unwrap_or(0)].map(|ms| ms.saturating_sub(idle_ms));
    let figure = format!("{usual_ms} ms, and at worst {worst_ms} ms of {SAMPLES}");
    bench.report("Further delay behind 10,000 records at 115,200 baud", figure, "100 ms", worst_ms <= 100);
    Ok(())
}
