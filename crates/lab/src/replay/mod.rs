//! Replays clips through the tracker itself, or their samples through its later stages.

pub mod clip;
pub mod copies;
pub mod film;
pub mod labels;
pub mod recording;
pub mod take;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::internals::{Crew, Layout, Reporter, Round, Terms, Tuning, Workspace};
use lookcam_tracker::{Event, Frame, Fx, Plane, Rect, Tables, Tracker};

use self::clip::Clip;
use self::film::Film;
use self::recording::Recording;
use self::take::Take;
use crate::score::{self, Counts, Frames, Gaze, Record, Row};
use crate::tables::TablesOption;

#[derive(clap::Args)]
pub struct NumbersOptions {
    /// Use this number instead of the firmware's
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parse_number)]
    set: Vec<(String, Fx)>,
    /// A file from `lookcam-lab learn`, instead of the built-in terms
    #[arg(long, value_name = "FILE")]
    terms: Option<PathBuf>,
    #[command(flatten)]
    tables: TablesOption,
}

/// All that the tracker has learned or been tuned to.
pub struct Numbers {
    pub tuning: Tuning,
    pub terms: Terms,
    pub tables: Tables<'static>,
}

fn parse_number(text: &str) -> Result<(String, Fx)> {
    let (name, value) = text.split_once('=').context("it has no =")?;
    ensure!(Tuning::DEFAULT.get(name).is_some(), "the table has no number named {name}");
    Ok((
        name.to_owned(),
        value.parse().ok().with_context(|| format!("{value} is not a number within 32767"))?,
    ))
}

impl NumbersOptions {
    pub fn load(&self) -> Result<Numbers> {
        let mut numbers =
            Numbers { tuning: Tuning::DEFAULT, terms: *Terms::built_in(), tables: self.tables.load()? };
        self.set.iter().for_each(|(name, value)| _ = numbers.tuning.set(name, *value));
        if let Some(path) = &self.terms {
            let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
            let terms = bytemuck::try_pod_read_unaligned(&bytes).ok();
            numbers.terms =
                terms.with_context(|| format!("{} is not a file of terms for this build", path.display()))?;
        }
        Ok(numbers)
    }
}

/// A box found in a take, as it would be in the clip itself.
fn restored(Rect { x, y, width, height }: Rect, take: &Take, size: [usize; 2]) -> score::Rect {
    // The firmware's tracks have their corners in tenths of a pixel, which can decide a match.
    let [left, top, right, bottom] =
        [x, y, x + width, y + height].map(|side| (side.to_num::<f64>() * 10.0).round() / 10.0);
    let [x, y, width, height] = take.copy.restore([left, top, right - left, bottom - top], size);
    // The tracker's box hangs from the head.
    [x - take.shift_at(y + width / 3.0, size[1]), y, width, height]
}

/// Gathers what a replay says.
struct Notes<'a> {
    clip: &'a Clip,
    take: &'a Take,
    size: [usize; 2],
    found: Frames,
    records: Vec<Record>,
}

impl<'a> Notes<'a> {
    fn new(clip: &'a Clip, take: &'a Take, size: [usize; 2]) -> Self {
        Self { clip, take, size, found: Frames::new(), records: Vec::new() }
    }

    fn take(&mut self, event: Event) {
        match event {
            Event::Row { frame, person, .. } => {
                let angle = |pan: Option<Fx>| pan.map(|pan| pan.to_num::<f64>() * self.take.copy.side());
                self.found.entry(frame as i64).or_default().push(Row {
                    id: person.id.into(),
                    body: Some(restored(person.body, self.take, self.size)),
                    head: person.head.map(|head| restored(head, self.take, self.size)),
                    pan: angle(person.pan),
                    body_pan: angle(person.body_pan),
                    gaze: Gaze::Elsewhere,
                    optional: false,
                });
            }
            Event::Look(look) => self.records.push(Record::look(&look, self.clip.target_name(look.target))),
            Event::Action { at_ms, action, .. } => self.records.push(Record::action(action, at_ms)),
            Event::Visit(_) => self.records.push(Record::visit()),
            _ => {}
        }
    }

    fn count(self) -> Counts {
        self.clip.truth.thinned(self.take.first, self.take.every).count(self.found, &self.records)
    }
}

/// Runs the whole tracker on a take.
pub fn track(clip: &Clip, film: &Film, take: &Take, numbers: &Numbers) -> Result<(Counts, Recording)> {
    let [width, height] = take.copy.size(film.size);
    let (mut workspace, learned) =
        (vec![0; Tracker::workspace_words(width, height)?], (&numbers.terms, &numbers.tuning));
    let mut tracker =
        Tracker::with_tuning(&clip.settings(take), learned, numbers.tables, width, height, &mut workspace)?;
    let (mut notes, mut frames, mut planes) =
        (Notes::new(clip, take, film.size), Vec::new(), Default::default());
    for index in 0..take.frames(film) {
        take.show(film, index, &mut planes);
        if take.is_shown_truth {
            let people =
                clip.truth.frames.get(&((take.first + index * take.every) as i64)).into_iter().flatten();
            // A mirror undoes itself, so this gives the boxes as the take shows them.
            let boxes = people
                .filter_map(|row| Some(take.copy.restore(row.body?, film.size).map(Fx::saturating_from_num)));
            tracker.give_bodies(boxes.map(|[x, y, width, height]| Rect { x, y, width, height }));
        }
        let chroma = |data| Plane::new(data, width / 2, height / 2, width / 2);
        let frame = Frame::yuv420(
            Plane::new(&planes[0], width, height, width)?,
            chroma(&planes[1])?,
            chroma(&planes[2])?,
        )?;
        let seen = tracker.process_in_stages(
            &frame,
            take.time_ms(film, index),
            &mut |event| notes.take(event),
            &mut |_| {},
        )?;
        frames.extend(seen.map(|(time, samples)| (time, samples.to_vec())));
    }
    tracker.finish(&mut |event| notes.take(event));
    Ok((notes.count(), Recording { size: film.size, frames }))
}

/// Runs only the stages that read no pixels, with any way of grouping.
pub fn regroup(
    (clip, take, recording): (&Clip, &Take, &Recording),
    numbers: &Numbers,
    by: &mut dyn FnMut(&mut Round<'_>),
) -> Result<Counts> {
    let ([width, height], mut words) = (take.copy.size(recording.size), vec![0; Reporter::words()]);
    let (layout, learned) = (Layout::new(width, height), (&numbers.terms, &numbers.tuning));
    let mut reporter = Reporter::new(&clip.settings(take), layout, learned, &mut Workspace(&mut words))?;
    let mut notes = Notes::new(clip, take, recording.size);
    for (time, samples) in &recording.frames {
        reporter
            .record(samples, *time, &mut |round, _| by(round), Crew::ALONE, &mut |event| notes.take(event));
    }
    reporter.flush(&mut |event| notes.take(event));
    Ok(notes.count())
}

/// Gives the recording of each take to `each`. One that is in `cache` is not made again, and one that is made is put there.
pub fn record<T>(
    clip: &Clip,
    takes: &[Take],
    (numbers, cache): (&Numbers, Option<&Path>),
    mut each: impl FnMut(&Take, &Recording) -> Result<T>,
) -> Result<Vec<T>> {
    let mut film = None;
    let mut one = |take: &Take| {
        let file = cache.map(|folder| folder.join(format!("{}-{}.samples", clip.name, take.seed)));
        if let Some(recording) = file.as_deref().and_then(Recording::read) {
            return each(take, &recording);
        }
        let film = match &mut film {
            Some(film) => film,
            none => none.insert(clip.decode()?),
        };
        let (_, recording) = track(clip, film, take, numbers)?;
        cache.map_or(Ok(()), fs::create_dir_all)?;
        file.map_or(Ok(()), |file| recording.write(&file))?;
        each(take, &recording)
    };
    takes.iter().map(&mut one).collect::<Result<_>>().with_context(|| clip.name.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_misspelt_name_or_value_is_refused() {
        assert_eq!(parse_number("overlap_cost=2.5").unwrap(), ("overlap_cost".into(), Fx::from_num(2.5)));
        assert!(
            ["overlap=1", "overlap_cost", "overlap_cost=much"].iter().all(|text| parse_number(text).is_err())
        );
    }
}
