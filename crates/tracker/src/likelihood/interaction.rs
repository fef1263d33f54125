//! The terms that keep a configuration physical (Smith 2008, III-B).

use crate::Fx;
use crate::cues::head_net::HeadPlace;
use crate::figure::{Coordinates, Shape, axis};
use crate::math::{fx, half_square};

const OVERLAP_COST: Fx = fx!(7);
/// People whose sizes differ by this share stand at different depths, and may overlap freely.
const DEPTH_APART: Fx = fx!(0.22);

/// `-lambda g`, where `g` is the F-measure of the two boxes, squared and faded with their distance in depth.
pub fn overlap(a: &Shape, b: &Shape) -> Fx {
    let (gap, reach) = (a.head.size.dist(b.head.size), a.head.size.max(b.head.size) * DEPTH_APART);
    if gap >= reach {
        return Fx::ZERO;
    }
    let (recall, precision) = (a.body.share_in(b.body), b.body.share_in(a.body));
    let measure = (recall * precision * 2).checked_div(recall + precision).unwrap_or(Fx::ZERO);
    -OVERLAP_COST * measure * measure * (Fx::ONE - gap / reach)
}

/// Nothing while the head is over the body's trunk, and then a cost that grows with the square of the gap.
pub fn head_on_body(at: &Coordinates) -> Fx {
    let gap = at[axis::LEAN].abs() - (at[axis::WIDTH] / 2 - fx!(0.35)).max(Fx::ZERO);
    -half_square(gap.max(Fx::ZERO) * 6)
}

/// Whether a smaller head is seen in the very middle of a figure, which would have hidden it.
pub fn shows_through(shape: &Shape, head: HeadPlace) -> bool {
    let (own, depth) = (shape.head, head.y - shape.body.top);
    head.x.dist(own.x) < own.size / 3
        && head.size < own.size * fx!(0.78)
        && depth > own.size / 5
        && depth < own.size * 4
}
