//! How much of someone shows behind the people in front of them.

use super::figure::Shape;
use super::place::HeadPlace;
use crate::Fx;
use crate::math::fx;

/// The part of a stretch of a row that is in the frame and behind nobody.
#[inline]
pub fn visible_span(y: Fx, span: (Fx, Fx), nearer: &[Shape], width: usize) -> (Fx, Fx) {
    let edge = Fx::from_num(width) - Fx::DELTA;
    nearer
        .iter()
        .fold((span.0.clamp(Fx::ZERO, edge), span.1.clamp(Fx::ZERO, edge)), |span, shape| shape.hide(y, span))
}

/// The share of the head that is in the frame and behind nobody.
pub fn head_visibility(head: HeadPlace, nearer: &[Shape], width: usize, height: usize) -> Fx {
    let half = head.size * fx!(0.4);
    let rows = [head.y - head.size / 4, head.y + head.size / 4].into_iter().filter(|&y| y >= 0 && y < height);
    let spans = rows.map(|y| visible_span(y, (head.x - half, head.x + half), nearer, width));
    spans.map(|(left, right)| right - left).sum::<Fx>() / (half * 4)
}

/// Roughly the share of a body's width that nobody hides, without looking at the picture.
pub fn body_visibility(shape: &Shape, nearer: &[Shape]) -> Fx {
    let row_share = |heads_down: i32| {
        let y = shape.body.top + shape.head.size * heads_down;
        let span = shape.span_at(y);
        let (left, right) = nearer.iter().fold(span, |span, front| front.hide(y, span));
        (right - left) / (span.1 - span.0)
    };
    (row_share(1) + row_share(2) + row_share(4)) / 3
}
