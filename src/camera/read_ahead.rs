//! Reads the next frame of a large Y4M video on another core, while this one is tracked.

use std::io::BufRead;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::{mem, thread};

use anyhow::{Context, Result};
use log::Level;

use super::y4m::{StoredFrame, Y4m};
use super::{Picture, Reader, Step};

/// A smaller frame is read in less time than it takes to hand it over.
const LEAST_FRAME_BYTES: usize = 2 << 20;

struct ReadAhead {
    /// `None` only while it is being traded for the next.
    current: Option<StoredFrame>,
    spent: SyncSender<StoredFrame>,
    read: Receiver<(Result<Step>, StoredFrame)>,
    fps: f64,
    pixel_aspect: f64,
}

/// The same video, which is read ahead if that saves time.
pub fn where_it_helps(video: Y4m<impl BufRead + Send + 'static>) -> Result<Box<dyn Reader>> {
    let has_cores = thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
    // At the trace level, `cargo xtask budget` counts the instructions between one read and the next.
    let helps =
        has_cores && video.frame.size_bytes() >= LEAST_FRAME_BYTES && !log::log_enabled!(Level::Trace);
    Ok(if helps { Box::new(ReadAhead::start(video)?) } else { Box::new(video) })
}

impl ReadAhead {
    fn start(mut video: Y4m<impl BufRead + Send + 'static>) -> Result<Self> {
        let ((spent, spares), (done, read)) = (sync_channel(1), sync_channel(1));
        let (fps, pixel_aspect) = (video.fps(), video.pixel_aspect());
        let reader = Self { current: Some(video.frame.spare()), spent, read, fps, pixel_aspect };
        let work = move || loop {
            let step = video.advance();
            let Ok(spare) = spares.recv() else { return };
            let _ = done.send((step, mem::replace(&mut video.frame, spare)));
        };
        thread::Builder::new().name("read-ahead".into()).spawn(work).context("cannot start a thread")?;
        Ok(reader)
    }
}

impl Reader for ReadAhead {
    fn advance(&mut self) -> Result<Step> {
        let traded = self.current.take().and_then(|spent| self.spent.send(spent).ok());
        let (step, frame) =
            traded.and_then(|()| self.read.recv().ok()).context("the reading thread has ended")?;
        self.current = Some(frame);
        step
    }

    fn picture(&self) -> Picture<'_> {
        self.current.as_ref().expect("a frame has been read").picture()
    }

    fn fps(&self) -> f64 {
        self.fps
    }

    fn pixel_aspect(&self) -> f64 {
        self.pixel_aspect
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    #[test]
    fn every_frame_comes_in_order_and_then_the_fault() {
        let frames = (0..5).flat_map(|luma| [&b"FRAME\n"[..], &[luma; 64 * 64]].concat());
        let clip = Vec::from_iter(b"YUV4MPEG2 W64 H64 F25:1 Cmono\n".iter().copied().chain(frames));
        let cut_short = Cursor::new(clip[..clip.len() - 1].to_vec());
        let mut reader = ReadAhead::start(Y4m::open(cut_short, None).unwrap()).unwrap();
        for luma in 0..4 {
            assert!(
                matches!(reader.advance(), Ok(Step::Frame { time_ms }) if time_ms == 40 * u64::from(luma))
            );
            assert_eq!(reader.picture().luma.data, [luma; 64 * 64]);
        }
        assert_eq!(reader.advance().err().unwrap().to_string(), "the video is cut short in frame 4");
    }
}
