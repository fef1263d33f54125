//! Opens the serial port and logs in to the broker. Nothing is sent on either.

use anyhow::{Result, anyhow};
use lookcam_reader::mqtt::{self, Broker};
use lookcam_reader::serial;

use super::{Finding, fail, ok};
use crate::config::Config;
use crate::device::board::{self, Board};
use crate::device::identity::random;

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
    match log_in(&broker) {
        Ok(()) => ok(format!("{} accepts the login", broker.url)),
        Err(error) => fail(
            format!("{}: {error}", broker.url),
            "Check the network cable or Wi-Fi, and the keys under [mqtt]. Records wait in the outbox meanwhile.",
        ),
    }
}

fn log_in(broker: &Broker) -> Result<()> {
    // Under the camera's own id it would evict the service, or disturb its session.
    let options = broker.options(&format!("lookcam-doctor-{:08x}", random() as u32));
    mqtt::runtime()?.block_on(async {
        let (_client, mut events) = rumqttc::AsyncClient::builder(options).capacity(1).build();
        events.poll().await.map(drop).map_err(|error| anyhow!(mqtt::explain(&error).cause))
    })
}
