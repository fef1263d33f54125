//! Values that are allowed but would ruin the figures, each with its likely cause.

use std::fmt;

use anyhow::{Result, bail};

use super::regions::RegionRole;
use super::{CameraConfig, Config, RegionConfig, TargetConfig, ZoneConfig};

/// Above these, a length was more likely measured in another unit.
const HIGHEST_M: f64 = 4.5;
const WIDEST_TARGET_M: f64 = 5.0;
const FARTHEST_M: f64 = 20.0;
const COMMON_BAUD_RATES: [u32; 9] = [1200, 2400, 4800, 9600, 14_400, 19_200, 28_800, 38_400, 57_600];

/// Something that is probably not meant.
#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    /// The section to correct, such as `camera` or `zone`.
    pub section: &'static str,
    /// What is odd, and then the likely cause.
    pub message: String,
    /// It is about a key that is missing, rather than one that is odd.
    pub is_of_omission: bool,
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}] {}", self.section, self.message)
    }
}

#[derive(Default)]
struct Doubts(Vec<Doubt>);

impl Config {
    /// Refuses to count by a guess. The commands that measure the mounting run without it.
    pub fn check_countable(&self) -> Result<()> {
        let placed = self.targets.iter().find(|target| target.centre_m.is_some());
        if let Some(target) = placed.filter(|_| !self.camera.is_mounting_stated()) {
            bail!(
                "the centre_m of {:?} is measured from the floor, so [camera] needs both height_m and \
                 pitch_down_deg: `lookcam measure` finds them. For a display right at the camera, remove centre_m",
                target.name
            );
        }
        Ok(())
    }

    /// What is possible but implausible. It reads no file.
    pub fn doubts(&self) -> Vec<Doubt> {
        let mut doubts = Doubts::default();
        doubts.of_mounting(self);
        doubts.of_capture(&self.camera);
        for (index, target) in self.targets.iter().enumerate() {
            doubts.of_target(target, &self.targets[..index], &self.camera);
        }
        self.zones.iter().for_each(|zone| doubts.of_zone(zone, &self.camera));
        doubts.of_audience(self.audience.within_m);
        doubts.of_regions(&self.regions);
        doubts.of_links(self);
        doubts.0
    }
}

impl Doubts {
    fn add(&mut self, section: &'static str, message: impl fmt::Display) {
        self.0.push(Doubt { section, message: message.to_string(), is_of_omission: false });
    }

    fn miss(&mut self, section: &'static str, message: &str) {
        self.0.push(Doubt { section, message: message.into(), is_of_omission: true });
    }

    fn of_mounting(&mut self, config: &Config) {
        let camera = &config.camera;
        let mut add = |message: &dyn fmt::Display| self.add("camera", message);
        match camera.height_m {
            Some(height) if height > HIGHEST_M => {
                add(&format_args!("height_m puts the lens {height} m up: {}", in_metres(height, HIGHEST_M)));
            }
            Some(..0.5) => add(&"height_m is under 0.5 m: measure from the floor, not from the display"),
            _ => {}
        }
        let (Some(height), Some(pitch)) = (camera.height_m, camera.pitch_down_deg) else {
            if camera.height_m.is_some() || camera.pitch_down_deg.is_some() {
                self.miss("camera", "height_m and pitch_down_deg work only together: give both");
            } else if !config.zones.is_empty() || config.targets.iter().any(|it| it.centre_m.is_some()) {
                self.miss(
                    "camera",
                    "zones and centre_m are measured from the floor: give height_m and pitch_down_deg too",
                );
            }
            return;
        };
        // Seen from the camera, adults' heads from 1 to 8 m away lie between these angles below level.
        let angle = |head_m: f64, away_m: f64| (height - head_m).atan2(away_m).to_degrees();
        let (top, bottom) = (angle(1.8, 1.0).min(angle(1.8, 8.0)), angle(1.5, 1.0).max(angle(1.5, 8.0)));
        let half_view = vertical_view_deg(camera) / 2.0;
        if pitch < -3.0 && height >= 1.7 {
            add(&format_args!("a negative pitch_down_deg looks up, over people: did you mean {}?", -pitch));
        } else if pitch - half_view > bottom || pitch + half_view < top {
            add(&format_args!(
                "from {height} m up and pitched {pitch} degrees down, no head is in view: \
                 0 is level, and 90 is straight down"
            ));
        } else if height >= 2.5 && pitch < 1.5 {
            add(&"so high a camera is seldom level: give pitch_down_deg in degrees, not in radians");
        }
    }

    fn of_capture(&mut self, camera: &CameraConfig) {
        let mut add = |message| self.add("camera", message);
        if camera.hfov_deg < 25.0 {
            add("hfov_deg is that of a telephoto lens: give the whole angle, not a focal length");
        } else if camera.hfov_deg > 130.0 {
            add("hfov_deg is that of a fisheye lens: give the angle from left to right, not the diagonal");
        }
        if camera.fps.is_some_and(|fps| fps < 8.0) {
            add("at an fps under 8, walkers are lost and short looks are missed: use 15 or more");
        }
        if camera.size_px.is_some_and(|[width, height]| width.max(height) < 320) {
            add("size_px is so small that only the nearest heads are seen: use [640, 360]");
        }
    }

    fn of_target(&mut self, target: &TargetConfig, earlier: &[TargetConfig], camera: &CameraConfig) {
        let mut add = |message: &dyn fmt::Display| self.add("target", format!("{:?} {message}", target.name));
        let [width, height] = target.size_m;
        let side = width.max(height);
        if side > WIDEST_TARGET_M {
            add(&format_args!("is {width} by {height} m: {}", in_metres(side, WIDEST_TARGET_M)));
        } else if width.min(height) < 0.05 {
            add(&"is under 5 cm across: size_m is its whole width and height, in metres");
        }
        if let Some(twin) = earlier.iter().find(|other| other.centre_m == target.centre_m) {
            add(&format_args!("is in the same place as {:?}: give each its own centre_m", twin.name));
        }
        let Some([x, y, z]) = target.centre_m else { return };
        let away = (x - camera.floor_xz_m[0]).hypot(z - camera.floor_xz_m[1]);
        if y > HIGHEST_M {
            add(&format_args!("is {y} m above the floor: {}", in_metres(y, HIGHEST_M)));
        } else if y < 0.2 || (side <= WIDEST_TARGET_M && y < height / 2.0 - 0.1) {
            add(
                &"reaches below the floor: centre_m is [x, y, z], with y from the floor, not from the camera",
            );
        }
        if away > FARTHEST_M / 2.0 {
            add(&format_args!("is {away:.0} m from the camera: {}", in_metres(away, FARTHEST_M / 2.0)));
        }
    }

    fn of_zone(&mut self, zone: &ZoneConfig, camera: &CameraConfig) {
        let outcome = if zone.audience { "nobody in it is counted" } else { "it reports nobody" };
        let mut add = |message: &dyn fmt::Display| self.add("zone", format!("{:?} {message}", zone.name));
        let ([left, right], [near, far], [x, z]) = (zone.x_m, zone.z_m, camera.floor_xz_m);
        let away = (x.clamp(left, right) - x).hypot(z.clamp(near, far) - z);
        if away > FARTHEST_M {
            add(&format_args!("begins {away:.0} m from the camera, so {outcome}: {}", in_metres(away, 10.0)));
        } else if !is_in_view(zone, camera) {
            add(&format_args!(
                "is behind or beside the camera, so {outcome}: z grows away from the camera, \
                 and x toward the picture's right"
            ));
        } else if (right - left).min(far - near) < 0.25 {
            add(&"is narrower than a person: x_m and z_m each give two edges, not a place and a size");
        }
    }

    fn of_audience(&mut self, within_m: Option<f64>) {
        match within_m {
            Some(..0.75) => self.add("audience", "within_m is nearer than people come: it is in metres"),
            Some(reach) if reach > FARTHEST_M => self.add(
                "audience",
                format_args!("within_m is farther than the camera sees: {}", in_metres(reach, FARTHEST_M)),
            ),
            _ => {}
        }
    }

    fn of_regions(&mut self, regions: &[RegionConfig]) {
        let is_ignored = |region: &&RegionConfig| region.kind == Some(RegionRole::Ignore);
        let ignored_share = |of: &RegionConfig| {
            let is_hidden = |point: &[f64; 2]| {
                regions.iter().filter(is_ignored).any(|region| holds(region.x, region.y, *point))
            };
            grid(of.x, of.y).filter(is_hidden).count() as f64 / (GRID * GRID) as f64
        };
        let share = ignored_share(&RegionConfig::default());
        if share > 0.8 {
            let percent = share * 100.0;
            let cause = "give x and y of the part to leave out, not of the part to count";
            return self.add("region", format_args!("{percent:.0} % of the picture is ignored: {cause}"));
        }
        for region in regions.iter().filter(|region| !is_ignored(region)) {
            if [region.x, region.y] == [[0.0, 1.0]; 2] {
                self.add("region", "an entry or exit fills the picture: give the x and y of the door");
            } else if ignored_share(region) == 1.0 {
                self.add("region", "an entry or exit lies in an ignored region: move one of them");
            }
        }
    }

    fn of_links(&mut self, config: &Config) {
        if config.serial.port.is_none() && config.mqtt.url.is_none() {
            self.miss("mqtt", "records have nowhere to go: set url under [mqtt], or port under [serial]");
        }
        let baud = config.serial.baud;
        if !COMMON_BAUD_RATES.contains(&baud) && !baud.is_multiple_of(38_400) && !baud.is_multiple_of(250_000)
        {
            self.add("serial", format_args!("{baud} is no usual baud: check its digits, as in 115200"));
        }
        match config.mqtt.url.as_ref().map(|url| (url.is_tls, url.port, &url.host)) {
            Some((false, 8883, _)) => self.add("mqtt", "port 8883 is usually encrypted: write mqtts://"),
            Some((true, 1883, _)) => self.add("mqtt", "port 1883 is seldom encrypted: TLS is on 8883"),
            Some((.., host)) if host.ends_with(".example") => {
                self.add("mqtt", "the url is the manual's example: write your own broker's");
            }
            _ => {}
        }
    }
}

/// What a length would be in each unit that makes it plausible.
fn in_metres(length: f64, most_m: f64) -> String {
    let units = [("centimetres", 0.01), ("inches", 0.0254), ("feet", 0.3048)];
    let readings = units.into_iter().filter(|(_, metres)| (0.2..=most_m).contains(&(length * metres)));
    readings.fold("lengths are in metres".into(), |advice, (unit, metres)| {
        format!("{advice}; if it is in {unit}, write {:.2}", length * metres)
    })
}

/// Without `size_px`, the picture is taken to be as tall as a camera's can be.
fn vertical_view_deg(camera: &CameraConfig) -> f64 {
    let shape = camera.size_px.map_or(0.75, |[width, height]| f64::from(height) / f64::from(width));
    let shape = if camera.rotate_deg % 180.0 == 0.0 { shape } else { 1.0 / shape.min(9.0 / 16.0) };
    2.0 * ((camera.hfov_deg / 2.0).to_radians().tan() * shape).atan().to_degrees()
}

/// Either a point of the zone lies within the view's wedge, or the wedge's middle crosses the zone.
fn is_in_view(zone: &ZoneConfig, camera: &CameraConfig) -> bool {
    let ([x, z], (sin, cos)) = (camera.floor_xz_m, camera.yaw_deg.to_radians().sin_cos());
    // A camera that is pitched down sees more of the floor to each side.
    let widening = camera.pitch_down_deg.unwrap_or(0.0).max(0.0) / 2.0;
    let half_view = (camera.hfov_deg / 2.0 + widening).to_radians();
    let is_seen = |[at_x, at_z]: [f64; 2]| {
        let (dx, dz) = (at_x - x, at_z - z);
        (dx * cos - dz * sin).atan2(dx * sin + dz * cos).abs() <= half_view
    };
    let mut middle = (2..200).map(|step| f64::from(step) / 10.0).map(|away| [x + away * sin, z + away * cos]);
    grid(zone.x_m, zone.z_m).any(is_seen) || middle.any(|point| holds(zone.x_m, zone.z_m, point))
}

const GRID: usize = 40;

/// The middles of the cells of a rectangle.
fn grid(across: [f64; 2], along: [f64; 2]) -> impl Iterator<Item = [f64; 2]> {
    let at = |[low, high]: [f64; 2], cell: usize| low + (high - low) * (cell as f64 + 0.5) / GRID as f64;
    (0..GRID * GRID).map(move |cell| [at(across, cell % GRID), at(along, cell / GRID)])
}

fn holds(across: [f64; 2], along: [f64; 2], [a, b]: [f64; 2]) -> bool {
    (across[0]..=across[1]).contains(&a) && (along[0]..=along[1]).contains(&b)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MOUNTED: &str = "height_m = 1.7\npitch_down_deg = 8\n";

    fn doubts(camera: &str, rest: &str) -> Vec<String> {
        let config = Config::parse(&format!("serial.port = 'auto'\n[camera]\n{camera}\n{rest}")).unwrap();
        config.doubts().iter().map(Doubt::to_string).collect()
    }

    #[test]
    fn each_implausible_value_is_named_once_with_its_cause() {
        let halves = "[[region]]\nkind = 'ignore'\nx = [0, 0.5]\n[[region]]\nx = [0.5, 1]\nkind =";
        for (camera, rest, cause) in [
            ("height_m = 5.5\npitch_down_deg = 30", "", "in feet, write 1.68"),
            ("height_m = 0.3\npitch_down_deg = 0", "", "from the floor"),
            ("height_m = 2.4\npitch_down_deg = -15", "", "did you mean 15?"),
            ("height_m = 1.7\npitch_down_deg = 75", "", "no head is in view"),
            ("height_m = 3\npitch_down_deg = 0.35", "", "radians"),
            ("height_m = 2", "", "give both"),
            ("", "[[zone]]", "measured from the floor"),
            ("hfov_deg = 12", "", "focal length"),
            ("hfov_deg = 155", "", "diagonal"),
            ("fps = 2", "", "15 or more"),
            ("size_px = [64, 64]", "", "640, 360"),
            (MOUNTED, "[[target]]\ncentre_m = [0, 90, 0]", "in centimetres, write 0.90"),
            (MOUNTED, "[[target]]\ncentre_m = [0, -0.5, 0]", "not from the camera"),
            (MOUNTED, "[[target]]\ncentre_m = [40, 1.2, 0]", "40 m from the camera"),
            (MOUNTED, "[[target]]\nsize_m = [21, 12]", "in inches, write 0.53"),
            (MOUNTED, "[[target]]\nsize_m = [0.01, 0.01]", "under 5 cm"),
            (MOUNTED, "[[target]]\nname = 'a'\n[[target]]\nname = 'b'", "same place as \"a\""),
            (MOUNTED, "[[zone]]\nz_m = [-4, -1]\naudience = true", "nobody in it is counted"),
            (MOUNTED, "[[zone]]\nx_m = [5, 6]\nz_m = [0, 1]", "beside the camera"),
            (MOUNTED, "yaw_deg = 180\n[[zone]]\nz_m = [1, 4]", "behind"),
            (MOUNTED, "[[zone]]\nz_m = [50, 100]", "begins 50 m"),
            (MOUNTED, "[[zone]]\nz_m = [2, 2.1]", "narrower"),
            (MOUNTED, "[audience]\nwithin_m = 0.3", "nearer than people come"),
            (MOUNTED, "[audience]\nwithin_m = 100", "centimetres, write 1.00"),
            (MOUNTED, "[[region]]\nkind = 'ignore'", "100 % of the picture"),
            (MOUNTED, &format!("{halves} 'ignore'"), "100 % of the picture"),
            (MOUNTED, &format!("{halves} 'exit'").replace("[0.5, 1]", "[0, 0.1]"), "lies in"),
            (MOUNTED, "[[region]]\nkind = 'entry'", "fills the picture"),
            (MOUNTED, "[mqtt]\nurl = 'mqtt://a:8883'", "write mqtts://"),
        ] {
            let found = doubts(camera, rest);
            assert!(found.len() == 1 && found[0].contains(cause), "{camera} {rest}: {found:?}");
        }
        let found = Config::parse("serial.baud = 11520").unwrap().doubts();
        assert!(
            found[0].message.contains("nowhere to go") && found[1].message.contains("115200"),
            "{found:?}"
        );
    }

    #[test]
    fn sound_sites_raise_none() {
        for (camera, rest) in [
            ("", ""),
            (MOUNTED, "[[target]]\ncentre_m = [0, 1.2, 0]\nsize_m = [1, 1.9]\n[[zone]]"),
            (
                MOUNTED,
                "[[zone]]\nx_m = [-2.6, -1]\nz_m = [4.9, 6.1]\n[[region]]\nkind = 'ignore'\ny = [0, 0.4]",
            ),
            (MOUNTED, "floor_xz_m = [50, 50]\nyaw_deg = -90\n[[zone]]\nx_m = [46, 48]\nz_m = [49, 51]"),
            ("height_m = 3.5\npitch_down_deg = 35", ""),
            ("height_m = 1\npitch_down_deg = -15\nrotate_deg = 90", ""),
        ] {
            assert_eq!(doubts(camera, rest), [""; 0], "{camera} {rest}");
        }
    }
}
