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

/// For each identity on one side, how many partners it has beyond its first. A partner has a fifth of its frames.
fn extra_partners(together: &BTreeMap<[i64; 2], usize>, side: usize) -> usize {
    let frames = |own: i64| {
        together.iter().filter(|(pair, _)| pair[side] == own).map(|(_, frames)| frames).sum::<usize>()
    };
    let owners = Vec::from_iter(
        together
            .iter()
            .filter(|(pair, shared)| 5 * **shared >= frames(pair[side]))
            .map(|(pair, _)| pair[side]),
    );
    owners.len() - BTreeSet::from_iter(&owners).len()
}

/// Counts boxes under a height neither for nor against, and gives how many true and found people are ever larger.
pub fn excuse_far(truth: &mut Frames, found: &mut Frames, least_px: f64) -> [usize; 2] {
    let is_near = |row: &Row| row.body.is_some_and(|[.., height]| height >= least_px);
    for (frame, tracks) in found.iter_mut() {
        let people = Vec::from_iter(truth.get(frame).into_iter().flatten().filter(|row| is_near(row)));
        let pairs = assign(&people, tracks, LEAST_BODY_OVERLAP, |a, b| overlap(a.body, b.body));
        let is_kept =
            |(index, track): &(usize, Row)| is_near(track) || pairs.iter().any(|(_, own)| own == index);
        *tracks = tracks.drain(..).enumerate().filter(is_kept).map(|(_, track)| track).collect();
    }
    truth.values_mut().flatten().for_each(|row| row.optional |= !is_near(row));
    [truth, found].map(|frames| {
        BTreeSet::from_iter(frames.values().flatten().filter(|row| !row.optional).map(|row| row.id)).len()
    })
}

pub fn count(truth: &Frames, found: &Frames, counts: &mut Counts) {
    let mut partner: BTreeMap<i64, i64> = BTreeMap::new();
    let (mut overlapping, mut matched) = (BTreeMap::<[i64; 2], usize>::new(), BTreeMap::new());
    let mut lengths: [BTreeMap<i64, usize>; 2] = Default::default();
    for frame in truth.keys().chain(found.keys()).collect::<BTreeSet<_>>() {
        let [people, tracks] = [truth, found].map(|frames| frames.get(frame).map_or(&[][..], Vec::as_slice));
        let pairs = assign(people, tracks, LEAST_BODY_OVERLAP, |a, b| overlap(a.body, b.body));
        let is_excused =
            |track: usize| pairs.iter().any(|&(person, own)| own == track && people[person].optional);
        let tracks: Vec<&Row> =
            (0..tracks.len()).filter(|&track| !is_excused(track)).map(|track| &tracks[track]).collect();
        let people: Vec<&Row> = people.iter().filter(|person| !person.optional).collect();
        for (rows, lengths) in [&people, &tracks].into_iter().zip(&mut lengths) {
            rows.iter().for_each(|row| *lengths.entry(row.id).or_default() += 1);
        }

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
    for (person, track) in assign(&people, &tracks, 1.0, frames).iter().map(|&(a, b)| (people[a], tracks[b]))
    {
        counts.add(SameIdentity, frames(&person, &track));
        counts.tally(
            WholeTracks,
            (4.0 * frames(&person, &track) >= (lengths[0][&person] + lengths[1][&track]) as f64).into(),
        );
    }
    counts.tally(TrueTracks, lengths[0].len());
    counts.tally(FoundTracks, lengths[1].len());
    counts.tally(Splits, extra_partners(&matched, 0));
    counts.tally(Merges, extra_partners(&matched, 1));
    let on_someone = |track: i64| {
        matched.iter().filter(|(pair, _)| pair[1] == track).map(|(_, frames)| frames).sum::<usize>()
    };
    counts.tally(
        FalseTracks,
        lengths[1].iter().filter(|&(&track, &length)| 4 * on_someone(track) < length).count(),
    );
    counts.tally(PureForPerson, purest(&matched, 0));
    counts.tally(PureForTrack, purest(&matched, 1));
}
