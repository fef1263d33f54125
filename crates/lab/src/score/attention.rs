//! Measures of the look records, among them those of Smith 2008, table IV.

use std::collections::{BTreeMap, BTreeSet};

use super::Record;
use super::counts::{Count::*, Counts};
use super::rows::{Frames, Gaze, Row, assign, overlap};
use super::tracking::LEAST_BODY_OVERLAP;
use crate::degrees_apart;

const LEAST_LOOK_S: f64 = 0.2;
const START_UP_S: f64 = 2.0;
const TURN_SLACK_S: f64 = 0.08;
const LEAST_LOOK_OVERLAP: f64 = 0.3;

/// A true person and a frame. Tracks that match nobody get numbers below zero.
type Cell = (i64, i64);
type Gazes = BTreeMap<Cell, Gaze>;

struct Stretch {
    gaze: Gaze,
    cells: BTreeSet<Cell>,
}

/// The true gazes that count: not those of the start-up, nor those next to a turn of the head.
fn sure_gazes(truth: &Frames, fps: f64) -> Gazes {
    let rows = truth
        .iter()
        .flat_map(|(&frame, rows)| rows.iter().map(move |row| ((row.id, frame), row.gaze.clone())));
    let all: Gazes = rows.filter(|(_, gaze)| *gaze != Gaze::Unsure).collect();
    let slack = (TURN_SLACK_S * fps).round_ties_even() as i64;
    let turns_at = |person, frame| {
        all.get(&(person, frame - 1)).zip(all.get(&(person, frame))).is_some_and(|(a, b)| a != b)
    };
    let counts = |&(person, frame): &Cell| {
        frame as f64 >= START_UP_S * fps
            && !(frame - slack + 1..=frame + slack).any(|near| turns_at(person, near))
    };
    all.iter().filter(|(cell, _)| counts(cell)).map(|(cell, gaze)| (*cell, gaze.clone())).collect()
}

/// Runs of one person's frames with the same gaze.
fn stretches(gazes: &Gazes) -> Vec<Stretch> {
    let in_order: Vec<_> = gazes.iter().collect();
    let runs = in_order.chunk_by(|(a, this), (b, that)| a.0 == b.0 && this == that);
    runs.map(|run| Stretch { gaze: run[0].1.clone(), cells: run.iter().map(|(cell, _)| **cell).collect() })
        .collect()
}

/// The true person behind each track and frame. Counts the errors of direction on the way.
fn identify(truth: &Frames, found: &Frames, counts: &mut Counts) -> BTreeMap<Cell, i64> {
    let fit = |a: &Row, b: &Row| {
        2.0 * overlap(a.head, b.head)
            + Some(overlap(a.body, b.body)).filter(|&body| body >= LEAST_BODY_OVERLAP).unwrap_or(0.0)
    };
    let mut identities = BTreeMap::new();
    for (frame, people, tracks) in
        truth.iter().filter_map(|(frame, people)| Some((*frame, people, found.get(frame)?)))
    {
        for (person, track) in
            assign(people, tracks, 0.3, fit).into_iter().map(|(a, b)| (&people[a], &tracks[b]))
        {
            identities.insert((track.id, frame), person.id);
            let angles = [
                (Pans, PanError, person.pan.zip(track.pan)),
                (BodyPans, BodyPanError, person.body_pan.zip(track.body_pan)),
            ];
            for (total, error, (a, b)) in
                angles.into_iter().filter_map(|(total, error, both)| Some((total, error, both?)))
            {
                counts.tally(total, 1);
                counts.add(error, degrees_apart(a as f32, b as f32).into());
            }
        }
    }
    identities
}

/// The reported looks over the frames that count, and how many people they are by.
fn reported(
    records: &[Record],
    identities: &BTreeMap<Cell, i64>,
    sure: &Gazes,
    fps: f64,
) -> (Vec<Stretch>, usize) {
    let judged = |track: i64, frames: std::ops::Range<i64>| -> BTreeSet<Cell> {
        let cell = |frame| match identities.get(&(track, frame)) {
            Some(&person) => sure.contains_key(&(person, frame)).then_some((person, frame)),
            None => Some((-1 - track, frame)),
        };
        frames.filter_map(cell).collect()
    };
    let mut in_order: Vec<&Record> = records.iter().filter(|record| record.kind == "look").collect();
    in_order.sort_by_key(|look| look.start_ms);
    let (mut looks, mut latest): (Vec<Stretch>, BTreeMap<_, (i64, usize)>) = Default::default();
    for look in in_order {
        let [start, end] = [0, look.duration_ms]
            .map(|ms| ((look.start_ms + ms) as f64 * fps / 1000.0).round_ties_even() as i64);
        let cells = judged(look.person, start..end);
        if cells.is_empty() {
            continue;
        }
        // Two looks with only unsure frames between them may as well be one.
        let key = (look.person, &look.target);
        let earlier = latest
            .get(&key)
            .filter(|(ended, _)| *ended < start && judged(look.person, *ended..start).is_empty());
        let index = earlier.map_or(looks.len(), |(_, index)| *index);
        match looks.get_mut(index) {
            Some(stretch) => stretch.cells.extend(cells),
            None => looks.push(Stretch { gaze: Gaze::At(look.target.clone()), cells }),
        }
        latest.insert(key, (end, index));
    }
    (looks, latest.keys().map(|(person, _)| person).collect::<BTreeSet<_>>().len())
}

/// How many of one side's stretches the other side agrees with for most of their frames.
fn agreed(stretches: &[Stretch], other: &Gazes) -> usize {
    let agrees = |stretch: &&Stretch| {
        2 * stretch.cells.iter().filter(|cell| other.get(cell) == Some(&stretch.gaze)).count()
            > stretch.cells.len()
    };
    stretches.iter().filter(agrees).count()
}

pub fn count(truth: &Frames, found: &Frames, records: &[Record], fps: f64, counts: &mut Counts) {
    let sure = sure_gazes(truth, fps);
    let (claimed, claimed_lookers) = reported(records, &identify(truth, found, counts), &sure, fps);
    let mut said: Gazes = sure.keys().map(|&cell| (cell, Gaze::Elsewhere)).collect();
    said.extend(claimed.iter().flat_map(|look| look.cells.iter().map(|&cell| (cell, look.gaze.clone()))));
    counts.tally(JudgedFrames, said.len());
    counts.tally(RightFrames, said.iter().filter(|(cell, gaze)| sure.get(cell) == Some(gaze)).count());

    let (mut real, said_stretches) = (stretches(&sure), stretches(&said));
    counts.tally(Stretches, real.len());
    counts.tally(RightStretches, agreed(&real, &said));
    counts.tally(ReportedStretches, said_stretches.len());
    counts.tally(RightReportedStretches, agreed(&said_stretches, &sure));

    real.retain(|stretch| {
        stretch.gaze != Gaze::Elsewhere && stretch.cells.len() as f64 >= LEAST_LOOK_S * fps
    });
    let shared = |a: &Stretch, b: &Stretch| {
        f64::from(a.gaze == b.gaze) * a.cells.intersection(&b.cells).count() as f64
            / a.cells.union(&b.cells).count() as f64
    };
    let lookers: BTreeSet<i64> = real.iter().filter_map(|look| Some(look.cells.first()?.0)).collect();
    let seconds = |looks: &[Stretch]| looks.iter().map(|look| look.cells.len()).sum::<usize>() as f64 / fps;
    counts.tally(MatchedLooks, assign(&real, &claimed, LEAST_LOOK_OVERLAP, shared).len());
    counts.tally(ReportedLooks, claimed.len());
    counts.compare(Looks, LooksMissed, real.len() as f64, claimed.len() as f64);
    counts.compare(Lookers, LookersMissed, lookers.len() as f64, claimed_lookers as f64);
    counts.compare(Seconds, SecondsMissed, seconds(&real), seconds(&claimed));
}
