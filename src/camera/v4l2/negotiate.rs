//! Settles on a format. A driver may answer any request with another, so only its answers count.

use std::io;

use anyhow::{Context, Result, ensure};

use super::super::request::Request;
use super::super::reshape::check_source_size;
use super::device::{Format, FourCc};
use crate::config::PixelFormat;

/// The cheapest to read first, but colour before grey.
const FORMATS: [(&FourCc, PixelFormat); 9] = [
    (b"YU12", PixelFormat::Yu12),
    (b"NV12", PixelFormat::Nv12),
    (b"YM12", PixelFormat::Ym12),
    (b"NM12", PixelFormat::Nm12),
    (b"YUYV", PixelFormat::Yuyv),
    (b"UYVY", PixelFormat::Uyvy),
    (b"MJPG", PixelFormat::Mjpeg),
    (b"JPEG", PixelFormat::Mjpeg),
    (b"GREY", PixelFormat::Grey),
];

pub fn pixel_format(code: FourCc) -> Option<PixelFormat> {
    FORMATS.iter().find(|(known, _)| **known == code).map(|&(_, format)| format)
}

/// A driver's answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mode {
    pub format: Format,
    pub fps: Option<f64>,
}

impl Mode {
    /// Lower is better. USB carries large raw frames only slowly, and then MJPEG is worth its cost.
    fn shortfall(&self, request: &Request) -> (bool, u32) {
        let is_slow = self.fps.is_some_and(|fps| fps < 0.75 * request.fps);
        (is_slow, self.format.size.iter().zip(request.size).map(|(got, asked)| got.abs_diff(asked)).sum())
    }
}

/// Tries each format that is `offered` by `ask`ing for it, and leaves the driver in the best mode.
pub fn negotiate(
    offered: &[FourCc],
    request: &Request,
    mut ask: impl FnMut(FourCc) -> io::Result<Mode>,
) -> Result<(PixelFormat, Mode)> {
    let mut try_format = |code: FourCc| -> Result<(PixelFormat, Mode)> {
        let mode = ask(code).context("cannot set its format")?;
        let format = pixel_format(mode.format.code);
        let format = format
            .with_context(|| format!("it insists on the format {}", mode.format.code.escape_ascii()))?;
        check_source_size(mode.format.size[0] as usize, mode.format.size[1] as usize)?;
        Ok((format, mode))
    };
    let is_wanted = |(code, format): &&(&FourCc, PixelFormat)| {
        offered.contains(code) && request.format.is_none_or(|only| only == *format)
    };
    let codes: Vec<FourCc> = FORMATS.iter().filter(is_wanted).map(|(code, _)| **code).collect();
    let listed: Vec<String> = offered.iter().map(|code| code.escape_ascii().to_string()).collect();
    ensure!(
        !codes.is_empty(),
        "it offers no format that lookcam can or may use, only: {}",
        listed.join(", ")
    );
    let rank = |code: &&FourCc| try_format(**code).map(|(_, mode)| mode.shortfall(request)).map_err(drop);
    let best = *codes.iter().min_by_key(rank).unwrap_or(&codes[0]);
    try_format(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    const REQUEST: Request = Request {
        size: [640, 360],
        is_size_stated: false,
        fps: 25.0,
        format: None,
        sensor_mode: None,
        focus_m: None,
    };

    /// A driver's answer to each code: the code, the height and the frame rate that it sets.
    type Answers<'a> = &'a [(&'a FourCc, &'a FourCc, u32, f64)];

    fn settle(request: Request, answers: Answers<'_>) -> Result<PixelFormat> {
        let offered: Vec<FourCc> = answers.iter().map(|answer| *answer.0).collect();
        let mut left_in = None;
        let (format, mode) = negotiate(&offered, &request, |code| {
            let &(_, code, height, fps) = answers.iter().find(|answer| *answer.0 == code).unwrap();
            Ok(*left_in.insert(Mode {
                format: Format { code: *code, size: [640, height], stride: 0, chroma_stride: None },
                fps: Some(fps),
            }))
        })?;
        assert_eq!(left_in, Some(mode));
        Ok(format)
    }

    #[test]
    fn raw_frames_are_preferred_unless_they_are_slow_or_the_wrong_size() {
        let mjpeg = (b"MJPG", b"MJPG", 360, 30.0);
        assert_eq!(settle(REQUEST, &[mjpeg, (b"YUYV", b"YUYV", 360, 24.0)]).unwrap(), PixelFormat::Yuyv);
        assert_eq!(settle(REQUEST, &[mjpeg, (b"YUYV", b"YUYV", 360, 10.0)]).unwrap(), PixelFormat::Mjpeg);
        assert_eq!(settle(REQUEST, &[mjpeg, (b"YUYV", b"YUYV", 480, 30.0)]).unwrap(), PixelFormat::Mjpeg);
        let only_mjpeg = Request { format: Some(PixelFormat::Mjpeg), ..REQUEST };
        assert_eq!(settle(only_mjpeg, &[mjpeg, (b"YUYV", b"YUYV", 360, 30.0)]).unwrap(), PixelFormat::Mjpeg);
    }

    #[test]
    fn a_format_other_than_the_one_asked_for_is_used_or_named() {
        assert_eq!(settle(REQUEST, &[(b"YU12", b"NV12", 360, 25.0)]).unwrap(), PixelFormat::Nv12);
        let stubborn = (b"YU12", b"H264", 360, 25.0);
        assert_eq!(settle(REQUEST, &[stubborn, (b"GREY", b"GREY", 480, 5.0)]).unwrap(), PixelFormat::Grey);
        for (answer, cause) in [
            (stubborn, "insists on the format H264"),
            ((b"RGB3", b"RGB3", 360, 25.0), "only: RGB3"),
            ((b"YUYV", b"YUYV", 4320, 25.0), "640x4320 is not supported"),
        ] {
            assert!(settle(REQUEST, &[answer]).unwrap_err().to_string().contains(cause), "{cause}");
        }
    }
}
