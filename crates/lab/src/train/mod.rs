//! `train`: rebuilds the tables.

mod augment;
mod boost;
mod dice;
mod dictionary;
mod gabor;
pub mod networks;
mod places;
mod skin;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::ValueEnum;
use lookcam_tracker::Tables;
use lookcam_tracker::internals::{Section, Sections, TABLES_HEADER, tables_checksum};

use self::networks::{Python, cut_out_people, label_gaze, succeed};
use crate::data::TrainingSet;
use crate::parallel::in_parallel;
use crate::tables::read_words;

#[derive(clap::Args)]
pub struct Folders {
    /// The folder that holds `data/`, `render/` and `bench/`
    #[arg(long, default_value = "../shared")]
    pub reference: PathBuf,
    /// Where fetched and rendered pictures, their labels and a Python are kept between runs
    #[arg(long, default_value = "target/training")]
    pub cache: PathBuf,
}

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    folders: Folders,
    /// The tables file to write
    #[arg(long, default_value = "models/tables.bin")]
    out: PathBuf,
    /// Seeds the renders and every draw of training
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Train only these, and copy the others from the built-in tables
    #[arg(long, value_delimiter = ',')]
    only: Vec<Table>,
    /// Train the networks for this percentage of their usual batches
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    length: u32,
    /// Start the networks from the built-in ones, and not from random weights
    #[arg(long)]
    resume: bool,
}

/// Slowest first, so that the workers finish together.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    ProposalNet,
    HeadNet,
    BodyNet,
    GazeNet,
    FaceNet,
    EyeFinder,
    FaceTree,
    HeadLocaliser,
    Gabor,
    BodyDictionary,
    Skin,
}

impl Table {
    /// These learn from the proposal network's mistakes, so they wait for it.
    fn needs_proposals(self) -> bool {
        matches!(self, Self::HeadNet | Self::BodyNet)
    }
}

struct Trainer<'a> {
    options: &'a Options,
    python: Python,
    set: TrainingSet,
}

impl Trainer<'_> {
    /// Where the Python package reads and writes a network.
    fn words_file(&self, name: &str) -> PathBuf {
        self.options.folders.cache.join(name).with_extension("words")
    }

    fn hand_over(&self, name: &str, words: &[i16]) -> Result<()> {
        let file = self.words_file(name);
        fs::write(&file, bytemuck::cast_slice(words)).with_context(|| cannot_write(&file))
    }

    fn network(&self, name: &str, section: Section, batches: u32) -> Result<Vec<i16>> {
        let Options { folders: Folders { reference, cache }, seed, length, resume, .. } = self.options;
        let mut command = self.python.module("training", reference, cache);
        command.args([name, "--seed", &seed.to_string(), "--batches", &(batches / 100 * length).to_string()]);
        if *resume {
            let start = format!("built-in-{name}");
            self.hand_over(&start, Sections::built_in()?.find(section)?)?;
            command.arg("--start").arg(self.words_file(&start));
        }
        succeed(&mut command)?;
        read_words(&self.words_file(name))
    }

    fn tables(&self, tables: &[Table]) -> Result<Vec<(Section, Vec<i16>)>> {
        in_parallel(tables, |_, &table| self.table(table))
    }

    fn table(&self, table: Table) -> Result<(Section, Vec<i16>)> {
        let (set, Options { seed, only, .. }) = (&self.set, self.options);
        let (section, train): (_, &dyn Fn(Section) -> Result<Vec<i16>>) = match table {
            Table::ProposalNet => (Section::ProposalNet, &|own| self.network("proposal-net", own, 48_000)),
            Table::HeadNet => (Section::HeadNet, &|own| self.network("head-net", own, 44_000)),
            Table::BodyNet => (Section::BodyNet, &|own| self.network("body-net", own, 60_000)),
            Table::FaceNet => (Section::FaceNet, &|own| self.network("face-net", own, 16_000)),
            Table::GazeNet => (Section::GazeNet, &|own| self.network("gaze-net", own, 22_000)),
            Table::EyeFinder => (Section::EyeFinder, &|own| self.network("eye-finder", own, 10_000)),
            Table::FaceTree => (Section::FaceTree, &|_| Ok(boost::face_tree(set, *seed))),
            Table::HeadLocaliser => (Section::HeadLocaliser, &|_| Ok(boost::head_localiser(set, *seed))),
            Table::Gabor => (Section::Gabor, &|_| Ok(gabor::train(set, *seed))),
            Table::BodyDictionary => (Section::BodyDictionary, &|_| Ok(dictionary::train(set, *seed))),
            Table::Skin => (Section::Skin, &|_| skin::train(set)),
        };
        let kept = || Ok(Sections::built_in()?.find(section)?.to_vec());
        Ok((section, if only.is_empty() || only.contains(&table) { train(section) } else { kept() }?))
    }
}

pub fn run(options: &Options) -> Result<()> {
    // Found out now rather than after an hour's work.
    let unfinished = options.out.with_extension("unfinished");
    fs::write(&unfinished, [])
        .and_then(|()| fs::remove_file(&unfinished))
        .with_context(|| cannot_write(&options.out))?;
    let Folders { reference, cache } = &options.folders;
    let python = Python::install(reference, cache)?;
    if options.only.is_empty()
        || options.only.iter().any(|table| matches!(table, Table::GazeNet | Table::EyeFinder))
    {
        label_gaze(reference, cache)?;
        python.render_portraits(reference, cache, options.seed)?;
    }
    cut_out_people(reference, cache)?;
    let trainer =
        Trainer { options, set: TrainingSet::load(reference, cache, &python.0, options.seed)?, python };

    let (first, later): (Vec<Table>, _) =
        Table::value_variants().iter().partition(|table| !table.needs_proposals());
    let mut sections = trainer.tables(&first)?;
    let (_, proposal_net) =
        sections.iter().find(|(section, _)| *section == Section::ProposalNet).context("no proposals")?;
    trainer.hand_over("proposal-net", proposal_net)?;
    sections.extend(trainer.tables(&later)?);
    sections.sort_by_key(|(section, _)| *section as i16);

    let mut file = TABLES_HEADER.to_vec();
    for (section, words) in sections {
        file.extend([section as i16, words.len() as i16, (words.len() >> 16) as i16]);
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
