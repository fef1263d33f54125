//! Measures of the boxes: MOTChallenge's, and those of Smith 2008, section VI-A.

use std::collections::{BTreeMap, BTreeSet};

use super::counts::{Count::*, Counts};
use super::rows::{Frames, Row, assign, f_measure, overlap};

pub const LEAST_BODY_OVERLAP: f64 = 0.5;

/// For each identity on one side, the frames spent with its commonest partner.
fn purest(together: &BTreeMap<[i64; 2], usize>, side: usize) -> usize {
    let mut best: BTreeMap<i64, usize> = BTreeMap::new();
    for (pair, &frames) in together {
        best.entry(pair[side]).and_modify(|most| *most = frames.max(*most)).or_insert(frames);
    }
    best.values().sum()
}

pub fn count(truth: &Frames, found: &Frames, counts: &mut Counts) {
    let mut partner: BTreeMap<i64, i64> = BTreeMap::new();
    let (mut overlapping, mut matched) = (BTreeMap::<[i64; 2], usize>::new(), BTreeMap::new());
    for frame in truth.keys().chain(found.keys()).collect::<BTreeSet<_>>() {
        let [people, tracks] = [truth, found].map(|frames| frames.get(frame).map_or(&[][..], Vec::as_slice));
        let pairs = assign(people, tracks, LEAST_BODY_OVERLAP, |a, b| overlap(a.body, b.body));
        let is_excused =
            |track: usize| pairs.iter().any(|&(person, own)| own == track && people[person].optional);
        let tracks: Vec<&Row> =
            (0..tracks.len()).filter(|&track| !is_excused(track)).map(|track| &tracks[track]).collect();
        let people: Vec<&Row> = people.iter().filter(|person| !person.optional).collect();

        for (person, track) in
            people.iter().flat_map(|person| tracks.iter().map(move |track| (person, track)))
        {
            if overlap(person.body, track.body) >= LEAST_BODY_OVERLAP {
                *overlapping.entry([person.id, track.id]).or_default() += 1;
            }
        }
        // A pair that still overlaps stays together, whoever else fits better.
        let pairs = assign(&people, &tracks, LEAST_BODY_OVERLAP, |person, track| {
            let gain = overlap(person.body, track.body);
            if gain >= LEAST_BODY_OVERLAP && partner.get(&person.id) == Some(&track.id) {
                gain + 100.0
            } else {
                gain
            }
        });
        for (person, track) in pairs.iter().map(|&(person, track)| (people[person], tracks[track])) {
            counts.tally(
                Switches,
                partner.insert(person.id, track.id).is_some_and(|last| last != track.id).into(),
            );
            *matched.entry([person.id, track.id]).or_default() += 1;
            counts.add(BodyFit, f_measure(person.body, track.body));
            counts.add(HeadFit, f_measure(person.head, track.head));
            counts.tally(Heads, person.head.is_some().into());
        }
        counts.tally(Bodies, pairs.len());
        counts.tally(Boxes, people.len());
        counts.tally(FoundBoxes, tracks.len());
        counts.tally(MissedBoxes, people.len() - pairs.len());
        counts.tally(FalseBoxes, tracks.len() - pairs.len());
        counts.tally(Frames, 1);
        counts.add(CountingDistance, people.len().abs_diff(tracks.len()) as f64 / people.len().max(1) as f64);
    }
    let [people, tracks] =
        [0, 1].map(|side| Vec::from_iter(overlapping.keys().map(|pair| pair[side]).collect::<BTreeSet<_>>()));
    let frames = |person: &i64, track: &i64| overlapping.get(&[*person, *track]).copied().unwrap_or(0) as f64;
    counts.add(
        SameIdentity,
        assign(&people, &tracks, 1.0, frames).iter().map(|&(a, b)| frames(&people[a], &tracks[b])).sum(),
    );
    counts.tally(PureForPerson, purest(&matched, 0));
    counts.tally(PureForTrack, purest(&matched, 1));
}
