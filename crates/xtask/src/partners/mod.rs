//! lookcam against the real programs that it is used with, each on loopback with its files in a scratch folder.

pub mod home_assistant;
pub mod influxdb;
pub mod rabbitmq;

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use xshell::{Cmd, cmd};

use crate::process::{Running, wait_until};
use crate::records::{Records, number};
use crate::subject::Binary;
use crate::workspace::Workspace;

struct Bench<'a> {
    workspace: &'a Workspace,
    lookcam: PathBuf,
    folder: PathBuf,
}

impl<'a> Bench<'a> {
    fn new(workspace: &'a Workspace, binary: &Binary, name: &str) -> Result<Self> {
        let lookcam = binary.path(workspace)?;
        let folder = workspace.scratch(name)?;
        workspace.sh.change_dir(&folder);
        Ok(Self { workspace, lookcam, folder })
    }

    /// Its output is added to `NAME.out`, and its log to `NAME.log`.
    fn start(&self, name: &str, command: Cmd<'_>) -> Result<Running> {
        let open = |ending| {
            File::options().create(true).append(true).open(self.folder.join(name).with_extension(ending))
        };
        Ok(Running(Command::from(command).stdout(open("out")?).stderr(open("log")?).spawn()?))
    }

    /// Asks it to end, and returns whether it did so well.
    fn stop(&self, mut program: Running) -> Result<bool> {
        let id = program.0.id().to_string();
        cmd!(self.workspace.sh, "sh -c 'kill $0' {id}").quiet().run()?;
        Ok(program.0.wait()?.success())
    }

    fn text(&self, file: &str) -> String {
        fs::read_to_string(self.folder.join(file)).unwrap_or_default()
    }

    fn records(&self, file: &str) -> Result<Records> {
        Records::decode(self.workspace, &self.lookcam, &self.folder.join(file))
    }
}

fn free_ports<const N: usize>() -> Result<[u16; N]> {
    let (mut ports, mut held) = ([0; N], Vec::new());
    for port in &mut ports {
        *port = held.push_mut(TcpListener::bind("127.0.0.1:0")?).local_addr()?.port();
    }
    Ok(ports)
}

fn wait_for_port(port: u16) -> Result<()> {
    wait_until("the server listens", || TcpStream::connect(("127.0.0.1", port)).is_ok())
}

fn sum_of_totals(records: &Records, field: &str) -> u64 {
    records.of_kind("totals").map(|totals| number(totals, field)).sum()
}
