//! Chooses a sensor mode from `rpicam-vid --list-cameras`.
//!
//! Left to itself, `rpicam-vid` serves a small picture from a mode that sees only the middle of
//! the sensor, and `hfov_deg` would be wrong without any sign of it.

/// A mode that keeps this share of the sensor's width and height has the full view.
const FULL_VIEW: f64 = 0.95;
/// What `rpicam-vid` takes a mode without a depth to have.
const USUAL_BITS: u8 = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SensorMode {
    pub size: [u32; 2],
    pub fps: f64,
    pub bits: u8,
    /// The part of the sensor that it reads.
    crop: [u32; 2],
}

impl SensorMode {
    /// A camera that is busy lists crops of 65535. A mode then reads at most two pixels each way for one.
    fn within(self, sensor: [u32; 2]) -> Self {
        let fits = |crop: &[u32; 2]| crop[0] <= sensor[0] && crop[1] <= sensor[1];
        let crops = [self.crop, self.size.map(|side| side.saturating_mul(2))];
        Self { crop: crops.into_iter().find(fits).unwrap_or(self.size), ..self }
    }
}

#[derive(Debug)]
pub struct Sensor {
    pub name: String,
    size: [u32; 2],
    modes: Vec<SensorMode>,
}

impl Sensor {
    /// The first camera of a listing, whose lines look like these:
    ///
    /// ```text
    /// 0 : imx708 [4608x2592 10-bit RGGB] (/base/soc/i2c0mux/i2c@1/imx708@1a)
    ///     Modes: 'SRGGB10_CSI2P' : 1536x864 [120.13 fps - (768, 432)/3072x1728 crop]
    /// ```
    pub fn first_in(listing: &str) -> Option<Self> {
        let mut lines = listing.lines().skip_while(|line| !line.starts_with("0 : "));
        let (name, details) = lines.next()?.strip_prefix("0 : ")?.split_once(" [")?;
        let size = parse_size(details.split([' ', ']']).next()?)?;
        // A format is named only on the line of its first mode.
        let mut bits = USUAL_BITS;
        let modes = lines
            .take_while(|line| !line.starts_with("1 : "))
            .filter_map(|line| {
                bits = parse_bits(line).unwrap_or(bits);
                parse_mode(line, bits).map(|mode| mode.within(size))
            })
            .collect();
        Some(Self { name: name.into(), size, modes })
    }

    /// The listed mode that is most like the one asked for, since no other can be had.
    pub fn nearest(&self, size: [u32; 2]) -> SensorMode {
        let distance =
            |mode: &&SensorMode| (0..2).map(|i| u64::from(mode.size[i].abs_diff(size[i]))).sum::<u64>();
        let unlisted = SensorMode { size, fps: f64::INFINITY, bits: USUAL_BITS, crop: size };
        self.modes.iter().min_by_key(distance).copied().unwrap_or(unlisted)
    }

    /// The smallest mode with the full view that is fast enough, and then wide enough, or that comes nearest.
    pub fn full_view(&self, fps: f64, width: u32) -> Option<SensorMode> {
        let sees_all = |mode: &&SensorMode| {
            (0..2).all(|i| f64::from(mode.crop[i]) >= FULL_VIEW * f64::from(self.size[i]))
        };
        let shortfall = |mode: &SensorMode| (fps - mode.fps).max(0.0);
        let rank = |mode: &SensorMode| (width.saturating_sub(mode.size[0]), mode.size);
        let modes = self.modes.iter().filter(sees_all);
        modes.min_by(|a, b| shortfall(a).total_cmp(&shortfall(b)).then(rank(a).cmp(&rank(b)))).copied()
    }
}

/// The 10 of `'SRGGB10_CSI2P'`.
fn parse_bits(line: &str) -> Option<u8> {
    line.split('\'').nth(1)?.split('_').next()?.trim_start_matches(char::is_alphabetic).parse().ok()
}

fn parse_mode(line: &str, bits: u8) -> Option<SensorMode> {
    let (before, details) = line.split_once(" [")?;
    let (fps, crop) = details.split_once(" fps")?;
    Some(SensorMode {
        size: parse_size(before.rsplit(' ').next()?)?,
        fps: fps.parse().ok()?,
        bits,
        crop: parse_size(crop.split_once('/')?.1.split(' ').next()?)?,
    })
}

fn parse_size(text: &str) -> Option<[u32; 2]> {
    let (width, height) = text.split_once('x')?;
    Some([width.parse().ok()?, height.parse().ok()?]).filter(|size| !size.contains(&0))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TWO_CAMERAS: &str = "Available cameras
-----------------
0 : imx219 [3280x2464 10-bit RGGB] (/base/soc/i2c0mux/i2c@1/imx219@10)
    Modes: 'SRGGB10_CSI2P' : 640x480 [206.65 fps - (1000, 752)/1280x960 crop]
                             1640x1232 [41.85 fps - (0, 0)/3280x2464 crop]
                             1920x1080 [47.57 fps - (680, 692)/1920x1080 crop]
                             3280x2464 [21.19 fps - (0, 0)/3280x2464 crop]

1 : other [3280x2464] (/base/soc/i2c0mux/i2c@0/other@10)
    Modes: 'SRGGB8' : 820x616 [90.00 fps - (0, 0)/3280x2464 crop]
";

    #[test]
    fn the_small_cropped_modes_are_passed_over_at_any_rate() {
        let sensor = Sensor::first_in(TWO_CAMERAS).unwrap();
        assert_eq!(sensor.name, "imx219");
        for fps in [15.0, 25.0, 120.0] {
            assert_eq!(sensor.full_view(fps, 640).unwrap().size, [1640, 1232]);
        }
    }

    #[test]
    fn a_large_picture_gets_a_larger_mode_and_a_busy_camera_no_cropped_one() {
        let chosen = |listing, width| Sensor::first_in(listing).unwrap().full_view(25.0, width).unwrap().size;
        let old = "0 : ov5647 [2592x1944 10-bit GBRG] (/base)
            Modes: 'SGBRG10_CSI2P' : 640x480 [58.92 fps - (16, 0)/2560x1920 crop]
                                     1296x972 [43.25 fps - (0, 0)/2592x1944 crop]
                                     1920x1080 [30.62 fps - (348, 434)/1928x1080 crop]
                                     2592x1944 [15.63 fps - (0, 0)/2592x1944 crop]";
        assert_eq!([640, 1920].map(|width| chosen(old, width)), [[640, 480], [1296, 972]]);
        let busy = "0 : imx708 [4608x2592 10-bit RGGB] (/base)
            Modes: 'SRGGB10_CSI2P' : 1536x864 [30.00 fps - (65535, 65535)/65535x65535 crop]
                                     2304x1296 [30.00 fps - (65535, 65535)/65535x65535 crop]
                                     4608x2592 [30.00 fps - (65535, 65535)/65535x65535 crop]";
        assert_eq!(chosen(busy, 640), [2304, 1296]);
    }

    #[test]
    fn a_listing_cut_anywhere_gives_that_mode_or_none() {
        assert!(Sensor::first_in("No cameras available!\n").is_none());
        for end in 0..TWO_CAMERAS.len() {
            let mode = Sensor::first_in(&TWO_CAMERAS[..end]).and_then(|sensor| sensor.full_view(25.0, 640));
            assert!(mode.is_none_or(|mode| mode.size == [1640, 1232]), "cut at {end}");
        }
    }
}
