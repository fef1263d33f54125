//! Opens the serial port, and proves that the broker accepts records. No record is sent on either.

use lookcam_link::serial;

use super::{Finding, fail, ok, warn};
use crate::config::Config;
use crate::delivery::{Proof, prove};
use crate::device::board::{self, Board};
use crate::device::identity::device_id;

pub fn uart(config: &Config) -> Finding {
    let Some(port) = &config.serial.port else { return ok("not used") };
    let header = &Board::this().uart;
    if let Err(error) = serial::open_port(port, config.serial.baud) {
        let remedy = if port.exists() {
            "Run this with sudo or join the group dialout, and check that it is a serial port.".into()
        } else if *port == header.port && !header.enable.is_empty() {
            format!(
                "Add {} to /boot/firmware/config.txt, each on its own line, and reboot.",
                header.enable.join(" and ")
            )
        } else {
            "Plug in the adapter, or correct port under [serial].".into()
        };
        return fail(format!("{}: {}", port.display(), error.root_cause()), remedy);
    }
    if board::has_console(port) {
        return fail(format!("a console shares {}", port.display()), board::FREE_THE_UART);
    }
    ok(format!(
        "{} at {} baud; only the other end can tell that the wires are right",
        port.display(),
        config.serial.baud
    ))
}

pub fn broker(config: &Config) -> Finding {
    let Ok(Some(broker)) = config.mqtt.broker() else { return ok("not used") };
    let url = broker.url.clone();
    match device_id(config.records.device).and_then(|device| prove(broker, config, device)) {
        Ok(Proof::Accepted(seen)) => ok(format!("{url} {seen}")),
        Ok(Proof::Doubtful { seen, fix }) => warn(format!("{url} {seen}"), sentence(&fix)),
        Ok(Proof::Failed { cause, fix }) => {
            fail(format!("{url}: {cause}"), sentence(&fix) + " Records wait in the outbox meanwhile.")
        }
        Err(error) => fail(format!("{url}: {error:#}"), "Correct it, and run this again."),
    }
}

fn sentence(clause: &str) -> String {
    let mut letters = clause.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}
