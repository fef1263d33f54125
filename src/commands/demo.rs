//! `lookcam demo`: the whole job on a clip that is built into the program.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use lookcam_record::{Body, Frame, Record};
use lookcam_tracker::Person;

use crate::camera::demo;
use crate::delivery::{Output, Sink};
use crate::device::shutdown::Shutdown;
use crate::device::vitals::SharedVitals;
use crate::pipeline::Pipeline;
use crate::pipeline::overlay::{Canvas, Overlay, Screen};

#[derive(clap::Args)]
pub struct Args {
    /// Where to leave the annotated picture, a JPEG.
    #[arg(long, value_name = "FILE", default_value = "lookcam-demo.jpg")]
    picture: PathBuf,
}

pub fn command(args: Args) -> Result<()> {
    let (config, mut source) = demo::clip()?;
    let output = Output::Sink { name: "standard output".into(), sink: Box::new(Commentary::default()) };
    let mut overlay = Overlay::new(&config, Highlight { path: args.picture.clone(), best: None });
    let pipeline = Pipeline::open(&config, &source, output, &SharedVitals::default(), vec![&mut overlay])?;
    pipeline.run(&mut source, config.settings()?, config.tracker.load_tables()?, &Shutdown::default())?;
    Ok(writeln!(io::stdout(), "The annotated picture is {}.", args.picture.display())?)
}

/// Tells the story from the very frames that a serial line would carry.
#[derive(Default)]
struct Commentary {
    passers: u32,
    watchers: u32,
    looks: u32,
    attention_ms: u64,
    observed_ms: u64,
}

impl Sink for Commentary {
    fn put(&mut self, frame: &Frame) -> io::Result<()> {
        let seconds = |ms: u64| ms as f64 / 1000.0;
        match Record::from_frame(frame).map_err(io::Error::other)?.body {
            Body::Look(look) => writeln!(
                io::stdout(),
                "{:5.1} s  person {} looked at {} for {:.1} s",
                seconds(look.start_ms),
                look.person,
                look.target,
                seconds(look.duration_ms.into())
            )?,
            Body::Totals(totals) => {
                self.passers += totals.passers;
                self.watchers += totals.watchers;
                self.looks += totals.looks;
                self.attention_ms += totals.attention_ms;
                self.observed_ms += u64::from(totals.observed_ms);
            }
            Body::Health(health) if health.state == lookcam_record::State::STOPPED => writeln!(
                io::stdout(),
                "In {:.1} s, {} passed and {} looked: {} looks, {:.1} s of attention.",
                seconds(self.observed_ms),
                self.passers,
                self.watchers,
                self.looks,
                seconds(self.attention_ms)
            )?,
            _ => {}
        }
        Ok(())
    }

    fn rest(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Keeps the most telling frame: someone looks, as many as possible are in view, and they are near.
struct Highlight {
    path: PathBuf,
    best: Option<((bool, usize, i32), Canvas)>,
}

impl Screen for Highlight {
    fn show(&mut self, picture: &Canvas, people: &[Person]) -> Result<()> {
        let narrowest = people.iter().map(|person| person.body.width.to_num()).min().unwrap_or(0);
        let merit = (people.iter().any(|person| person.target.is_some()), people.len(), narrowest);
        if self.best.as_ref().is_none_or(|(best, _)| merit > *best) {
            self.best = Some((merit, picture.clone()));
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let (_, picture) = self.best.as_ref().context("the clip has no frames")?;
        fs::write(&self.path, picture.to_jpeg()?)
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}
