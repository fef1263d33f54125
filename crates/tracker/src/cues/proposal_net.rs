//! The proposal network: where in a tile of the picture may there be a head, and a body under it?
//!
//! It is fully convolutional, and answers at every eighth pixel for heads of 6.5 to 26 pixels. Larger
//! people are found on the pyramid's coarser levels. It sees well below each head, so that a body
//! speaks for a head that is only a few pixels high.

use super::head_net::lift_shadows;
use super::network::{Layers, Products, Volume, output_value};
use crate::math::{exp, fx};
use crate::picture::patch::{Inside, normalise};
use crate::picture::tints::Tints;
use crate::state::place::{BodyPlace, HeadPlace, USUAL_STATURE};
use crate::{Error, Fx, Plane};

/// The largest tile's side, in pixels of its level.
pub const TILE_SIDE: usize = 128;
/// The distance between two answers.
pub const PROPOSAL_STRIDE: usize = 8;
/// The tint of each answer lies this far to its right and below it.
pub const TINT_OFFSET: Fx = fx!(2);
/// The head whose log-scale is zero.
pub const USUAL_PROPOSED_HEAD: Fx = fx!(13);
/// Log-odds, the head's shift right, shift down and log-scale, and the body's shift right and log-stature.
const OUTPUTS: usize = 16;
/// All but the log-odds are learned this many times larger.
const OFFSET_GAIN: i32 = 4;
/// The most values between two layers, with the zeros round them.
const MAX_ACTIVATIONS: usize = 34 * 34 * 16;

#[derive(Clone, Copy)]
pub struct Proposal {
    pub log_odds: Fx,
    pub head: HeadPlace,
    pub body: BodyPlace,
}

/// Room for a tile, and for a layer's input and output.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct ProposalScratch {
    tile: [[u8; TILE_SIDE]; TILE_SIDE],
    activations: [[i16; MAX_ACTIVATIONS]; 2],
    products: Products,
}

#[derive(Clone, Copy)]
pub struct ProposalNet<'a>(pub(super) Layers<'a>);

/// The zeros on each side that let a layer shrink its input by no more than its stride.
fn margin(kernel: usize, stride: usize) -> usize {
    (kernel + 1).saturating_sub(stride) / 2
}

impl<'a> ProposalNet<'a> {
    pub fn parse(table: &'a [i16]) -> Result<Self, Error> {
        let tile = Volume { columns: TILE_SIDE, rows: TILE_SIDE, channels: 1 };
        let (layers, output) = Layers::parse(table, tile, margin, MAX_ACTIVATIONS)?;
        let side = TILE_SIDE / PROPOSAL_STRIDE;
        let fits = output == Volume { columns: side, rows: side, channels: OUTPUTS };
        if fits { Ok(Self(layers)) } else { Err(Layers::MISFIT) }
    }

    /// Tells of each peak above `least_log_odds` in a tile, in the tile's own pixels.
    pub fn propose(
        &self,
        (tile, tints): (Plane<'_>, Tints<'_>),
        least_log_odds: Fx,
        scratch: &mut ProposalScratch,
        mut found: impl FnMut(Proposal),
    ) {
        let (outputs, Volume { columns, rows, .. }) = self.run(tile, &tints, scratch);
        let answer = |column: usize, row: usize| &outputs[(row * columns + column) * OUTPUTS..][..OUTPUTS];
        for (column, row) in (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row))) {
            let own = answer(column, row);
            let near = |at: usize, count: usize| at.saturating_sub(1)..(at + 2).min(count);
            let mut neighbours = near(row, rows).flat_map(|y| near(column, columns).map(move |x| (x, y)));
            if output_value(own[0]) < least_log_odds || neighbours.any(|(x, y)| answer(x, y)[0] > own[0]) {
                continue;
            }
            let offset = |index: usize| (output_value(own[index]) / OFFSET_GAIN).clamp(fx!(-1), fx!(1));
            let size = USUAL_PROPOSED_HEAD * exp(offset(3));
            let [x, y] = [column, row].map(|cell| Fx::from_num(cell * PROPOSAL_STRIDE));
            let head = HeadPlace { x: x + size * offset(1), y: y + size * offset(2), size };
            let height = size * USUAL_STATURE * exp(offset(5));
            let body = BodyPlace { x: head.x + size * offset(4), top: head.y - size / 2, height };
            found(Proposal { log_odds: output_value(own[0]), head, body });
        }
    }

    fn run<'s>(
        &self,
        tile: Plane<'_>,
        tints: &Tints<'_>,
        scratch: &'s mut ProposalScratch,
    ) -> (&'s [i16], Volume) {
        let [columns, rows] = [tile.width, tile.height].map(|side| side.next_multiple_of(PROPOSAL_STRIDE));
        let pixels = &mut scratch.tile.as_flattened_mut()[..columns * rows];
        for (y, row) in pixels.chunks_exact_mut(columns).take(tile.height).enumerate() {
            row[..tile.width].copy_from_slice(tile.row(y));
        }
        lift_shadows(pixels);
        let [mut plain, mut padded] = scratch.activations.each_mut();
        normalise(pixels, columns, &Inside { columns: 0..tile.width, rows: 0..tile.height }, plain);

        let mut volume = Volume { columns, rows, channels: 1 };
        for mut layer in self.0.iter() {
            let shape = &mut layer.shape;
            let margins = [shape.kernel_width, shape.kernel_height].map(|side| margin(side, shape.stride));
            shape.input = volume.padded(margins);
            if margins == [0, 0] {
                core::mem::swap(&mut plain, &mut padded);
            } else {
                pad(plain, volume, margins, &mut padded[..shape.input.values()]);
            }
            layer.run(padded, plain, &mut scratch.products);
            layer.tint(plain, tints);
            volume = layer.shape.output();
        }
        (plain, volume)
    }
}

fn pad(plain: &[i16], volume: Volume, [left, top]: [usize; 2], padded: &mut [i16]) {
    let (length, left) = (volume.columns * volume.channels, left * volume.channels);
    padded.fill(0);
    let rows = padded.chunks_exact_mut(length + 2 * left).skip(top).take(volume.rows);
    for (to, from) in rows.zip(plain.chunks_exact(length)) {
        to[left..][..length].copy_from_slice(from);
    }
}
