//! A small fleet and one reader, through restarts of a RabbitMQ that speaks only MQTT 3.1.1.

use std::collections::BTreeSet;
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Result, ensure};
use serde_json::Value;
use xshell::cmd;

use super::{Bench, free_ports, wait_for_port, wait_until};
use crate::debian;
use crate::process::Running;
use crate::subject::Binary;
use crate::workspace::Workspace;

const RESTARTS: usize = 20;
const LEAST_RECORDS: usize = 10_000;
/// Of every so many restarts, one follows a SIGKILL.
const KILL_EVERY: usize = 4;

pub fn check(workspace: &Workspace, binary: &Binary) -> Result<()> {
    debian::install(workspace, &["rabbitmq-server"])?;
    let bench = &Bench::new(workspace, binary, "rabbitmq")?;
    let (sh, lookcam, ports) = (&workspace.sh, &bench.lookcam, free_ports()?);
    let [mqtt, names, _] = ports.map(|port| port.to_string());
    let url = format!("mqtt://127.0.0.1:{mqtt}");
    sh.write_file("plugins", "[rabbitmq_mqtt].")?;
    sh.write_file(
        "rabbitmq.conf",
        format!("listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{mqtt}\n"),
    )?;
    sh.write_file("site.toml", format!("outbox.drain_s = 60\nmqtt.url = '{url}'\n"))?;
    // Erlang would otherwise start a name server of its own, and leave it running.
    let _names = bench.start("epmd", cmd!(sh, "epmd -address 127.0.0.1 -port {names}"))?;
    let mut broker = start_broker(bench, ports)?;

    let decode =
        bench.start("decode", cmd!(sh, "{lookcam} decode {url} --client-id billing --format raw"))?;
    wait_until("decode has subscribed", || bench.text("decode.log").contains("in MQTT 3.1.1"))?;
    let fleet =
        cmd!(sh, "{lookcam} simulate --config site.toml --cameras 20 --passers-per-hour 4000 --out -");
    let fleet = bench.start("fleet", fleet)?;
    let connections = || bench.text("fleet.log").matches(" is up").count();
    let mut before = 0;
    for restart in 1..=RESTARTS {
        wait_until("a camera delivers", || connections() > before)?;
        // So that the blow falls while backlogs are on their way.
        thread::sleep(Duration::from_millis(500));
        if restart % KILL_EVERY == 0 {
            drop(broker);
        } else {
            bench.stop(broker)?;
        }
        before = connections();
        broker = start_broker(bench, ports)?;
        eprintln!("restart {restart} of {RESTARTS}");
    }
    let frames = |file: &str| {
        fs::read(bench.folder.join(file)).unwrap_or_default().iter().filter(|&&byte| byte == 0).count() / 2
    };
    wait_until("enough records have been made", || frames("fleet.out") >= LEAST_RECORDS)?;
    ensure!(bench.stop(fleet)?, "some records were never acknowledged");
    let waited = wait_until("all is decoded", || frames("decode.out") >= frames("fleet.out"));
    ensure!(bench.stop(decode)?, "decode failed");

    let lines =
        |file| -> Result<BTreeSet<_>> { Ok(bench.records(file)?.0.iter().map(Value::to_string).collect()) };
    let (sent, decoded) = (lines("fleet.out")?, lines("decode.out")?);
    let (lost, twice) = (sent.difference(&decoded).count(), frames("decode.out") - decoded.len());
    println!("{} records, {RESTARTS} restarts: {lost} lost, {twice} decoded twice", sent.len());
    println!("{}", bench.text("decode.log").lines().last().unwrap_or_default());
    ensure!(sent == decoded && twice == 0, "the reader did not get each record once");
    waited
}

fn start_broker(bench: &Bench<'_>, [mqtt, names, cluster]: [u16; 3]) -> Result<Running> {
    let files = [
        ("HOME", ""),
        ("RABBITMQ_CONF_ENV_FILE", "none"),
        ("RABBITMQ_CONFIG_FILE", "rabbitmq.conf"),
        ("RABBITMQ_ENABLED_PLUGINS_FILE", "plugins"),
        ("RABBITMQ_MNESIA_BASE", "data"),
        ("RABBITMQ_LOG_BASE", "logs"),
    ];
    let server = cmd!(bench.workspace.sh, "/usr/lib/rabbitmq/bin/rabbitmq-server")
        .envs(files.map(|(variable, file)| (variable, bench.folder.join(file))))
        .env("RABBITMQ_NODENAME", "lookcam@localhost")
        .env("ERL_EPMD_PORT", names.to_string())
        .env("ERL_EPMD_ADDRESS", "127.0.0.1")
        .env("RABBITMQ_DIST_PORT", cluster.to_string())
        .env("RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS", "-kernel inet_dist_use_interface {127,0,0,1}")
        // The script then becomes the server, so that signals reach it.
        .env("RUNNING_UNDER_SYSTEMD", "true");
    let server = bench.start("rabbitmq", server)?;
    wait_for_port(mqtt)?;
    Ok(server)
}
