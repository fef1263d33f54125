//! A file or pipe of JPEG frames, one after another or as the parts of an HTTP stream. It states no frame rate.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, ensure};

use super::jpeg::{self, Jpeg};
use super::timing::Rate;
use super::{Picture, Reader, Step};

/// How a multipart stream begins: with a boundary, a part's header or the response's own head.
const MULTIPART_OPENINGS: [&[u8]; 3] = [b"--", b"Content-", b"HTTP/"];
/// Recorded webcams pad their frames, up to the size of a raw one.
const MAX_PADDING_BYTES: u64 = 8 << 20;

pub fn begins(opening: &[u8]) -> bool {
    opening.starts_with(&jpeg::START)
        || MULTIPART_OPENINGS.iter().any(|it| opening.trim_ascii_start().starts_with(it))
}

pub struct Mjpeg<R> {
    input: R,
    jpeg: Jpeg,
    rate: Rate,
    frames_read: u64,
    size: Option<[usize; 2]>,
    rest_until_ms: u64,
    is_resting: bool,
}

impl<R: BufRead> Mjpeg<R> {
    pub fn new(input: R, fps: Option<f64>) -> Self {
        Self {
            input,
            jpeg: Jpeg::default(),
            rate: Rate(fps),
            frames_read: 0,
            size: None,
            rest_until_ms: 0,
            is_resting: false,
        }
    }

    /// Reads past the next start marker, if there is one.
    fn find_start(&mut self) -> Result<bool> {
        let mut input = self.input.by_ref().take(MAX_PADDING_BYTES);
        while input.skip_until(jpeg::START[0])? > 0 {
            if input.fill_buf()?.first() == Some(&jpeg::START[1]) {
                input.consume(1);
                return Ok(true);
            }
        }
        ensure!(
            input.limit() > 0,
            "it does not begin within {} MiB of the one before",
            MAX_PADDING_BYTES >> 20
        );
        Ok(false)
    }

    fn read_frame(&mut self) -> Result<bool> {
        if !self.find_start()? {
            return Ok(false);
        }
        self.is_resting =
            self.rate.time_ms(self.frames_read).is_ok_and(|time_ms| time_ms < self.rest_until_ms);
        if self.is_resting {
            return self.jpeg.pass_over(&mut self.input).map(|()| true);
        }
        self.jpeg.read(&mut self.input)?;
        let size @ [width, height] = [self.picture().width(), self.picture().height()];
        ensure!(*self.size.get_or_insert(size) == size, "its size changes to {width}x{height}");
        Ok(true)
    }
}

impl<R: BufRead> Reader for Mjpeg<R> {
    fn advance(&mut self) -> Result<Step> {
        let index = self.frames_read;
        if !self.read_frame().with_context(|| format!("frame {index}"))? {
            ensure!(index > 0, "there is no JPEG picture in it");
            return Ok(Step::End);
        }
        self.frames_read += 1;
        Ok(Step::Frame { time_ms: self.rate.time_ms(index)? })
    }

    fn picture(&self) -> Picture<'_> {
        self.jpeg.picture()
    }

    fn rest_until(&mut self, time_ms: u64) {
        self.rest_until_ms = time_ms;
    }

    fn is_resting(&self) -> bool {
        self.is_resting
    }

    fn fps(&self) -> f64 {
        self.rate.nominal_fps()
    }

    fn pixel_aspect(&self) -> f64 {
        self.jpeg.pixel_aspect()
    }
}

#[cfg(test)]
mod tests {
    use jpeg_encoder::{ColorType, Encoder, SamplingFactor};

    use super::super::testing::{mangle, read_all, rows};
    use super::{Mjpeg, Reader, Step};

    const WIDTH: usize = 70;
    const HEIGHT: usize = 66;

    /// Y, Cb and Cr: ramps in different directions, which survive compression.
    fn ramps(x: usize, y: usize) -> [u8; 3] {
        [20 + 2 * x + y, 60 + 2 * y, 200 - 2 * x].map(|value| value as u8)
    }

    fn encode_with(colours: ColorType, adjust: impl FnOnce(&mut Encoder<&mut Vec<u8>>)) -> Vec<u8> {
        let channels = if colours == ColorType::Luma { 1 } else { 3 };
        let pixels = rows(WIDTH * channels, HEIGHT, |x, y| ramps(x / channels, y)[x % channels]);
        let mut bytes = Vec::new();
        let mut encoder = Encoder::new(&mut bytes, 95);
        adjust(&mut encoder);
        encoder.encode(&pixels, WIDTH as u16, HEIGHT as u16, colours).unwrap();
        bytes
    }

    fn encode(sampling: SamplingFactor) -> Vec<u8> {
        encode_with(ColorType::Ycbcr, |encoder| encoder.set_sampling_factor(sampling))
    }

    fn marker_at(jpeg: &[u8], marker: u8) -> Option<usize> {
        jpeg.windows(2).position(|pair| pair == [0xff, marker])
    }

    fn assert_shows_ramps(clip: Vec<u8>, frames: usize, planes: usize) {
        let read = read_all(clip).unwrap();
        assert_eq!(read.len(), frames);
        for (index, frame) in read.iter().enumerate() {
            assert_eq!((frame.time_ms, frame.planes.len()), (40 * index as u64, planes));
            for (channel, plane) in frame.planes.iter().enumerate() {
                let step = if channel == 0 { 1 } else { 2 };
                let expected = rows(WIDTH / step, HEIGHT / step, |x, y| ramps(x * step, y * step)[channel]);
                assert_eq!(plane.len(), expected.len());
                let worst = plane.iter().zip(&expected).map(|(a, b)| a.abs_diff(*b)).max().unwrap();
                assert!(worst <= 5, "channel {channel} is off by {worst}");
            }
        }
    }

    #[test]
    fn every_sampling_and_grey_decode_to_their_planes() {
        use SamplingFactor::*;
        for sampling in [R_4_2_0, R_4_2_2, R_4_4_4, R_4_4_0, R_4_1_1] {
            assert_shows_ramps(encode(sampling).repeat(2), 2, 3);
        }
        assert_shows_ramps(encode_with(ColorType::Luma, |_| {}), 1, 1);
    }

    #[test]
    fn frames_in_a_rest_keep_their_times_and_show_the_last_picture() {
        let (grey, colour) = (encode_with(ColorType::Luma, |_| {}), encode(SamplingFactor::R_4_2_2));
        let mut reader = Mjpeg::new(std::io::Cursor::new([grey, colour.repeat(3)].concat()), Some(25.0));
        let mut seen = Vec::new();
        while let Step::Frame { time_ms } = reader.advance().unwrap() {
            seen.push((time_ms, reader.is_resting(), reader.picture().chroma.is_some()));
            reader.rest_until(110);
        }
        assert_eq!(seen, [(0, false, false), (40, true, false), (80, true, false), (120, false, true)]);
    }

    #[test]
    fn a_webcam_frame_needs_neither_huffman_tables_nor_an_avi1_marker() {
        let mut jpeg = encode(SamplingFactor::R_4_2_2);
        let whole = jpeg.len();
        while let Some(at) = marker_at(&jpeg, 0xc4) {
            jpeg.drain(at..at + 2 + usize::from(u16::from_be_bytes([jpeg[at + 2], jpeg[at + 3]])));
        }
        assert!(jpeg.len() < whole);
        assert_shows_ramps(jpeg, 1, 3);
    }

    #[test]
    fn padding_thumbnails_restarts_and_own_tables_do_not_confuse_it() {
        let mut jpeg = encode_with(ColorType::Ycbcr, |encoder| {
            encoder.set_restart_interval(2);
            encoder.add_app_segment(9, b"\xff\xd8 thumbnail \xff\xd9".to_vec()).unwrap();
        });
        jpeg.splice(jpeg.len() - 2..jpeg.len() - 2, [0; 3]);
        let own_tables = encode_with(ColorType::Ycbcr, |encoder| encoder.set_optimized_huffman_tables(true));
        assert_shows_ramps(
            [&jpeg[..], &[0; 500], &own_tables, b"\r\n--boundary\r\n", &jpeg, &[0; 9]].concat(),
            3,
            3,
        );
    }

    #[test]
    fn an_http_cameras_stream_is_read_with_or_without_the_responses_head() {
        let part =
            [b"--part\r\nContent-Type: image/jpeg\r\n\r\n", &encode(SamplingFactor::R_4_2_0)[..], b"\r\n"];
        for head in ["", "\r\n", "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n"] {
            assert_shows_ramps([head.as_bytes(), &part.concat().repeat(2)].concat(), 2, 3);
        }
        let message = format!("{:#}", read_all(b"HTTP/1.1 401 Unauthorized".into()).unwrap_err());
        assert!(message.contains("no JPEG picture"), "{message}");
    }

    #[test]
    fn each_fault_is_named_with_its_frame() {
        let jpeg = encode(SamplingFactor::R_4_2_0);
        let cut = &jpeg[..(marker_at(&jpeg, 0xda).unwrap() + jpeg.len()) / 2];
        let resized = |side: u16| {
            let (mut resized, at) = (jpeg.clone(), marker_at(&jpeg, 0xc0).unwrap() + 5);
            resized.splice(at..at + 4, side.to_be_bytes().repeat(2));
            resized
        };
        for (second, cause) in [
            (cut.to_vec(), "frame 1: it is cut short"),
            ([cut, &jpeg].concat(), "frame 1: it is cut short"),
            ([cut, b"\xff\xd9"].concat(), "frame 1: it cannot be decoded"),
            (resized(60000), "frame 1: a frame of 60000x60000 is not supported"),
            (resized(64), "frame 1: its size changes to 64x64"),
            ([cut, &vec![0; 9 << 20]].concat(), "frame 1: it is larger than 8 MiB"),
        ] {
            let message = format!("{:#}", read_all([&jpeg[..], &second].concat()).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn mangled_clips_give_sound_frames_or_an_error() {
        let progressive = encode_with(ColorType::Ycbcr, |encoder| encoder.set_progressive(true));
        for jpeg in [encode(SamplingFactor::R_4_2_0), encode(SamplingFactor::R_4_2_2), progressive] {
            mangle(&jpeg, 700, 1000);
        }
    }
}
