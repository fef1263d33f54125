//! `lookcam send-release`: sends a release to a few cameras, and then to the rest unless those go back.
//!
//! It keeps nothing: the cameras know how far they have got, so running it again carries on.

mod transfer;
mod waves;

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use lookcam_files::read_at_most;
use lookcam_record::{DeviceId, Stage};

use self::transfer::{Step, Terms, Transfer};
use self::waves::Tally;
use super::call::{Call, LinkArgs, printable};
use crate::config::{MAX_PROGRAM_BYTES, MAX_SIGNED_BYTES, Manifest, Recipients, sha256};
use crate::delivery::request::{Addressee, Here, Said, Standing, Wish};

#[derive(clap::Args)]
pub struct Args {
    /// The release, from sign-release.
    file: PathBuf,
    /// Send it only to these cameras, with commas between them [default: all that it was signed for].
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    device: Vec<DeviceId>,
    /// Leave these cameras out, such as one that went back for a reason of its own.
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    except: Vec<DeviceId>,
    /// How many cameras must keep it before the rest get it.
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    first: u16,
    /// Give a camera up after this much silence.
    #[arg(long, value_name = "SECONDS", default_value_t = 300, value_parser = clap::value_parser!(u32).range(1..))]
    wait: u32,
    #[command(flatten)]
    link: LinkArgs,
}

struct Rollout<'a> {
    call: Call,
    manifest: Manifest,
    signed: &'a [u8],
    program: &'a [u8],
    first: usize,
    terms: Terms,
    waiting: VecDeque<DeviceId>,
    busy: BTreeMap<DeviceId, Transfer>,
    tally: Tally,
    /// Those that refused it, or fell silent before they had it.
    missed: usize,
    is_stopped: bool,
    bar: ProgressBar,
}

pub fn command(args: &Args) -> Result<()> {
    let name = args.file.display();
    let file = read_at_most(&args.file, MAX_PROGRAM_BYTES + MAX_SIGNED_BYTES as u64, "release")?;
    let (manifest, signed, program) = Manifest::split(&file)
        .with_context(|| format!("{name} is not a signed release: make one with sign-release"))?;
    ensure!(
        sha256(program)? == manifest.sha256,
        "{name} was altered or cut short: its SHA-256 is not the one that was signed"
    );
    let called = if args.device.is_empty() {
        manifest.recipients.clone()
    } else {
        Recipients::Devices(args.device.clone())
    };
    let (mut call, patience) = (Call::open(&args.link)?, Duration::from_secs(args.wait.into()));
    let mut present = call.roll_call(&called, patience)?;
    let expected = match &called {
        Recipients::Devices(all) => call.caller.members("").map(|_| all.clone()),
        Recipients::Fleet(name) => call.caller.members(name),
    };
    let mut absent = expected.unwrap_or_default();
    absent.retain(|device| !present.contains_key(device) && !args.except.contains(device));
    present.retain(|device, _| {
        !args.except.contains(device) && (args.device.is_empty() || args.device.contains(device))
    });
    ensure!(!present.is_empty(), "only cameras that are left out have answered");
    log::info!("sending release {}; cameras that have answered: {}", manifest.release, present.len());

    let (piece_bytes, answer_time) = (call.caller.piece_bytes(), call.caller.answer_time());
    let mut rollout = Rollout {
        call,
        first: args.first.into(),
        terms: Terms { program_bytes: program.len(), piece_bytes, answer_time, patience },
        bar: ProgressBar::new(manifest.bytes * present.len() as u64),
        manifest,
        signed,
        program,
        waiting: VecDeque::new(),
        busy: BTreeMap::new(),
        tally: Tally::default(),
        missed: absent.len(),
        is_stopped: false,
    };
    absent.iter().for_each(|&device| rollout.say(device, "is away"));
    rollout.line_up(present);
    rollout.run()?;
    rollout.sum_up()
}

impl Rollout<'_> {
    /// Those that have had it are asked first how it went, so that a second run stops where the first did.
    /// Those without a picture come last, since they would fail any release.
    fn line_up(&mut self, present: BTreeMap<DeviceId, Here>) {
        let release = &self.manifest.release;
        let (known, mut new): (Vec<_>, Vec<_>) = present
            .into_iter()
            .partition(|(_, here)| here.firmware == *release || here.taken_back.contains(release));
        new.sort_by_key(|(_, here)| !here.sees);
        self.waiting.extend(new.into_iter().map(|(device, _)| device));
        self.busy
            .extend(known.into_iter().map(|(device, _)| (device, Transfer::new(self.terms, Instant::now()))));
    }

    fn run(&mut self) -> Result<()> {
        while !self.busy.is_empty() {
            self.exchange()?;
        }
        loop {
            self.is_stopped |= self.tally.must_stop(self.first);
            if self.is_stopped {
                let unsent = self.busy.extract_if(.., |_, transfer| !transfer.may_be_on_trial());
                self.waiting.extend(unsent.map(|(device, _)| device));
            }
            while !self.is_stopped
                && (Tally { busy: self.busy.len(), ..self.tally }).admits_another(self.first)
                && let Some(device) = self.waiting.pop_front()
            {
                self.busy.insert(device, Transfer::new(self.terms, Instant::now()));
            }
            if self.busy.is_empty() {
                return Ok(());
            }
            self.exchange()?;
        }
    }

    /// Sends what is due, and takes one reply.
    fn exchange(&mut self) -> Result<()> {
        for (&device, transfer) in &mut self.busy {
            let (wish, body) = match transfer.step(Instant::now()) {
                None => continue,
                Some(Step::Offer) => (Wish::Offer, self.signed),
                Some(Step::Piece(piece)) => {
                    let release = self.manifest.release.clone();
                    (Wish::Piece { release, offset: piece.start as u64 }, &self.program[piece])
                }
            };
            self.call.send(Addressee::Device(device), wish, body)?;
        }
        if let Some((device, Said::Release(standing))) = self.call.receive()? {
            self.hear(device, standing);
        }
        let silent: Vec<_> =
            self.busy.extract_if(.., |_, transfer| transfer.is_silent(Instant::now())).collect();
        for (device, transfer) in silent {
            let (count, words) = match transfer.may_be_on_trial() {
                true => (&mut self.tally.failed, "fell silent during its trial"),
                false => (&mut self.missed, "fell silent before it had all of the release"),
            };
            *count += 1;
            self.say(device, words);
        }
        Ok(())
    }

    fn hear(&mut self, device: DeviceId, standing: Standing) {
        let Some(transfer) = self.busy.get_mut(&device) else { return };
        let before = transfer.standing.clone();
        transfer.hear(standing, Instant::now());
        let Standing { stage, has, cause } = transfer.standing.clone();
        self.bar.inc(has.saturating_sub(before.has));
        let (count, words) = match stage {
            _ if stage == before.stage => return,
            Stage::RECEIVING if has > 0 => (None, format!("is receiving the release, from byte {has}")),
            Stage::RECEIVING => (None, "is receiving the release".into()),
            Stage::ON_TRIAL => (None, "is trying it".into()),
            Stage::IN_FORCE => (Some(&mut self.tally.kept), "has kept it".into()),
            Stage::TAKEN_BACK => (Some(&mut self.tally.failed), format!("has taken it back: {cause}")),
            Stage::REFUSED => (Some(&mut self.missed), format!("refuses it: {cause}")),
            _ => return,
        };
        if let Some(count) = count {
            *count += 1;
            self.busy.remove(&device);
        }
        self.say(device, &words);
    }

    fn say(&self, device: DeviceId, words: &str) {
        // The rollout goes on whether or not anyone reads of it.
        self.bar.suspend(|| _ = writeln!(io::stdout(), "{device} {}", printable(words).replace('\n', " ")));
    }

    fn sum_up(&self) -> Result<()> {
        let (Tally { kept, failed, .. }, missed, left) = (self.tally, self.missed, self.waiting.len());
        self.bar.finish_and_clear();
        _ = writeln!(
            io::stdout(),
            "Kept: {kept}. Went back or lost: {failed}. Refused or away: {missed}. Not tried: {left}."
        );
        ensure!(left == 0, "the rollout has stopped, because cameras went back");
        ensure!(failed + missed == 0, "not every camera runs the release: the lines above say why");
        Ok(())
    }
}
