//! YUV4MPEG2: a line of text, then raw frames that each follow a `FRAME` line.
//!
//! A frame's line may carry `Xtime_ms=N`, so that a recording can keep its uneven times and gaps.

use std::io::{BufRead, ErrorKind, Read};

use anyhow::{Context, Result, bail, ensure};

use super::picture::{Picture, Plane, PlaneBuffer};
use super::reshape::check_source_size;
use super::timing::{FPS, MAX_GAP_MS, Rate};
use super::{Reader, Step};

pub const MAGIC: &[u8] = b"YUV4MPEG2 ";
const MAX_LINE_BYTES: u64 = 1024;

#[derive(Clone, Copy, PartialEq)]
enum Sampling {
    Grey,
    Yuv420,
    Yuv422,
    Yuv444,
}

struct Header {
    width: usize,
    height: usize,
    /// As it is written, if there is one.
    rate: Option<String>,
    pixel_aspect: f64,
    sampling: Sampling,
}

impl Header {
    fn parse(line: &str) -> Result<Self> {
        let field = |tag: char| line.split(' ').skip(1).find_map(|field| field.strip_prefix(tag));
        let side = |tag, name| {
            field(tag)
                .and_then(|text| text.parse().ok())
                .with_context(|| format!("the Y4M header has no readable {name}"))
        };
        let (width, height) = (side('W', "width")?, side('H', "height")?);
        check_source_size(width, height)?;
        let stated = |tag| field(tag).filter(|ratio| *ratio != "0:0");
        let pixel_aspect = stated('A').map_or(Some(1.0), parse_ratio).filter(|aspect| aspect.is_normal());
        let pixel_aspect = pixel_aspect.unwrap_or_else(|| {
            log::warn!("the Y4M header's pixel aspect cannot be read, so pixels are taken as square");
            1.0
        });
        let sampling = match field('C').unwrap_or("420") {
            "420" | "420jpeg" | "420mpeg2" | "420paldv" => Sampling::Yuv420,
            "422" => Sampling::Yuv422,
            "444" => Sampling::Yuv444,
            "mono" => Sampling::Grey,
            other => {
                bail!("the Y4M colour format {other:?} is not supported: use 8-bit 420, 422, 444 or mono")
            }
        };
        Ok(Self { width, height, rate: stated('F').map(String::from), pixel_aspect, sampling })
    }

    fn fps(&self) -> Result<Option<f64>> {
        let Some(ratio) = &self.rate else { return Ok(None) };
        parse_ratio(ratio).filter(|fps| FPS.contains(fps)).map(Some).with_context(|| {
            format!("the frame rate {ratio:?} is not from {} to {} a second", FPS.start(), FPS.end())
        })
    }

    /// The width and height of a chroma plane as it is stored.
    fn chroma_size(&self) -> (usize, usize) {
        match self.sampling {
            Sampling::Grey => (0, 0),
            Sampling::Yuv420 => (self.width.div_ceil(2), self.height.div_ceil(2)),
            Sampling::Yuv422 => (self.width.div_ceil(2), self.height),
            Sampling::Yuv444 => (self.width, self.height),
        }
    }

    /// The luma, Cb and Cr of a frame.
    fn split<'a>(&self, frame: &'a [u8]) -> (&'a [u8], [&'a [u8]; 2]) {
        let (luma, chroma) = frame.split_at(self.width * self.height);
        (luma, chroma.split_at(chroma.len() / 2).into())
    }
}

fn parse_ratio(text: &str) -> Option<f64> {
    let (frames, seconds) = text.split_once(':')?;
    Some(f64::from(frames.parse::<u32>().ok()?) / f64::from(seconds.parse::<u32>().ok()?))
}

pub struct Y4m<R> {
    input: R,
    header: Header,
    rate: Rate,
    line: Vec<u8>,
    frame: Vec<u8>,
    halved_chroma: [PlaneBuffer; 2],
    frames_read: u64,
    first_time_ms: u64,
    last_time_ms: u64,
}

impl<R: BufRead> Y4m<R> {
    /// `configured_fps` is for a header that states no rate.
    pub fn open(input: R, configured_fps: Option<f64>) -> Result<Self> {
        let video = Self::open_untimed(input)?;
        Ok(Self { rate: Rate(video.header.fps()?.or(configured_fps)), ..video })
    }

    /// For a caller that has the frames' times from elsewhere, so that any rate in the header will do.
    pub fn open_untimed(mut input: R) -> Result<Self> {
        let mut line = Vec::with_capacity(MAX_LINE_BYTES as usize);
        input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
        ensure!(line.starts_with(MAGIC) && line.ends_with(b"\n"), "the Y4M header is cut short or too long");
        let header = Header::parse(String::from_utf8_lossy(&line).trim_end())?;
        let rate = Rate(Some(Rate(header.fps().ok().flatten()).nominal_fps()));
        let (chroma_width, chroma_height) = header.chroma_size();
        let frame = vec![0; header.width * header.height + 2 * chroma_width * chroma_height];
        let halved_chroma = Default::default();
        Ok(Self {
            input,
            header,
            rate,
            line,
            frame,
            halved_chroma,
            frames_read: 0,
            first_time_ms: 0,
            last_time_ms: 0,
        })
    }

    /// The time of the frame whose line has just been read.
    fn time_ms(&mut self) -> Result<u64> {
        let index = self.frames_read;
        let stated =
            self.line.split(u8::is_ascii_whitespace).find_map(|field| field.strip_prefix(b"Xtime_ms="));
        let time_ms = match stated.map(|digits| str::from_utf8(digits).ok()?.parse::<u64>().ok()) {
            None => self.rate.time_ms(index)?,
            Some(None) => bail!("frame {index} has an unreadable Xtime_ms"),
            Some(Some(stated_ms)) => {
                if index == 0 {
                    self.first_time_ms = stated_ms;
                }
                stated_ms.saturating_sub(self.first_time_ms)
            }
        };
        let gap_ms = time_ms.saturating_sub(self.last_time_ms);
        ensure!(
            index == 0 || (1..=MAX_GAP_MS).contains(&gap_ms),
            "frame {index} is not 1 ms to 24 hours after the one before"
        );
        self.last_time_ms = time_ms;
        Ok(time_ms)
    }
}

impl<R: BufRead> Reader for Y4m<R> {
    fn advance(&mut self) -> Result<Step> {
        let index = self.frames_read;
        self.line.clear();
        if self.input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut self.line)? == 0 {
            ensure!(index > 0, "the video has a header but no frames");
            return Ok(Step::End);
        }
        let is_marked = self.line.starts_with(b"FRAME") && self.line.ends_with(b"\n");
        ensure!(
            is_marked,
            "frame {index} does not begin with FRAME: the video is damaged, or not of the size it states"
        );
        let time_ms = self.time_ms()?;
        match self.input.read_exact(&mut self.frame) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                bail!("the video is cut short in frame {index}")
            }
            read => read.with_context(|| format!("cannot read frame {index}"))?,
        }
        if self.header.sampling == Sampling::Yuv444 {
            let Header { width, height, .. } = self.header;
            for (halved, full) in self.halved_chroma.iter_mut().zip(self.header.split(&self.frame).1) {
                halved.gather::<2>(full, 2 * width, 0, [width / 2, height / 2]);
            }
        }
        self.frames_read += 1;
        Ok(Step::Frame { time_ms })
    }

    fn picture(&self) -> Picture<'_> {
        let Header { width, height, sampling, .. } = self.header;
        let (luma, chroma) = self.header.split(&self.frame);
        let in_place =
            |stride| chroma.map(|data| Plane { data, width: width / 2, height: height / 2, stride });
        let chroma = match sampling {
            Sampling::Grey => None,
            Sampling::Yuv420 => Some(in_place(width.div_ceil(2))),
            // Every other row, by a doubled stride.
            Sampling::Yuv422 => Some(in_place(2 * width.div_ceil(2))),
            Sampling::Yuv444 => Some(self.halved_chroma.each_ref().map(PlaneBuffer::plane)),
        };
        Picture { luma: Plane { data: luma, width, height, stride: width }, chroma }
    }

    fn fps(&self) -> f64 {
        self.rate.nominal_fps()
    }

    fn pixel_aspect(&self) -> f64 {
        self.header.pixel_aspect
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{mangle, pattern, read_all, rows};

    fn clip(header: &str, lines: &[&str], frame: &[u8]) -> Vec<u8> {
        let frames = lines.iter().flat_map(|line| [line.as_bytes(), b"\n", frame].concat());
        format!("YUV4MPEG2 {header}\n").bytes().chain(frames).collect()
    }

    fn grey_clip(lines: &[&str]) -> Vec<u8> {
        clip("W64 H64 F30000:1001 Cmono", lines, &[9; 64 * 64])
    }

    #[test]
    fn every_sampling_gives_the_same_420_picture_at_odd_sizes() {
        let (width, height) = (67_usize, 65_usize);
        for (name, x_step, y_step) in [("420mpeg2", 2, 2), ("422", 2, 1), ("444", 1, 1)] {
            let stored = |seed| {
                rows(width.div_ceil(x_step), height.div_ceil(y_step), |x, y| {
                    pattern(seed, x * x_step, y * y_step)
                })
            };
            let luma = rows(width, height, |x, y| pattern(0, x, y));
            let frame = [luma.clone(), stored(1), stored(2)].concat();
            let frames =
                read_all(clip(&format!("W{width} H{height} F25:1 C{name}"), &["FRAME"], &frame)).unwrap();
            let halved = |seed| rows(width / 2, height / 2, |x, y| pattern(seed, 2 * x, 2 * y));
            assert_eq!(frames[0].planes, [luma, halved(1), halved(2)], "{name}");
        }
    }

    #[test]
    fn times_follow_the_stated_rate_or_the_frames_own() {
        let times =
            |lines| read_all(grey_clip(lines)).unwrap().iter().map(|frame| frame.time_ms).collect::<Vec<_>>();
        assert_eq!(times(&["FRAME", "FRAME Ip", "FRAME", "FRAME"]), [0, 33, 67, 100]);
        assert_eq!(times(&["FRAME Xtime_ms=5000000000", "FRAME Xtime_ms=5000000070"]), [0, 70]);
    }

    #[test]
    fn each_fault_is_named() {
        let whole = grey_clip(&["FRAME", "FRAME"]);
        for (bytes, cause) in [
            (Vec::new(), "empty"),
            (whole[..4].to_vec(), "header is cut short"),
            (whole[..whole.len() - 1].to_vec(), "cut short in frame 1"),
            (grey_clip(&[]), "no frames"),
            (grey_clip(&["FRAME", "FRUME"]), "frame 1 does not begin with FRAME"),
            (grey_clip(&["FRAME Xtime_ms=9", "FRAME Xtime_ms=8"]), "frame 1 is not 1 ms to 24 hours"),
            (clip("W99999 H99999 F25:1", &[], &[]), "99999x99999 is not supported"),
            (clip("W-1 H64", &[], &[]), "width"),
            (clip("W64 H64 F25:0", &[], &[]), "frame rate"),
            (clip("W64 H64 C420p10", &[], &[]), "420p10"),
        ] {
            let message = format!("{:#}", read_all(bytes).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn mangled_clips_give_sound_frames_or_an_error() {
        let lines = ["FRAME Xtime_ms=10", "FRAME Xtime_ms=50"];
        mangle(&clip("W64 H65 F25:1 Ip A1:1 C444", &lines, &[7; 3 * 64 * 65]), 60, 3000);
    }
}
