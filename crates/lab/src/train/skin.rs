//! Learns the prior colour of skin, and where each exemplar shows it.

use anyhow::Result;
use lookcam_tracker::Fx;
use lookcam_tracker::internals::*;

use super::gabor::exemplar_shares;
use super::places::head_place;
use crate::data::{PoseLabel, TrainingSet};
use crate::picture::Pixels;
use crate::progress;

const POINTS: usize = LATTICE * LATTICE;

/// The tint at each point of a head's lattice, where that is in the picture.
type Tints = [Option<[i32; 2]>; POINTS];

fn tinted_heads(set: &TrainingSet) -> Result<Vec<(PoseLabel, Tints)>> {
    let (bar, mut heads) = (progress::bar("skin", set.in_colour.len()), Vec::new());
    for (path, head) in bar.wrap_iter(set.in_colour.iter()) {
        let pixels = Pixels::open(path)?;
        let Some(pose) = head.pose.filter(|_| !pixels.is_grey()) else { continue };
        let mut points =
            lattice(head_place(head.x, head.y, head.size), Fx::from_num(pose.roll.unwrap_or(0.0)));
        let tints = std::array::from_fn(|_| {
            let (x, y) = points
                .next()
                .and_then(|(x, y)| Some((x.checked_to_num::<usize>()?, y.checked_to_num::<usize>()?)))?;
            pixels
                .data
                .as_chunks::<3>()
                .0
                .get(y * pixels.width + x)
                .filter(|_| x < pixels.width)
                .copied()
                .map(tint)
        });
        heads.push((pose, tints));
    }
    bar.finish();
    Ok(heads)
}

/// From the middle of the frontal faces, which FairFace balances over seven groups.
fn prior(heads: &[(PoseLabel, Tints)]) -> SkinColour {
    let frontal = heads.iter().filter(|(pose, _)| pose.pan.abs() < 25.0);
    let middles = frontal.flat_map(|(_, tints)| {
        (0..POINTS).filter(|at| MIDDLE_OF_FACE >> at & 1 == 1).filter_map(|at| tints[at])
    });
    let middles: Vec<[i32; 2]> = middles.collect();
    // Quartiles, since some photographs are grey or lit in colours.
    let [blue, red] = [0, 1].map(|axis| {
        let mut values: Vec<i32> = middles.iter().map(|tint| tint[axis]).collect();
        values.sort_unstable();
        let [low, middle, high] = [1, 2, 3].map(|quarter| values[values.len() * quarter / 4]);
        [Fx::from_num(middle), Fx::from_num((high - low) as f32 / 1.35)]
    });
    SkinColour { mean: [blue[0], red[0]], deviation: [blue[1], red[1]] }
}

pub fn train(set: &TrainingSet) -> Result<Vec<i16>> {
    let heads = tinted_heads(set)?;
    let prior = prior(&heads);
    let is_skin = prior.matcher();
    // Votes for skin, less votes against. The last row pools every pose.
    let mut votes = vec![[0.0f32; POINTS]; EXEMPLARS + 1];
    for ((pose, tints), mirrored) in heads.iter().flat_map(|head| [(head, false), (head, true)]) {
        let pan = if mirrored { -pose.pan } else { pose.pan };
        for (exemplar, share) in exemplar_shares(pan, pose.tilt.unwrap_or(0.0), 1.5 * pose.spread) {
            for (point, tint) in tints.iter().enumerate() {
                let vote = tint.map_or(0.0, |tint| if is_skin(tint) { share } else { -share });
                votes[exemplar][if mirrored { point ^ (LATTICE - 1) } else { point }] += vote;
            }
        }
    }
    votes[EXEMPLARS] =
        std::array::from_fn(|point| votes[..EXEMPLARS].iter().map(|row| row[point].signum()).sum());
    let mut table: Vec<i16> = prior.mean.iter().chain(&prior.deviation).map(|value| value.to_num()).collect();
    for row in votes {
        let mask = row.iter().rev().fold(0u64, |mask, &vote| mask << 1 | u64::from(vote > 0.0));
        table.extend(bytemuck::cast::<u64, [i16; 4]>(mask));
    }
    Ok(table)
}
