//! Who will hide whom in the coming frame.

use heapless::Vec;

use super::follower::Follower;
use super::motion::Motion;
use super::observation::Visibility;
use crate::Fx;
use crate::capacity::MAX_FOLLOWERS;
use crate::picture::foreground::map::ForegroundMap;
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::figure::axis::X;
use crate::state::occlusion::{body_visibility, head_visibility};
use crate::tuning::Tuning;

/// A figure that was plainly there in the latest frame, as it is predicted in the coming one.
#[derive(Clone, Copy)]
struct Solid {
    key: u32,
    is_established: bool,
    shape: Shape,
    /// In pixels a second, toward the right.
    speed: Fx,
}

/// Sets how much of each figure is expected to show.
pub fn predict(followers: &mut [Follower], map: &ForegroundMap<'_>, tuning: &Tuning) {
    let solid = |follower: &Follower| {
        let (shape, is_established) = (follower.shape(), follower.patience.is_established);
        let speed = follower.motion.velocity[X].saturating_mul(shape.head.size);
        Solid { key: follower.key, is_established, shape, speed }
    };
    let solid: Vec<Solid, MAX_FOLLOWERS> =
        followers.iter().filter(|follower| follower.observation.located).map(solid).collect();
    for follower in followers {
        let is_unseen = follower.patience.is_established && follower.patience.undetected_s > 0;
        if let Some(cover) =
            solid.iter().find(|other| is_unseen && Some(other.key) == follower.visibility.cover)
        {
            stay_behind(&mut follower.motion, cover, map, tuning);
        }
        let shape = follower.shape();
        let others = || {
            solid.iter().filter(|other| other.key != follower.key && other.shape.body.touches(&shape.body))
        };
        // Only someone clearly nearer is surely in front.
        let is_in_front = |other: &&Solid| {
            other.shape.nearness(tuning)
                > shape.nearness(tuning) + shape.body.height() * tuning.occluder_margin
        };
        let nearer: Vec<Shape, MAX_FOLLOWERS> =
            others().filter(is_in_front).map(|other| other.shape).collect();
        let share_in = |other: &Solid| shape.body.share_in(other.shape.body);
        let shared = others().filter(|other| other.is_established).map(share_in).max().unwrap_or(Fx::ZERO);
        follower.visibility = if nearer.is_empty() {
            Visibility { shared, ..Visibility::FULL }
        } else {
            let cover = others().filter(is_in_front).max_by_key(|other| share_in(other));
            Visibility {
                head: head_visibility(shape.head, &nearer, map.layout.width, map.layout.height),
                body: body_visibility(&shape, &nearer),
                shared,
                cover: cover.map(|other| other.key),
            }
        };
    }
}

/// Moves a prediction back behind `cover` if the part that would show is on plain background. Companions
/// walk at one speed, and the chain can only refuse a place that has drifted onto the empty floor.
fn stay_behind(motion: &mut Motion, cover: &Solid, map: &ForegroundMap<'_>, tuning: &Tuning) {
    let (own, front) = (Shape::of(&motion.at), cover.shape);
    let Some(trunk) = own.trunk(map.layout.whole()) else { return };
    let (left, right) = front.span_at(trunk.top.clamp(front.body.top + front.head.size * 2, Fx::MAX));
    let (shown, back) = if trunk.right - right > left - trunk.left {
        (Area { left: right.max(trunk.left), ..trunk }, right - trunk.right)
    } else {
        (Area { right: left.min(trunk.right), ..trunk }, left - trunk.left)
    };
    let is_empty = shown.width() > trunk.width() * tuning.cover_min_shown
        && map.background_share(shown) > tuning.cover_min_background;
    if is_empty {
        motion.at[X] += back;
        motion.velocity[X] = cover.speed / own.head.size;
    }
}
