//! What the page is told of a frame: boxes, angles and places, but nothing of how anyone looks.

use lookcam_tracker::{
    Fx, LEAST_HEAD_FOR_EYES_PX, LEAST_HEAD_FOR_LOOKS_PX, Person, Rect, RegionKind, Settings, Tracker,
};
use serde_json::Value;

use crate::camera::CapturedFrame;

/// The height of a head, in the camera's pixels, from which looks are judged well.
const GOOD_HEAD_PX: u32 = 24;
/// An adult's, from crown to chin.
const HEAD_M: f64 = 0.235;

/// Why someone who is in plain view does not count where they are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exclusion {
    Ignored,
    TooFar,
    OutsideAudience,
}

/// Does what `json!` does, in a fraction of the code for each key.
#[inline(never)]
pub fn object(entries: &mut [(&str, Value)]) -> Value {
    entries.iter_mut().map(|(key, value)| ((*key).to_owned(), value.take())).collect()
}

#[inline(never)]
pub fn numbers(values: &[f64]) -> Value {
    values.into()
}

#[inline(never)]
pub fn fixed_numbers(values: &[Fx]) -> Value {
    values.iter().map(|value| value.to_num::<f64>()).collect()
}

/// Takes out what would hide people from the page, so that it can show them with the reason.
pub fn reveal_everyone(settings: &mut Settings) {
    settings.regions.retain(|region| region.kind != RegionKind::Ignore);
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

/// By the tracker's own rules, for a picture of this width and height.
pub fn exclusion(person: &Person, settings: &Settings, size: [usize; 2]) -> Option<Exclusion> {
    let holds = |[low, high]: [Fx; 2], value: f64| low <= value && value <= high;
    let head = person.head.unwrap_or(Rect { height: Fx::ZERO, ..person.body });
    let share = |at: Fx, axis: usize| at.to_num::<f64>() / size[axis] as f64;
    let (across, down) = (share(head.x + head.width / 2, 0), share(head.y + head.height / 2, 1));
    let mut ignored = settings.regions.iter().filter(|region| region.kind == RegionKind::Ignore);
    let ([x, z], [camera_x, camera_z]) =
        (place(person, settings), settings.camera.floor_xz_m.map(Fx::to_num::<f64>));
    let mut audience = settings.zones.iter().filter(|zone| zone.audience).peekable();
    if ignored.any(|region| holds(region.x, across) && holds(region.y, down)) {
        Some(Exclusion::Ignored)
    } else if settings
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
pub fn frame(captured: &CapturedFrame<'_>, tracker: &Tracker<'_>, settings: &Settings) -> Value {
    let size = [captured.picture.width(), captured.picture.height()];
    let focal_px = size[0] as f64 / 2.0 / (settings.camera.hfov_deg.to_num::<f64>() / 2.0).to_radians().tan();
    let range_m = |head_px: u32| Value::from(focal_px * HEAD_M / f64::from(head_px));
    let screens = tracker
        .screens()
        .map(|screen| object(&mut [("x", fixed_numbers(&screen.x)), ("y", fixed_numbers(&screen.y))]));
    object(&mut [
        ("width", size[0].into()),
        ("height", size[1].into()),
        ("focal_px", focal_px.into()),
        ("least_head_px", LEAST_HEAD_FOR_LOOKS_PX.into()),
        ("good_head_px", GOOD_HEAD_PX.into()),
        ("range_m", range_m(GOOD_HEAD_PX)),
        ("head_range_m", range_m(LEAST_HEAD_FOR_LOOKS_PX)),
        ("eye_range_m", if settings.eyes { range_m(LEAST_HEAD_FOR_EYES_PX) } else { Value::Null }),
        ("brightness", captured.brightness.into()),
        ("fault", captured.verdict.fault().map(|fault| fault.to_string()).into()),
        ("screens", screens.collect()),
        ("people", tracker.people().map(|seen| person(&seen, settings, size)).collect()),
    ])
}

fn person(person: &Person, settings: &Settings, size: [usize; 2]) -> Value {
    let corners = |rect: Rect| fixed_numbers(&[rect.x, rect.y, rect.width, rect.height]);
    let exclusion = exclusion(person, settings, size);
    let why_not = exclusion.map(|exclusion| match exclusion {
        Exclusion::Ignored => "in an ignored region",
        Exclusion::TooFar => "beyond the audience's distance",
        Exclusion::OutsideAudience => "outside the audience's zones",
    });
    object(&mut [
        ("id", person.id.into()),
        ("body", corners(person.body)),
        ("head", person.head.map(corners).into()),
        ("pan", person.pan.map(Fx::to_num::<f64>).into()),
        ("tilt", person.tilt.map(Fx::to_num::<f64>).into()),
        ("gaze", person.gaze_deg.map(|gaze| fixed_numbers(&gaze)).into()),
        ("head_m", fixed_numbers(&person.head_m)),
        ("place_m", numbers(&place(person, settings))),
        ("target", person.target.filter(|_| exclusion.is_none()).into()),
        ("why_not_counted", why_not.into()),
    ])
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
            ("[[region]]\nkind = 'ignore'\nx = [0.4, 0.6]\ny = [0, 0.3]", Some(Exclusion::Ignored)),
            ("[[region]]\nkind = 'ignore'\ny = [0.3, 1]\n[[region]]\nkind = 'exit'", None),
            ("audience.within_m = 2.5", Some(Exclusion::TooFar)),
            ("audience.within_m = 3.5\ncamera.floor_xz_m = [9, 9]", None),
            (zone, Some(Exclusion::OutsideAudience)),
            (&format!("camera.yaw_deg = 90\n{zone}"), None),
        ] {
            let settings = Config::parse(config).unwrap().settings().unwrap();
            assert_eq!(exclusion(&person, &settings, [640, 360]), expected, "{config}");
        }
    }
}
