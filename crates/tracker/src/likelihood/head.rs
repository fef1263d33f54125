//! What the foreground and the skin say about one head (Smith 2008, eqs. 13 and 14).

use super::body::visible_span;
use crate::Fx;
use crate::cues::head_net::HeadPlace;
use crate::cues::skin::{SkinColour, lattice, tint};
use crate::figure::Shape;
use crate::foreground::map::ForegroundMap;
use crate::math::fx;
use crate::picture::cells::Cells;

/// Rows of the silhouette model: height from the head's centre and half-width, in head heights.
const OUTLINE: [(Fx, Fx); 4] =
    [(fx!(-0.65), fx!(0)), (fx!(-0.33), fx!(0.3)), (fx!(0), fx!(0.4)), (fx!(0.3), fx!(0.33))];
/// The model expects background from the outline out to here.
const SURROUND: Fx = fx!(0.75);

/// The share of the head that is in the frame and behind nobody.
pub fn head_visibility(head: HeadPlace, nearer: &[Shape], width: usize, height: usize) -> Fx {
    let half = head.size * fx!(0.4);
    let rows = [head.y - head.size / 4, head.y + head.size / 4].into_iter().filter(|&y| y >= 0 && y < height);
    let spans = rows.map(|y| visible_span(y, (head.x - half, head.x + half), nearer, width));
    spans.map(|(left, right)| right - left).sum::<Fx>() / (half * 4)
}

/// How much more foreground is inside the head's outline than round it, from about -1 to 1.
pub fn silhouette_fit(head: HeadPlace, nearer: &[Shape], map: &ForegroundMap<'_>) -> Fx {
    let layout = map.layout;
    let row_fit = |&(down, half): &(Fx, Fx)| {
        let y = head.y + head.size * down;
        let row = Some((y.to_bits() >> (16 + layout.cell_bits)) as usize).filter(|&row| row < layout.rows)?;
        let votes = |half: Fx| {
            let span = (head.x - head.size * half, head.x + head.size * half);
            let (left, right) = visible_span(y, span, nearer, layout.columns << layout.cell_bits);
            map.votes_between(row, left, right)
        };
        // The outside is the larger, so it weighs less: an even field then scores zero.
        Some(votes(half) * fx!(1.52) - votes(SURROUND) * fx!(0.52))
    };
    OUTLINE.iter().filter_map(row_fit).sum::<Fx>() / (head.size * 4)
}

/// The tint at each point of the head's lattice that is in the picture.
pub fn head_tints(head: HeadPlace, roll: Fx, cells: &Cells<'_>) -> impl Iterator<Item = Option<[i32; 2]>> {
    lattice(head, roll)
        .map(|(x, y)| cells.layout.cell_at(x, y).map(|cell| tint(cells.planes.map(|plane| plane[cell]))))
}

/// A bit for each point of the lattice that has this person's skin colour.
pub fn skin_mask(head: HeadPlace, roll: Fx, colour: &SkinColour, cells: &Cells<'_>) -> u64 {
    let is_skin = colour.matcher();
    head_tints(head, roll, cells)
        .enumerate()
        .fold(0, |mask, (point, tint)| mask | u64::from(tint.is_some_and(&is_skin)) << point)
}
