//! The terms that keep a configuration physical (Smith 2008, III-B).

use crate::Fx;
use crate::math::half_square;
use crate::state::figure::{Coordinates, Shape, axis};
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

/// `-lambda g`, where `g` is the F-measure of the two boxes, squared and faded with their distance in depth.
pub fn overlap(a: &Shape, b: &Shape, tuning: &Tuning) -> Fx {
    let (gap, reach) =
        (a.head.size.dist(b.head.size), a.head.size.max(b.head.size) * tuning.overlap_free_size_share);
    if gap >= reach {
        return Fx::ZERO;
    }
    let (recall, precision) = (a.body.share_in(b.body), b.body.share_in(a.body));
    let measure = (recall * precision * 2).checked_div(recall + precision).unwrap_or(Fx::ZERO);
    -tuning.overlap_cost * measure * measure * (Fx::ONE - gap / reach)
}

/// Nothing while the head is over the body's trunk, and then a cost that grows with the square of the gap.
pub fn head_on_body(at: &Coordinates, tuning: &Tuning) -> Fx {
    let gap = at[axis::LEAN].abs() - (at[axis::WIDTH] / 2 - tuning.head_on_body_margin).max(Fx::ZERO);
    -half_square(gap.max(Fx::ZERO) * tuning.head_on_body_precision)
}

/// Whether a smaller head is seen in the very middle of a figure, which would have hidden it.
pub fn shows_through(shape: &Shape, head: HeadPlace, tuning: &Tuning) -> bool {
    let (own, depth) = (shape.head, head.y - shape.body.top);
    head.x.dist(own.x) < own.size / 3
        && head.size < own.size * tuning.seen_through_size_ratio
        && depth > own.size / 5
        && depth < own.size * 4
}
