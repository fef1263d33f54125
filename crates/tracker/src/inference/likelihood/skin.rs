//! Which points of a head have a person's skin colour (Smith 2008, eq. 13).

use crate::Fx;
use crate::cues::skin::{SkinColour, lattice, tint};
use crate::picture::cells::Cells;
use crate::state::place::HeadPlace;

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
