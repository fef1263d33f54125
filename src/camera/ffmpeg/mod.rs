//! Video that `ffmpeg` decodes. Pictures come as Y4M, which has no times, so those take a second pipe.

mod network;
mod recording;

use std::io::{self, BufRead, BufReader, ErrorKind, PipeReader};
use std::os::fd::AsRawFd;
use std::process::{ChildStdout, Command};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::process::{Producer, hand_down};
pub use network::{NetworkCamera, Stream};
pub use recording::Recording;

/// 4096x4096 bounds the decoder's memory. Without `-copyts`, ffmpeg would close gaps unasked.
const INPUT: &str = "-v repeat+level+info -hide_banner -nostats -nostdin -copyts -max_pixels 16777216";
/// Prints each frame's stamp in microseconds. The filter prints only frames that carry its key.
const PRINT_STAMPS: &str =
    r"settb=AVTB,metadata=add:key=k:value=1,metadata=print:key=k:direct=1:file=pipe\\:";
/// Full-range video stays so, as a JPEG does. Each version of ffmpeg would reduce it in another way, or not at all.
const FORMAT: &str = "format=yuv420p|yuvj420p";
/// Each stored frame comes out once, and is converted alike on every CPU.
const OUTPUT: &str = "-map 0:v:0 -fps_mode passthrough -sws_flags +accurate_rnd+bitexact -f yuv4mpegpipe -";
/// ffmpeg describes its input before it sends a frame, so this waits only for our own thread.
const DESCRIBED_WITHIN: Duration = Duration::from_secs(10);

/// What ffmpeg found its input to be, in its own names.
#[derive(Default)]
struct Input {
    format: String,
    codec: String,
}

/// All that comes out of a running ffmpeg, but its errors.
struct Outputs {
    pictures: ChildStdout,
    stamps: Stamps,
}

struct Stamps {
    lines: BufReader<PipeReader>,
    line: String,
    input: Receiver<Input>,
}

impl Stamps {
    /// Ask once, when there is a picture.
    fn input(&self) -> Result<Input> {
        self.input.recv_timeout(DESCRIBED_WITHIN).context("ffmpeg does not say what it is reading")
    }

    /// The stamp of the picture that was just read, in microseconds, if it has one.
    fn next_us(&mut self) -> Result<Option<i64>> {
        loop {
            self.line.clear();
            if self.lines.read_line(&mut self.line)? == 0 {
                bail!("ffmpeg gave a frame but not its time");
            }
            if let Some(stamp) = self.line.split_whitespace().find_map(|word| word.strip_prefix("pts:")) {
                return Ok(stamp.parse().ok());
            }
        }
    }
}

/// `name_input` adds the input's own options. `None` if ffmpeg is not on the path.
fn start(name_input: impl FnOnce(&mut Command)) -> Result<Option<(Producer, Outputs)>> {
    let (stamps, theirs) = io::pipe()?;
    let mut command = Command::new("ffmpeg");
    // These would pass a camera's login to a log file or a proxy, and colour the messages.
    command.env_remove("FFREPORT").env_remove("http_proxy").env("AV_LOG_FORCE_NOCOLOR", "1");
    name_input(command.args(INPUT.split(' ')));
    command.arg("-vf").arg(format!("{FORMAT},{PRINT_STAMPS}{}", theirs.as_raw_fd())).args(OUTPUT.split(' '));
    hand_down(&mut command, theirs);

    let (describe, input) = mpsc::sync_channel(1);
    let (mut format, mut describe) = (None, Some(describe));
    let sift = move |line: &str| {
        let name_after = |label| Some(line.split_once(label)?.1.split([' ', ',']).next()?.to_owned());
        format = format.take().or_else(|| name_after("[info] Input #0, "));
        if let Some(codec) = name_after(": Video: ").filter(|_| line.starts_with("[info]   Stream #"))
            && let Some(describe) = describe.take()
        {
            // It fails only if the reader has gone.
            let _ = describe.send(Input { format: format.clone().unwrap_or_default(), codec });
        }
        complaint(line)
    };
    let (ffmpeg, pictures) = match Producer::spawn(&mut command, sift) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        spawned => spawned.context("cannot start ffmpeg")?,
    };
    let stamps = Stamps { lines: BufReader::new(stamps), line: String::new(), input };
    Ok(Some((ffmpeg, Outputs { pictures, stamps })))
}

/// The text of an error, without addresses: one in memory differs each time, and a camera's is secret.
fn complaint(line: &str) -> Option<String> {
    let (origin, text) = ["[error] ", "[fatal] ", "[panic] "].iter().find_map(|tag| line.split_once(tag))?;
    let words: Vec<_> = text.split_whitespace().filter(|word| !word.contains("://")).collect();
    (!origin.contains("[info]")).then(|| words.join(" "))
}
