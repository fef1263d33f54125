//! The whole way on an emulated Pi 3: V4L2 in, records out of the UART, and the LED's pin.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::build;
use crate::clip::Clip;
use crate::emulator::{Initramfs, Machine, Model, Tools};
use crate::records::Records;
use crate::workspace::Workspace;

const LED_PIN: u32 = 17;
/// The register that holds the levels of GPIO 0 to 31 on a BCM2837.
const GPLEV0: u64 = 0x3f20_0034;

pub fn check(workspace: &Workspace, clip: &Clip) -> Result<()> {
    let sh = &workspace.sh;
    let (host, aarch64) = (build::host(workspace)?, build::aarch64(workspace)?);
    let tools = Tools::fetch(workspace)?;
    let scratch = workspace.scratch("board")?;
    let (video, uart) = (scratch.join("clip.mjpeg"), scratch.join("uart.bin"));
    clip.write_mjpeg(workspace, &video)?;

    let initramfs = Initramfs::new(workspace, &tools, &scratch, &["vivid", "v4l2loopback"])?;
    initramfs.add_program(&aarch64)?;
    initramfs.add_program(&tools.build_feeder(workspace, &scratch)?)?;
    sh.copy_file(&video, &initramfs.root)?;
    sh.write_file(initramfs.root.join("fps"), clip.facts.fps.to_string())?;
    // Told of a low rate, the governor never sheds effort, which a replay would not do either.
    let guest_config = clip.config_with(workspace, "serial.port = 'auto'\ncamera.fps = 5")?;
    sh.write_file(initramfs.root.join("lookcam.toml"), guest_config)?;
    let image = initramfs.pack("guest/pi.sh")?;
    let led_changes = run_guest(&tools, &image, &uart, &scratch)?;

    let config = scratch.join("replay.toml");
    sh.write_file(&config, clip.config_with(workspace, "")?)?;
    let (sent, replayed) = (
        Records::decode(workspace, &host, &uart)?,
        Records::replay(workspace, &host, &config, &video, None)?,
    );
    let (looks, visits) = (sent.spans("look"), sent.spans("visit"));
    println!(
        "{}: the UART carried {} records; the LED's pin changed {led_changes} times",
        clip.name,
        sent.0.len()
    );
    for look in &looks {
        println!("  person {} looked from {} to {} ms", look.person, look.time_ms.start, look.time_ms.end);
    }
    ensure!(led_changes >= 4, "GPIO {LED_PIN} did not blink");
    ensure!(!visits.is_empty(), "no visit came out of the UART");
    for (kind, spans) in [("look", &looks), ("visit", &visits)] {
        let expected = replayed.spans(kind);
        ensure!(
            *spans == expected,
            "the board's {kind}s are {spans:?}, but a replay here gives {expected:?}"
        );
    }
    println!(
        "  its {} looks and {} visits are exactly those of a replay on this machine",
        looks.len(),
        visits.len()
    );
    if let Some(truth) = clip.true_looks()? {
        sent.check_looks(&truth)?;
        ensure!(clip.facts.people == Some(visits.len()), "{:?} people truly pass", clip.facts.people);
        println!("  and they agree with the clip's truth");
    }
    Ok(())
}

/// Runs the guest to its end, and counts the changes of the LED's pin as seen from outside it.
fn run_guest(tools: &Tools, initramfs: &Path, uart: &Path, scratch: &Path) -> Result<u32> {
    let mut machine = Machine::start(tools, &Model::Pi3, initramfs, uart, scratch)?;
    let (mut was_lit, mut changes) = (false, 0);
    while !machine.has_passed(Duration::from_millis(20))? {
        let is_lit = machine.read_word(GPLEV0)? >> LED_PIN & 1 == 1;
        changes += u32::from(is_lit != was_lit);
        was_lit = is_lit;
    }
    Ok(changes)
}
