//! What the tracker is told before its first frame. Lengths are metres and angles degrees.

use heapless::Vec;

use super::error::Error;
use super::variants::{
    AttentionModel, BodyClassifier, DirectionFilter, HeadColour, HeadLock, NewcomerSearch, TextureModel,
};
use crate::Fx;
use crate::capacity::{MAX_PEERS, MAX_REGIONS, MAX_SAMPLES, MAX_SCREENS, MAX_TARGETS, MAX_ZONES};

/// Start from [`Settings::default`] and change what differs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Seeds the sampler. The same frames and seed give the same events on every CPU.
    pub seed: u64,
    /// The number of the first person, so that a replacement tracker can go on counting.
    pub first_person: u32,
    pub camera: Camera,
    /// Events name a target by its index here.
    pub targets: Vec<Target, MAX_TARGETS>,
    /// Events name a zone by its index here.
    pub zones: Vec<Zone, MAX_ZONES>,
    pub regions: Vec<Region, MAX_REGIONS>,
    /// What [`Tracker::screens`](crate::Tracker::screens) gave before a restart.
    pub screens: Vec<Screen, MAX_SCREENS>,
    /// Only people who come this near to the camera, along the floor, count.
    pub audience_within_m: Option<Fx>,
    /// Where the cameras that get [`Event::Hint`](crate::Event::Hint)s stand on the floor plan.
    pub peers_xz_m: Vec<[Fx; 2], MAX_PEERS>,
    pub search: NewcomerSearch,
    pub direction: DirectionFilter,
    pub body_classifier: BodyClassifier,
    pub head_lock: HeadLock,
    pub head_colour: HeadColour,
    /// Whether the face detector of Li 2006 is used.
    pub face_cue: bool,
    /// Whether the eyes are read, of heads that are large enough. Without them, looks rest on the head alone.
    pub eyes: bool,
    pub attention: AttentionModel,
    pub texture: TextureModel,
    /// Steps of the Markov chain for each person and frame.
    pub samples_per_person: u16,
}

/// The lens and the mounting.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    pub hfov_deg: Fx,
    pub projection: Projection,
    /// With `pitch_down_deg`, fixes person size over the image. Without both, that is learned.
    pub height_m: Option<Fx>,
    pub pitch_down_deg: Option<Fx>,
    /// Where the camera stands on the floor plan that targets and zones are given in.
    pub floor_xz_m: [Fx; 2],
    /// Turns the view from the plan's +z toward +x.
    pub yaw_deg: Fx,
}

/// How a lens lays directions out on the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projection {
    /// Straight lines stay straight.
    #[default]
    Rectilinear,
    /// A point's distance from the picture's centre is in proportion to its angle from the axis.
    Fisheye,
}

impl Projection {
    /// Hardly any wider lens keeps straight lines straight, so one of unstated kind is taken as a fisheye.
    pub const WIDEST_RECTILINEAR_DEG: u8 = 110;
}

/// An upright rectangle that people may look at.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Target {
    /// `None` centres it on the camera.
    pub centre_m: Option<[Fx; 3]>,
    pub size_m: [Fx; 2],
    /// Refines the geometry, for equal vertical strips of the image from left to right.
    pub calibration: Option<[FocusRegion; FOCUS_REGIONS]>,
}

/// How many vertical strips of the image have their own [`FocusRegion`] (Smith 2008, eq. 41).
pub const FOCUS_REGIONS: usize = 5;

/// How the heads of people who look at a target point, as pan and tilt, in one strip of the image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FocusRegion {
    /// Their mean, less [`Person::aim_deg`](crate::Person::aim_deg).
    pub offset_deg: [Fx; 2],
    /// Their standard deviation. It widens the model where it exceeds what the geometry expects.
    pub spread_deg: [Fx; 2],
}

/// A rectangle or a circle of floor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Zone {
    pub x_m: [Fx; 2],
    pub z_m: [Fx; 2],
    /// It is the circle that is centred on the rectangle, and as wide.
    pub is_round: bool,
    /// Once any zone has this, only people who enter one that has it count.
    pub audience: bool,
}

/// A rectangle of the image, in shares of its width and height from the top left corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Region {
    pub kind: RegionKind,
    pub x: [Fx; 2],
    pub y: [Fx; 2],
}

/// A rectangle of the image, measured as a [`Region`] is, in which people turned out to be on a screen.
/// Someone whose head is there counts only if they reach the floor or came in from the side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Screen {
    pub x: [Fx; 2],
    pub y: [Fx; 2],
}

/// What it means for a head to be in a [`Region`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RegionKind {
    /// People come in here. Once there is such a region, a newcomer elsewhere needs more evidence.
    Entry,
    /// Whoever vanishes here has gone, and is not waited for.
    Exit,
    /// Nobody is here, whatever it looks like: a mirror, a screen or a street behind a window.
    Ignore,
}

impl Default for Camera {
    fn default() -> Self {
        Self {
            hfov_deg: Fx::lit("66"),
            projection: Projection::default(),
            height_m: None,
            pitch_down_deg: None,
            floor_xz_m: [Fx::ZERO; 2],
            yaw_deg: Fx::ZERO,
        }
    }
}

impl Default for Target {
    fn default() -> Self {
        Self { centre_m: None, size_m: [Fx::lit("0.8"); 2], calibration: None }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 1,
            first_person: 1,
            camera: Camera::default(),
            targets: Vec::from_array([Target::default()]),
            zones: Vec::new(),
            regions: Vec::new(),
            screens: Vec::new(),
            audience_within_m: None,
            search: NewcomerSearch::default(),
            peers_xz_m: Vec::new(),
            direction: DirectionFilter::default(),
            body_classifier: BodyClassifier::default(),
            head_lock: HeadLock::default(),
            head_colour: HeadColour::default(),
            face_cue: true,
            eyes: true,
            attention: AttentionModel::default(),
            texture: TextureModel::default(),
            samples_per_person: 40,
        }
    }
}

impl Settings {
    /// Names the first setting that is out of range.
    pub fn check(&self) -> Result<(), Error> {
        let within = |value: Fx, low: &str, high: &str| (Fx::lit(low)..=Fx::lit(high)).contains(&value);
        let on_plan = |values: &[Fx]| values.iter().all(|&value| within(value, "-100", "100"));
        let is_span = |span: &[Fx; 2]| on_plan(span) && span[0] < span[1];
        let is_region = |region: FocusRegion| {
            region.offset_deg.iter().all(|&offset| within(offset, "-90", "90"))
                && region.spread_deg.iter().all(|&spread| within(spread, "0", "45"))
        };
        let is_share = |span: &[Fx; 2]| span[0] >= 0 && span[0] < span[1] && span[1] <= 1;
        let camera = &self.camera;
        let checks = [
            ("hfov_deg", within(camera.hfov_deg, "10", "160")),
            ("height_m", camera.height_m.is_none_or(|height| within(height, "0.2", "20"))),
            ("pitch_down_deg", camera.pitch_down_deg.is_none_or(|pitch| within(pitch, "-45", "75"))),
            ("floor_xz_m", on_plan(&camera.floor_xz_m)),
            ("yaw_deg", within(camera.yaw_deg, "-360", "360")),
            ("centre_m", self.targets.iter().all(|target| target.centre_m.is_none_or(|c| on_plan(&c)))),
            ("size_m", self.targets.iter().flat_map(|t| t.size_m).all(|side| within(side, "0.01", "30"))),
            ("calibration", self.targets.iter().flat_map(|t| t.calibration).flatten().all(is_region)),
            ("region", self.regions.iter().all(|region| is_share(&region.x) && is_share(&region.y))),
            ("screens", self.screens.iter().all(|screen| is_share(&screen.x) && is_share(&screen.y))),
            ("audience_within_m", self.audience_within_m.is_none_or(|reach| within(reach, "0.2", "100"))),
            ("peers_xz_m", self.peers_xz_m.iter().all(|peer| on_plan(peer))),
            ("x_m", self.zones.iter().all(|zone| is_span(&zone.x_m))),
            ("z_m", self.zones.iter().all(|zone| is_span(&zone.z_m))),
            ("samples_per_person", (20..=MAX_SAMPLES).contains(&usize::from(self.samples_per_person))),
        ];
        checks.iter().find(|(_, holds)| !holds).map_or(Ok(()), |(name, _)| Err(Error::Setting(name)))
    }
}
