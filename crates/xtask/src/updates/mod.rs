//! Updates from afar on an emulated sealed card under systemd: good ones, bad ones, and power cuts.

mod card;
mod losses;

use std::fs::File;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use xshell::cmd;

use self::card::{BROKER, Card, text_of};
use crate::emulator::Tools;
use crate::process::Running;
use crate::records::Records;
use crate::workspace::Workspace;
use crate::{build, debian, image};

/// Only a check that has failed waits this long for one thing.
const PATIENCE: Duration = Duration::from_secs(600);
const PIECE_BYTES: u64 = 32 * 1024;
const DEVICE: &str = "c0ffee";
/// A small release that runs the real program, for the steps in which its size does not matter.
const GOOD: &str = "exec /usr/bin/lookcam \"$@\"";
const NO_NETWORK: &str =
    "export NO_NETWORK=1 LD_PRELOAD=/boot/firmware/faults.so; exec /usr/bin/lookcam \"$@\"";

#[derive(clap::Args)]
pub struct Options {
    /// Use a copy of this image from make-image.sh instead of making one
    #[arg(long, requires = "program")]
    image: Option<PathBuf>,
    /// Send this aarch64 lookcam as the good release instead of building one
    #[arg(long)]
    program: Option<PathBuf>,
    /// Use this lookcam on the host instead of building one
    #[arg(long)]
    binary: Option<PathBuf>,
}

struct Bench<'a> {
    workspace: &'a Workspace,
    scratch: PathBuf,
    lookcam: PathBuf,
    url: String,
    card: Card<'a>,
    sender: Option<Running>,
    /// How long the journal was when the sender began.
    journal_before: usize,
    cuts: u32,
    started: Instant,
}

pub fn check(workspace: &Workspace, options: Options) -> Result<()> {
    debian::install(workspace, &["mosquitto", "mosquitto-clients", "socat", "mtools", "e2fsprogs"])?;
    let (sh, tools, scratch) = (&workspace.sh, Tools::fetch(workspace)?, workspace.scratch("updates")?);
    let lookcam = options.binary.map_or_else(|| build::host(workspace), |path| Ok(path.canonicalize()?))?;
    let program =
        options.program.map_or_else(|| build::aarch64(workspace), |path| Ok(path.canonicalize()?))?;
    let made = options.image.map_or_else(|| image::make(workspace, &tools, None), Ok)?;
    cmd!(sh, "cp --sparse=always {made} {scratch}/card.img").quiet().run()?;

    let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
    let (card, url) =
        (Card::new(workspace, &tools, scratch.join("card.img"), port), format!("mqtt://127.0.0.1:{port}"));
    let mut bench = Bench {
        workspace,
        scratch,
        lookcam,
        url,
        card,
        sender: None,
        journal_before: 0,
        cuts: 0,
        started: Instant::now(),
    };
    let _listeners = bench.listen(port)?;
    bench.furnish(&tools)?;
    bench.card.switch_on("")?;
    bench.wait_until("the card has sealed itself", |bench| has_ended(&mut bench.card.qemu))?;
    let sealed = bench.card.sealed_bytes()?;
    bench.tell("the card has sealed itself");
    bench.boot_and_count("")?;
    bench.tell("it counts");

    bench.cut_while_it_comes(&program)?;
    bench.cut_while_it_is_tried(&bench.stand_in(GOOD)?)?;
    bench.send_bad_releases()?;
    let large = bench.stand_in(GOOD)?;
    File::options().write(true).open(&large)?.set_len(program.metadata()?.len())?;
    bench.sign(&large, 3)?;
    bench.expect("refuses it: the card has no room")?;
    bench.await_visit()?;
    let records = bench.records();
    ensure!(records.of_kind("health").all(|health| health["storage"] == "disk"), "the outbox was harmed");
    let worst_ms = losses::worst_ms(&records)?;
    bench.card.pull_plug();
    ensure!(bench.card.sealed_bytes()? == sealed, "the sealed partitions have changed");
    println!(
        "{} power cuts: {} records came with no gap, and the card lost at most {worst_ms} ms",
        bench.cuts,
        records.0.len()
    );
    Ok(())
}

impl Bench<'_> {
    fn cut_while_it_comes(&mut self, program: &Path) -> Result<()> {
        self.sign(program, 10)?;
        self.send()?;
        self.cut_at(": receiving", "")?;
        let bytes = program.metadata()?.len();
        for least in [bytes / 4, bytes / 2, 3 * bytes / 4, bytes - PIECE_BYTES] {
            let before = text_of(&self.scratch.join("replies")).len();
            self.send()?;
            self.wait_until("enough has come", |bench| {
                let replies = text_of(&bench.scratch.join("replies"));
                let counts = replies[before..]
                    .split("\"has\":")
                    .skip(1)
                    .filter_map(|rest| rest.split(',').next()?.parse().ok());
                Ok(counts.max() >= Some(least))
            })?;
            self.cut(&format!("byte {least} of {bytes}"), "")?;
        }
        self.expect("has kept it")
    }

    fn cut_while_it_is_tried(&mut self, program: &Path) -> Result<()> {
        // Long enough for two cuts to fall within the trial.
        self.sign(program, 40)?;
        self.send()?;
        self.cut_at(": on trial", "")?;
        ensure!(!self.card.journal().contains(": in force"), "the trial ended before its cut");
        self.cut("the middle of the trial", "")?;
        self.cut_at(": in force", "")?;
        self.expect("has kept it")?;

        self.sign(program, 3)?;
        self.send()?;
        self.cut_at("starting release", "")?;
        self.expect("has kept it")
    }

    /// The last boot has a full data partition.
    fn send_bad_releases(&mut self) -> Result<()> {
        for (script, cause) in [
            ("exit 3", "it exited with status 3"),
            ("exec sleep 9999", "it hung"),
            (NO_NETWORK, "the broker took no records"),
        ] {
            self.sign(&self.stand_in(script)?, 3)?;
            self.expect(&format!("has taken it back: {cause}"))?;
            self.await_visit()?;
            self.tell("it counts again, and is heard through the broker");
        }
        self.sign(&self.stand_in("exit 3")?, 3)?;
        self.send()?;
        self.cut_at("is taken back", "full")?;
        self.expect("has taken it back")
    }

    fn listen(&mut self, port: u16) -> Result<[Running; 3]> {
        let settings = format!("listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n");
        self.workspace.sh.write_file(self.scratch.join("mosquitto.conf"), settings)?;
        let broker = self.start("/usr/sbin/mosquitto".as_ref(), "-c mosquitto.conf", "broker")?;
        self.wait_until("the broker runs", |bench| {
            Ok(text_of(&bench.scratch.join("broker.log")).contains("running"))
        })?;
        let replies = self.start(
            "mosquitto_sub".as_ref(),
            &format!("-h 127.0.0.1 -p {port} -t lookcam/+/reply"),
            "replies",
        )?;
        Ok([
            broker,
            replies,
            self.start(&self.lookcam, &format!("decode {} --format jsonl", self.url), "records")?,
        ])
    }

    fn furnish(&self, tools: &Tools) -> Result<()> {
        let Self { workspace, scratch, lookcam, .. } = self;
        let (sh, config, faults) = (&workspace.sh, scratch.join("lookcam.toml"), scratch.join("faults.so"));
        let remote = cmd!(sh, "{lookcam} make-key --releases {scratch}/key").ignore_stderr().read()?;
        let links =
            format!("[mqtt]\nurl = 'mqtt://{BROKER}'\n[records]\ndevice = '{DEVICE}'\nhealth_s = 1\n");
        sh.write_file(
            &config,
            format!("{}{links}{remote}\ntrial_s = 45\n", sh.read_file("demo/site.toml")?),
        )?;
        cmd!(sh, "aarch64-linux-gnu-gcc -shared -fPIC tests/stand-ins/faults.c -o {faults}").quiet().run()?;
        self.card.furnish(&[
            config,
            faults,
            tools.build_feeder(workspace, scratch)?,
            "demo/clip.mjpeg".into(),
        ])
    }

    fn stand_in(&self, script: &str) -> Result<PathBuf> {
        let (program, script) = (self.scratch.join("stand-in"), format!("-DSCRIPT={script:?}"));
        cmd!(
            self.workspace.sh,
            "aarch64-linux-gnu-gcc -DVERSION='\"90.0.0\"' {script} tests/stand-ins/release.c -o {program}"
        )
        .quiet()
        .run()?;
        Ok(program)
    }

    fn sign(&self, program: &Path, hold_s: u32) -> Result<()> {
        let (Self { workspace, scratch, lookcam, .. }, hold_s) = (self, hold_s.to_string());
        cmd!(workspace.sh, "{lookcam} sign-release {program} --key {scratch}/key --fleet all --hold {hold_s} --out {scratch}/release")
            .quiet()
            .run()
            .map_err(Into::into)
    }

    fn send(&mut self) -> Result<()> {
        let line =
            format!("send-release release --device {DEVICE} --wait {} --to {}", PATIENCE.as_secs(), self.url);
        self.journal_before = self.card.journal().len();
        self.sender = Some(self.start(&self.lookcam, &line, "sender")?);
        Ok(())
    }

    /// Sends the release to the end, which must be this.
    fn expect(&mut self, outcome: &str) -> Result<()> {
        self.send()?;
        self.wait_until("the sender ends", |bench| has_ended(&mut bench.sender))?;
        let said = text_of(&self.scratch.join("sender"));
        ensure!(said.contains(outcome), "the sender should say {outcome:?}, but says:\n{said}");
        said.lines().filter(|line| line.contains(outcome)).for_each(|line| self.tell(line));
        Ok(())
    }

    fn cut_at(&mut self, words: &str, next_options: &str) -> Result<()> {
        self.wait_until(words, |bench| Ok(bench.card.journal()[bench.journal_before..].contains(words)))?;
        self.cut(&format!("{:?} in the log", words.trim_start_matches(": ")), next_options)
    }

    fn cut(&mut self, point: &str, next_options: &str) -> Result<()> {
        self.card.pull_plug();
        (self.sender, self.journal_before, self.cuts) = (None, 0, self.cuts + 1);
        self.boot_and_count(next_options)?;
        self.tell(&format!("power cut at {point}: it counts again"));
        Ok(())
    }

    fn boot_and_count(&mut self, options: &str) -> Result<()> {
        self.card.switch_on(options)?;
        self.await_visit()
    }

    /// A further one, from the run that the journal names last.
    fn await_visit(&mut self) -> Result<()> {
        let before = self.records().0.len();
        self.wait_until("someone is counted", |bench| {
            ensure!(!has_ended(&mut bench.card.qemu)?, "the board has stopped: {}", bench.card.journal());
            std::thread::sleep(Duration::from_millis(500));
            let journal = bench.card.journal();
            let boot = journal
                .rsplit_once(", boot ")
                .and_then(|(_, rest)| rest.lines().next()?.trim().parse::<u64>().ok());
            Ok(bench.records().0[before..]
                .iter()
                .any(|it| it["kind"] == "visit" && it["boot"].as_u64() == boot))
        })
    }

    fn tell(&self, news: &str) {
        println!("{:4} s: {news}", self.started.elapsed().as_secs());
    }

    fn records(&self) -> Records {
        Records(text_of(&self.scratch.join("records")).lines().filter_map(|line| line.parse().ok()).collect())
    }

    /// Its output goes to the file `name`, and its log beside that.
    fn start(&self, program: &Path, arguments: &str, name: &str) -> Result<Running> {
        let [out, log] =
            [name.into(), format!("{name}.log")].map(|name| File::create(self.scratch.join(name)));
        Running::start(
            Command::new(program)
                .args(arguments.split(' '))
                .current_dir(&self.scratch)
                .stdout(out?)
                .stderr(log?),
        )
    }

    fn wait_until(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> Result<bool>) -> Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !holds(self)? {
            ensure!(Instant::now() < deadline, "gave up waiting for: {what}; see {}", self.scratch.display());
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}

fn has_ended(process: &mut Option<Running>) -> Result<bool> {
    process.as_mut().map_or(Ok(true), |process| Ok(process.0.try_wait()?.is_some()))
}
