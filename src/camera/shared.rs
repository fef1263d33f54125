//! Lets the set-up page see the service's frames, so that the counting need not stop for it.
//!
//! The page asks with one byte, and gets the newest frame that it has not had: a header, and then the
//! planes, or a line that says why there is none. So a slow page only misses frames. While no page is there, nothing is copied.

use std::io::{self, BufRead, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use super::{CapturedFrame, Picture, PictureBuffer, Reader, Source, Step};
use crate::config::{CameraConfig, MAX_SOURCE_SIDE};
use crate::device::mutex::lock;
use crate::device::private_socket;
use crate::device::vitals::SharedVitals;

const SOCKET: &str = "frames.sock";
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// Only until the frames' own times have shown the rate.
const USUAL_FPS: f64 = 15.0;

/// The first of a header's four numbers. The others are the time, the width and the height.
const NO_FRAME: u64 = 0;
const GREY: u64 = 1;
const COLOUR: u64 = 2;
const GIVEN_UP: u64 = 3;

#[derive(Default)]
struct Latest {
    viewers: usize,
    number: u64,
    header: [u64; 4],
    buffer: PictureBuffer,
}

/// The service's end.
#[derive(Clone, Default)]
pub struct SharedFrames(Arc<(Mutex<Latest>, Condvar)>);

impl SharedFrames {
    pub fn serve(runtime_folder: &Path, vitals: SharedVitals) -> Result<Self> {
        let frames = Self::default();
        let shared = frames.clone();
        private_socket::serve(runtime_folder, SOCKET, move |stream| {
            lock(&shared.0.0).viewers += 1;
            let sent = shared.send_to(stream, &vitals);
            let mut latest = lock(&shared.0.0);
            latest.viewers -= 1;
            if latest.viewers == 0 {
                (latest.buffer, latest.number) = Default::default();
            }
            Ok(sent?)
        })?;
        Ok(frames)
    }

    pub fn offer(&self, CapturedFrame { picture, time_ms, .. }: &CapturedFrame<'_>) {
        let mut latest = lock(&self.0.0);
        if latest.viewers > 0 {
            let kind = if picture.chroma.is_some() { COLOUR } else { GREY };
            latest.buffer.copy(picture);
            latest.header = [kind, *time_ms, picture.width() as u64, picture.height() as u64];
            latest.number += 1;
            self.0.1.notify_all();
        }
    }

    /// No config starts, so a page that wants frames must open the camera itself.
    pub fn give_up(&self) {
        lock(&self.0.0).header[0] = GIVEN_UP;
    }

    fn send_to(&self, mut stream: UnixStream, vitals: &SharedVitals) -> io::Result<()> {
        let (mut sent, mut message) = (0, Vec::new());
        loop {
            stream.read_exact(&mut [0])?;
            let waited = self.0.1.wait_timeout_while(lock(&self.0.0), LONGEST_WAIT, |it| it.number == sent);
            let latest = waited.unwrap_or_else(PoisonError::into_inner).0;
            let mut header = latest.header;
            if std::mem::replace(&mut sent, latest.number) == sent && header[0] != GIVEN_UP {
                header[0] = NO_FRAME;
            }
            message.clear();
            message.extend(header.iter().flat_map(|number| number.to_le_bytes()));
            if matches!(header[0], GREY | COLOUR) {
                let Picture { luma, chroma } = latest.buffer.picture(header[0] == COLOUR);
                for plane in [luma].iter().chain(chroma.iter().flatten()) {
                    message.extend_from_slice(plane.data);
                }
            }
            drop(latest);
            if header[0] == NO_FRAME {
                let cause = vitals
                    .read(|vitals| vitals.camera_fault.clone())
                    .unwrap_or("no picture is coming".into());
                message.extend(cause.replace('\n', " ").bytes().chain(*b"\n"));
            }
            stream.write_all(&message)?;
        }
    }
}

/// The page's end.
struct Viewer {
    stream: io::BufReader<UnixStream>,
    buffer: PictureBuffer,
    has_colour: bool,
    /// Why there is no frame, or empty.
    cause: String,
}

impl Source {
    /// The running service's frames, which are upright already. They end when it starts afresh.
    pub fn of_service() -> io::Result<Self> {
        let stream = io::BufReader::new(private_socket::connect(SOCKET)?);
        let viewer =
            Viewer { stream, buffer: PictureBuffer::default(), has_colour: false, cause: String::new() };
        Ok(Self::new("the service's camera".into(), Box::new(viewer), &CameraConfig::default()))
    }
}

impl Viewer {
    fn next(&mut self) -> Result<Step> {
        let mut header = [[0; 8]; 4];
        self.stream.get_mut().write_all(&[0])?;
        self.stream.read_exact(header.as_flattened_mut())?;
        let [kind, time_ms, width, height] = header.map(u64::from_le_bytes);
        self.cause.clear();
        match kind {
            NO_FRAME => {
                return Ok(self.stream.read_line(&mut self.cause).map(|_| Step::NoCamera { time_ms })?);
            }
            GREY | COLOUR => self.has_colour = kind == COLOUR,
            _ => bail!("the service is not counting"),
        }
        let sides = 2..=MAX_SOURCE_SIDE as u64;
        ensure!(sides.contains(&width) && sides.contains(&height), "the service sent no picture");
        let PictureBuffer { luma, chroma: [cb, cr] } = &mut self.buffer;
        for (plane, shift) in [(luma, 0), (cb, 1), (cr, 1)].into_iter().take(if kind == GREY { 1 } else { 3 })
        {
            plane
                .rows_mut(width as usize >> shift, height as usize >> shift)
                .try_for_each(|row| self.stream.read_exact(row))?;
        }
        Ok(Step::Frame { time_ms })
    }
}

impl Reader for Viewer {
    fn advance(&mut self) -> Result<Step> {
        self.next().or_else(|error| if error.is::<io::Error>() { Ok(Step::End) } else { Err(error) })
    }

    fn picture(&self) -> Picture<'_> {
        self.buffer.picture(self.has_colour)
    }

    fn fps(&self) -> f64 {
        USUAL_FPS
    }

    fn pixel_aspect(&self) -> f64 {
        1.0
    }

    fn is_live(&self) -> bool {
        true
    }

    fn camera(&self) -> Result<&str, &str> {
        if self.cause.is_empty() { Ok("the service's camera") } else { Err(self.cause.trim_end()) }
    }
}
