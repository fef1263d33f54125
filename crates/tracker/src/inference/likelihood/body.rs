//! What the foreground says about one body, behind the people in front of it.
//!
//! The paper scores the precision and recall of all boxes together against densities learned for each
//! head count (Smith 2008, III-C). Here each cell votes for or against the nearest silhouette over it,
//! which needs no training and holds for any number of people of any size.

use super::colour::Histogram;
use crate::Fx;
use crate::math::fx;
use crate::picture::foreground::map::ForegroundMap;
use crate::state::figure::Shape;
use crate::state::occlusion::visible_span;

const ROWS: i32 = 12;
const COLOUR_SAMPLES_PER_ROW: i32 = 5;

pub struct BodyView {
    /// Foreground less background under the visible silhouette, in squares of `unit`.
    pub votes: Fx,
    /// The share of the silhouette's part in the frame that nobody hides.
    pub unhidden: Fx,
    pub colours: Histogram,
}

pub fn view_body(shape: &Shape, nearer: &[Shape], unit: Fx, map: &ForegroundMap<'_>) -> BodyView {
    let layout = map.layout;
    let mut view = BodyView { votes: Fx::ZERO, unhidden: Fx::ZERO, colours: Histogram::EMPTY };
    let top = shape.body.top.max(Fx::ZERO);
    let step = (shape.body.bottom.min(Fx::from_num(layout.rows << layout.cell_bits)) - top) / ROWS;
    if step <= 0 {
        return view;
    }
    // Sixteenths, so that the sums cannot overflow.
    let (mut whole, mut shown, mut votes) = (Fx::ZERO, Fx::ZERO, Fx::ZERO);
    for index in 0..ROWS {
        let y = top + step * index + step / 2;
        let span = shape.span_at(y);
        let (left, right) = visible_span(y, span, nearer, layout.columns << layout.cell_bits);
        whole += (span.1 - span.0) >> 4;
        if right <= left {
            continue;
        }
        let row = (y.to_bits() >> (16 + layout.cell_bits)) as usize;
        shown += (right - left) >> 4;
        votes += map.votes_between(row, left, right) >> 4;

        let depth = y - shape.body.top;
        let part =
            usize::from(depth > shape.head.size * fx!(1.2)) + usize::from(depth > shape.head.size * fx!(3.7));
        let (bins, counts) = (&map.bins[row * layout.stride..], &mut view.colours.0[part]);
        let gap = ((span.1 - span.0) / COLOUR_SAMPLES_PER_ROW).to_bits();
        let mut x = left.to_bits() + gap / 2;
        while x < right.to_bits() {
            counts[usize::from(bins[(x >> (16 + layout.cell_bits)) as usize])] += 1;
            x += gap;
        }
    }
    view.votes = votes / unit * (step * 16 / unit);
    view.unhidden = shown / whole;
    view
}
