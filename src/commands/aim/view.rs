//! What the page is told of a frame: boxes, angles and places, but nothing of how anyone looks.

use lookcam_tracker::{
    Fx, LEAST_HEAD_FOR_EYES_PX, LEAST_HEAD_FOR_LOOKS_PX, Person, Projection, Rect, Settings, Tracker,
};

use super::state::{self, Frame, Region};
use crate::camera::CapturedFrame;

/// The height of a head, in the camera's pixels, from which looks are judged well.
const GOOD_HEAD_PX: u32 = 24;
/// An adult's, from crown to chin.
const HEAD_M: f64 = 0.235;

/// Why someone who is in plain view does not count where they are.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Exclusion {
    TooFar,
    OutsideAudience,
}

pub fn floats<const N: usize>(values: [Fx; N]) -> [f64; N] {
    values.map(Fx::to_num)
}

/// Takes out the audience's limits, so that the page can show who is outside them. Ignored regions stay,
/// since the tracker follows people through one, and only it can tell whom.
pub fn reveal_everyone(settings: &mut Settings) {
    settings.zones.clear();
    settings.audience_within_m = None;
}

/// On the floor plan.
fn place(person: &Person, settings: &Settings) -> [f64; 2] {
    let ([x, _, z], [camera_x, camera_z]) =
        (person.head_m.map(Fx::to_num::<f64>), settings.camera.floor_xz_m.map(Fx::to_num::<f64>));
    let (sine, cosine) = settings.camera.yaw_deg.to_num::<f64>().to_radians().sin_cos();
    let by_head = [camera_x + x * cosine + z * sine, camera_z + z * cosine - x * sine];
    person.floor_xz_m.map_or(by_head, |place| place.map(Fx::to_num))
}

/// By the tracker's own rules.
fn exclusion(person: &Person, settings: &Settings) -> Option<Exclusion> {
    let ([x, z], [camera_x, camera_z]) =
        (place(person, settings), settings.camera.floor_xz_m.map(Fx::to_num::<f64>));
    let mut audience = settings.zones.iter().filter(|zone| zone.audience).peekable();
    if settings
        .audience_within_m
        .is_some_and(|reach| reach.to_num::<f64>() < (x - camera_x).hypot(z - camera_z))
    {
        Some(Exclusion::TooFar)
    } else if audience.peek().is_some()
        && !audience.any(|zone| zone.holds([x, z].map(Fx::saturating_from_num), Fx::ZERO))
    {
        Some(Exclusion::OutsideAudience)
    } else {
        None
    }
}

/// `settings` are those of the config, whatever the tracker was given.
pub fn frame(captured: &CapturedFrame<'_>, tracker: &Tracker<'_>, settings: &Settings) -> Frame {
    let (width, half_view) =
        (captured.picture.width(), (settings.camera.hfov_deg.to_num::<f64>() / 2.0).to_radians());
    let is_fisheye = settings.camera.projection == Projection::Fisheye;
    let focal_px = width as f64 / 2.0 / if is_fisheye { half_view } else { half_view.tan() };
    let range_m = |head_px: u32| focal_px * HEAD_M / f64::from(head_px);
    let screens =
        tracker.screens().map(|it| Region { kind: "screen".into(), x: floats(it.x), y: floats(it.y) });
    Frame {
        width,
        height: captured.picture.height(),
        focal_px,
        least_head_px: LEAST_HEAD_FOR_LOOKS_PX,
        good_head_px: GOOD_HEAD_PX,
        range_m: range_m(GOOD_HEAD_PX),
        head_range_m: range_m(LEAST_HEAD_FOR_LOOKS_PX),
        eye_range_m: settings.eyes.then(|| range_m(LEAST_HEAD_FOR_EYES_PX)),
        brightness: captured.brightness,
        fault: captured.verdict.fault().map(|fault| fault.to_string()),
        screens: screens.collect(),
        people: tracker.people().map(|seen| person(&seen, settings)).collect(),
    }
}

fn person(person: &Person, settings: &Settings) -> state::Person {
    let corners = |rect: Rect| floats([rect.x, rect.y, rect.width, rect.height]);
    let exclusion = exclusion(person, settings);
    let why_not = exclusion.map(|exclusion| match exclusion {
        Exclusion::TooFar => "beyond the audience's distance",
        Exclusion::OutsideAudience => "outside the audience's zones",
    });
    state::Person {
        id: person.id,
        body: corners(person.body),
        head: person.head.map(corners),
        pan: person.pan.map(Fx::to_num),
        tilt: person.tilt.map(Fx::to_num),
        gaze: person.gaze_deg.map(floats),
        head_m: floats(person.head_m),
        place_m: place(person, settings),
        target: person.target.filter(|_| exclusion.is_none()),
        why_not_counted: why_not.map(Into::into),
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::filled;

    use super::*;
    use crate::config::Config;

    #[test]
    fn each_limit_of_the_config_is_given_as_the_reason() {
        let [x, y, width, height] = [300, 40, 40, 50].map(Fx::from_num);
        let head_m = [0, 0, 3].map(Fx::from_num);
        let person = filled!(Person { head: Some(Rect { x, y, width, height }), head_m });
        let zone = "[[zone]]\naudience = true\nx_m = [2, 4]\nz_m = [-1, 1]";
        for (config, expected) in [
            ("[[region]]\nkind = 'ignore'\nx = [0.4, 0.6]\ny = [0, 0.3]", None),
            ("audience.within_m = 2.5", Some(Exclusion::TooFar)),
            ("audience.within_m = 3.5\ncamera.floor_xz_m = [9, 9]", None),
            (zone, Some(Exclusion::OutsideAudience)),
            (&format!("camera.yaw_deg = 90\n{zone}"), None),
        ] {
            let settings = Config::parse(config).unwrap().settings().unwrap();
            assert_eq!(exclusion(&person, &settings), expected, "{config}");
        }
    }
}
