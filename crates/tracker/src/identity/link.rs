//! What is measured of two runs of tracklets, for the odds that they are one figure.
//!
//! Lengths are in head heights, so the same term serves any distance and lens.

use super::summary::{Point, Summary};
use super::terms::LINK_FEATURES;
use crate::Fx;
use crate::math::{fx, ln};
use crate::site::occluders::Occluders;
use crate::state::area::Area;
use crate::tracklets::cut::BEAT_MS;

/// Nobody is followed across a longer gap.
pub const LONGEST_GAP_MS: u64 = 10_000;
/// A follower that has slid to someone else is mended within this many seconds of the slide, or not at all.
const MENDING_S: Fx = fx!(1.5);

/// A size that may be large, on a scale that flattens.
pub fn soft(value: Fx) -> Fx {
    ln(value.saturating_abs().saturating_add(Fx::ONE))
}

/// From 1 at a side of the picture to 0 at three head heights from it.
pub fn at_side(point: &Point, frame: Area) -> Fx {
    (Fx::ONE - point.x.min(frame.right - point.x) / (point.unit() * 3)).clamp(Fx::ZERO, Fx::ONE)
}

/// How surely one figure walks out at a side of the picture and the other comes in there, from 0 to 1.
pub fn turnabout(past: &Summary, future: &Summary, frame: Area) -> Fx {
    let outward = |point: &Point, summary: &Summary| {
        let speed = summary.motion(0).1[0] / point.unit() / 2;
        at_side(point, frame)
            * if point.x < frame.right / 2 { -speed } else { speed }.clamp(-Fx::ONE, Fx::ONE)
    };
    let (from, to) = (past.last(), &future.first);
    outward(from, past).min(-outward(to, future)).max(Fx::ZERO) * i32::from(from.follower != to.follower)
}

/// Whether one tracklet could follow another at all. It only saves work: the learned term judges those that could.
pub fn is_conceivable(earlier: &Summary, later: &Summary) -> bool {
    let (from, to) = (earlier.last(), &later.first);
    let gap_ms = to.time_ms.saturating_sub(from.time_ms);
    if gap_ms == 0 || gap_ms > LONGEST_GAP_MS {
        return false;
    }
    let (gap_s, unit) = (to.seconds_since(from), from.unit().max(to.unit()).min(fx!(500)));
    let is_next = gap_ms < BEAT_MS / 2 || gap_s <= to.frame_s;
    if is_next && from.follower == to.follower {
        return true;
    }
    let is_open = match (earlier.goes_on(), to.run_s > 0) {
        (true, true) => is_next,
        (false, false) => true,
        (false, true) => gap_s < MENDING_S || to.run_s < MENDING_S,
        (true, false) => gap_s < MENDING_S,
    };
    let reach = (gap_s * 14).min(gap_s * 3 + fx!(7)) + fx!(1.3);
    is_open
        && from.x.dist(to.x) < unit * reach
        && from.y.dist(to.y) < unit * (reach / 3 + Fx::ONE)
        && from.unit().min(to.unit()) * (fx!(1.6) + gap_s / 3) > unit
}

pub fn features(past: &Summary, future: &Summary, frame: Area, occluders: &Occluders) -> [Fx; LINK_FEATURES] {
    let ((from, velocity), (settled, earlier_velocity)) = (past.motion(0), past.motion(2));
    let (to, later_velocity) = (&future.first, future.motion(0).1);
    let (gap_s, per_unit) = (to.seconds_since(from).min(fx!(12)), ((from.unit() + to.unit()) / 2).recip());
    let missed_s = (gap_s - to.frame_s).max(Fx::ZERO);
    let [velocity, earlier_velocity, later_velocity] = [velocity, earlier_velocity, later_velocity]
        .map(|pair| pair.map(|speed| (speed * per_unit).clamp(fx!(-30), fx!(30))));
    let way = |start: &Point| [to.x - start.x, to.y - start.y].map(|way| way * per_unit);
    let ([across, down], flag) = (way(from), |holds: bool| Fx::from_num(u8::from(holds)));
    // A prediction's error, against what is usual after so long.
    let miss =
        |way: Fx, speed: Fx, after_s: Fx| soft((way - speed * after_s) / (fx!(0.3) + after_s * fx!(0.7))) / 2;
    let settled_s = to.seconds_since(settled).min(fx!(20));
    let span_s = future.last().seconds_since(to).min(Fx::ONE);
    let same_follower = from.follower == to.follower;
    let outward = |point: &Point, speed: Fx| if point.x < frame.right / 2 { -speed } else { speed };
    let beyond =
        (outward(from, velocity[0]) * gap_s - from.x.min(frame.right - from.x) * per_unit).max(Fx::ZERO);
    let (look, before, after) =
        (past.clothes.resemblance(&future.clothes), past.mean_signs(), future.mean_signs());
    let growth = |earlier: Fx, later: Fx| ln(later) - ln(earlier);
    [
        Fx::ONE,
        flag(same_follower),
        flag(same_follower && to.run_s > gap_s / 2),
        soft(missed_s * 10) / 3,
        missed_s / 4,
        soft(past.seen_s * 2) / 2,
        soft(future.seen_s * 4) / 2,
        span_s,
        flag(past.goes_on()),
        // For how long both were seen at once.
        soft((to.run_s - gap_s).clamp(Fx::ZERO, fx!(3)) * 4 * i32::from(!same_follower)) / 2,
        flag(to.run_s > 0),
        miss(across, velocity[0], gap_s),
        miss(way(settled)[0], earlier_velocity[0], settled_s),
        miss(across, later_velocity[0], gap_s),
        miss(across, (earlier_velocity[0] + later_velocity[0]) / 2, gap_s),
        miss(across, Fx::ZERO, gap_s),
        soft((down - velocity[1] * gap_s / 2) / (fx!(0.15) + gap_s / 5)) / 2,
        soft((down + (to.height - from.height) * per_unit) / (fx!(0.4) + gap_s / 3)) / 2,
        soft(growth(from.height, to.height) * 10),
        soft(growth(from.head, to.head) * 10),
        soft(growth(settled.unit(), future.last().unit()) * 10),
        soft(earlier_velocity[0] - later_velocity[0]) * span_s,
        soft(velocity[0] - later_velocity[0]) * span_s,
        soft(earlier_velocity[1] - later_velocity[1]) * span_s,
        (earlier_velocity[0] * later_velocity[0] / 6).clamp(-Fx::ONE, Fx::ONE),
        soft(earlier_velocity[0]) / 2,
        soft(later_velocity[0]) / 2,
        at_side(from, frame),
        at_side(to, frame),
        at_side(from, frame) * (outward(from, velocity[0]) / 3).clamp(-Fx::ONE, Fx::ONE),
        at_side(to, frame) * (outward(to, later_velocity[0]) / 3).clamp(-Fx::ONE, Fx::ONE),
        soft(beyond) / 2,
        from.cover,
        to.cover,
        occluders.share(from.spot(), to.spot()),
        look.seen[1],
        look.seen[2],
        look.shared[0] * 2,
        look.shared[1] * 2,
        soft(look.brightness[0] * 5),
        soft(look.brightness[1] * 10),
        soft(look.brightness[2] * 10),
        soft(look.tint[0] / 6),
        soft(look.tint[1] / 3),
        soft(look.tint[2] / 3),
        (before.head_odds + before.body_odds) / 2,
        (after.head_odds + after.body_odds) / 2,
        before.foreground,
        after.foreground,
        before.twinned,
        after.twinned,
        after.legs_empty - before.legs_empty,
        (after.too_high - before.too_high).abs(),
        (after.stature_off - before.stature_off).abs(),
        after.on_screen * after.legs_empty,
        (before.log_size + after.log_size) / 2,
        // Someone who comes nearer grows by about as much from each tracklet to the next.
        soft((growth(from.unit(), to.unit()) - growth(settled.unit(), from.unit()) / 2) * 10),
        soft((growth(from.unit(), to.unit()) - growth(to.unit(), future.last().unit()) / 3) * 10),
        // Sun and shade change all parts alike.
        soft((look.lighter[1] - look.lighter[2]) * 10 * look.seen[2]),
        soft((look.lighter[1] - look.lighter[0]) * 5 * look.seen[0]),
        before.head_odds / 2,
        after.head_odds / 2,
        before.in_frame.min(after.in_frame),
        soft(down - later_velocity[1] * gap_s),
    ]
}
