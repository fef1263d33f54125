//! The page's test button: tries the draft's links as the service would use them. No record is sent.

use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use lookcam_link::serial;

use super::state::LinkResult;
use crate::config::Config;
use crate::delivery::{Proof, prove};
use crate::device::board;
use crate::device::identity::device_id;

pub fn run(config: &Config) -> Result<Vec<LinkResult>> {
    // A silent broker takes seconds, and must not hold up more than one of the server's threads.
    static RUNNING: Mutex<()> = Mutex::new(());
    let _running = RUNNING.try_lock().ok().context("a test is running already")?;
    let mut results = Vec::new();
    let mut say = |link: &dyn std::fmt::Display, proof: Result<Proof>| {
        let (is_well, text) = match proof {
            Ok(Proof::Accepted(seen)) => (Some(true), format!("{link} {seen}")),
            Ok(Proof::Doubtful { seen, fix }) => (None, format!("{link} {seen}: {fix}")),
            Ok(Proof::Failed { cause, fix }) => (Some(false), format!("{link}: {cause}: {fix}")),
            Err(error) => (Some(false), format!("{link}: {error:#}")),
        };
        results.push(LinkResult { is_well, text });
    };
    if let Some(port) = &config.serial.port {
        let proof = serial::open_port(port, config.serial.baud).and_then(|_| {
            ensure!(!board::has_console(port), "a console shares it. {}", board::FREE_THE_UART);
            Ok(Proof::Accepted("opens; only the other end can tell that the wires are right".into()))
        });
        say(&port.display(), proof);
    }
    if let Some(broker) = config.mqtt.broker()? {
        let url = broker.url.clone();
        say(&url, device_id(config.records.device).and_then(|device| prove(broker, config, device)));
    }
    ensure!(!results.is_empty(), "name a serial port or a broker first");
    Ok(results)
}
