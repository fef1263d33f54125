//! `lookcam-hub export`: one table of the audience page, on standard output.

use std::io::{self, BufWriter, Write};

use anyhow::{Result, bail, ensure};
use lookcam_reader::report::sums::Subject;
use lookcam_reader::report::table::Table;
use lookcam_reader::report::{Figures, Filter, Hours};

use super::DatabaseArg;
use crate::pages::download::Format;
use crate::store::figures::{Fleet, fill, unknown_names};

/// Creatives, targets or zones. Further ones share a row.
const MAX_NAMES: usize = 100_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    database: DatabaseArg,
    /// What each row stands for.
    #[arg(long, value_enum)]
    by: By,
    /// How the table is printed.
    #[arg(long, value_enum, default_value = "csv")]
    format: Format,
    /// The zone of cameras whose site gives none [default: the sites file's, or else this machine's].
    #[arg(long, value_name = "ZONE")]
    timezone: Option<String>,
    #[command(flatten)]
    filter: Filter,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum By {
    Creative,
    Camera,
    Target,
    Hour,
    Day,
    Site,
    HourOfDay,
    HourOfWeek,
    /// Each creative at each place.
    Play,
    Funnel,
    Occupancy,
    Zone,
    Direction,
    Distance,
}

pub fn command(args: &Args) -> Result<()> {
    let audience: &[_] = if args.filter.targets.is_empty() {
        &[Subject::Audience]
    } else {
        &[Subject::Audience, Subject::Target]
    };
    let with_plays = [audience, &[Subject::Plays]].concat();
    let is_of_place = matches!(args.by, By::HourOfWeek | By::Funnel | By::Occupancy);
    ensure!(
        !is_of_place || args.filter.creatives.is_empty(),
        "these figures belong to no creative: leave out --creative"
    );
    ensure!(
        !(is_of_place || matches!(args.by, By::Play)) || args.filter.targets.is_empty(),
        "these figures belong to no target: leave out --target"
    );
    let (subjects, table): (&[Subject], fn(&Figures) -> Table) = match args.by {
        By::Creative => (&with_plays, Figures::by_creative_with_plays),
        By::HourOfWeek => (&[Subject::Audience, Subject::Funnel], Figures::by_hour_of_week),
        By::Play => (&[Subject::Audience, Subject::Plays], Figures::plays_by_place),
        By::Funnel => (&[Subject::Audience, Subject::Funnel], Figures::funnel_by_place),
        By::Occupancy => (&[Subject::Occupancy], Figures::occupancy_by_zone),
        By::Camera => (audience, Figures::by_camera),
        By::Hour => (audience, Figures::by_hour),
        By::Day => (audience, Figures::by_day),
        By::Site => (audience, Figures::by_site),
        By::HourOfDay => (audience, Figures::by_hour_of_day),
        By::Target => (&[Subject::Target], Figures::by_target),
        By::Zone => (&[Subject::Zone], Figures::by_zone),
        By::Direction => (&[Subject::Visits], Figures::by_direction),
        By::Distance => (&[Subject::Visits], Figures::by_distance),
    };
    let (figures, warnings) = args.database.open_existing()?.read(|db| {
        let fleet = Fleet::load(db, args.timezone.as_deref())?;
        if let Some((_, mistake)) = unknown_names(db, &args.filter)?.pop() {
            bail!(mistake);
        }
        let mut figures = fleet.figures(&args.filter)?;
        figures.max_names = MAX_NAMES;
        fill(db, &fleet, &mut figures, subjects)?;
        let warnings = [fleet.warnings(&figures), figures.shortfalls(&fleet.losses(&figures))].concat();
        Ok((figures, warnings))
    })?;
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    if let Some(Hours::Given(hours)) = &args.filter.hours {
        log::info!("the hours are {}", hours.as_understood());
    }
    let mut out = BufWriter::new(io::stdout());
    args.format.write(&table(&figures), &mut out)?;
    Ok(out.flush()?)
}
