//! `train`: rebuilds the tables.

mod augment;
mod boost;
mod dice;
mod dictionary;
mod gabor;
mod net;
mod skin;

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, thread};

use anyhow::{Context, Result};
use clap::ValueEnum;
use lookcam_tracker::Tables;
use lookcam_tracker::internals::{Section, TABLES_HEADER, built_in_words, find_section, tables_checksum};

use self::net::{body::BodyLesson, head::HeadLesson};
use crate::data::TrainingSet;

#[derive(clap::Args)]
pub struct Options {
    /// The folder that holds `data/` and `render/`
    #[arg(long, default_value = "../shared")]
    reference: PathBuf,
    #[arg(long, default_value = "models/tables.bin")]
    out: PathBuf,
    /// Where rendered training pictures are kept between runs
    #[arg(long, default_value = "target/training")]
    cache: PathBuf,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Train only these, and copy the others from the built-in tables
    #[arg(long, value_delimiter = ',')]
    only: Vec<Table>,
    /// Batches for the head network
    #[arg(long, default_value_t = 44_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    head_steps: u32,
    /// Batches for the body network
    #[arg(long, default_value_t = 42_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    body_steps: u32,
}

/// Slowest first, so that the workers finish together.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    HeadNet,
    BodyNet,
    FaceTree,
    HeadLocaliser,
    Gabor,
    BodyDictionary,
    Skin,
}

impl Table {
    fn section(self) -> Section {
        match self {
            Self::HeadNet => Section::HeadNet,
            Self::BodyNet => Section::BodyNet,
            Self::FaceTree => Section::FaceTree,
            Self::HeadLocaliser => Section::HeadLocaliser,
            Self::Gabor => Section::Gabor,
            Self::Skin => Section::Skin,
            Self::BodyDictionary => Section::BodyDictionary,
        }
    }

    fn words(self, set: &TrainingSet, options: &Options) -> Result<Vec<i16>> {
        if !options.only.is_empty() && !options.only.contains(&self) {
            return Ok(find_section(built_in_words(), self.section())?.to_vec());
        }
        match self {
            Self::HeadNet => net::fit(&HeadLesson::new(set), set, options.head_steps as usize, options.seed),
            Self::BodyNet => net::fit(&BodyLesson::new(set), set, options.body_steps as usize, options.seed),
            Self::FaceTree => Ok(boost::face_tree(set, options.seed)),
            Self::HeadLocaliser => Ok(boost::head_localiser(set, options.seed)),
            Self::Gabor => Ok(gabor::train(set, options.seed)),
            Self::Skin => skin::train(set),
            Self::BodyDictionary => Ok(dictionary::train(set, options.seed)),
        }
    }
}

pub fn run(options: &Options) -> Result<()> {
    // Found out now rather than after an hour's work.
    let unfinished = options.out.with_extension("unfinished");
    fs::write(&unfinished, [])
        .and_then(|()| fs::remove_file(&unfinished))
        .with_context(|| cannot_write(&options.out))?;
    let set = TrainingSet::load(&options.reference, &options.cache, options.seed)?;

    let (waiting, done) = (Mutex::new(Table::value_variants().iter()), Mutex::new(Vec::new()));
    let next = || waiting.lock().expect("no worker panics").next();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(table) = next() {
                    let words = table.words(&set, options);
                    done.lock().expect("no worker panics").push((table.section() as i16, words));
                }
            });
        }
    });
    let mut sections = done.into_inner().expect("no worker panics");
    sections.sort_by_key(|(kind, _)| *kind);

    let mut file = TABLES_HEADER.to_vec();
    for (kind, words) in sections {
        let words = words?;
        file.extend([kind, words.len() as i16, (words.len() >> 16) as i16]);
        file.extend(words);
    }
    file.extend(tables_checksum(&file));
    Tables::parse(&file)?;
    fs::write(&unfinished, bytemuck::cast_slice(&file))
        .and_then(|()| fs::rename(&unfinished, &options.out))
        .with_context(|| cannot_write(&options.out))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
