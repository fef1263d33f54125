//! Tells an audit whom the service counts, and puts the audit's result among the records.
//!
//! The auditor sends a line of JSON, which is `null` or the result, and gets a line with the [`News`] since
//! it last asked. While there is no auditor, nothing is kept.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use lookcam_record::{Audit, Body};
use lookcam_tracker::Event;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::sight::Sight;
use crate::device::mutex::lock;
use crate::device::private_socket;

const SOCKET: &str = "tally.sock";
/// An auditor that falls this far behind loses sightings, which only explain a difference.
const MAX_SIGHTINGS: usize = 20_000;
const MAX_LINE_BYTES: u64 = 4 << 20;

/// A visit, as it went into the records.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Counted {
    pub person: u32,
    pub start_ms: u64,
    pub end_ms: u64,
    pub has_looked: bool,
}

/// Someone in one frame.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sighting {
    pub person: u32,
    pub time_ms: u64,
    pub is_looking: bool,
    /// The middle of the body, from the picture's left edge.
    pub across_px: f32,
    pub head_px: Option<f32>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct News {
    /// Of the latest frame, once there has been one since the auditor came.
    pub time_ms: Option<u64>,
    pub blind_ms: u64,
    pub crowded_ms: u64,
    /// Visits are being held back until the picture has been judged.
    pub is_in_doubt: bool,
    pub visits: Vec<Counted>,
    pub sightings: Vec<Sighting>,
    /// The result has become a record.
    pub is_recorded: bool,
}

#[derive(Default)]
struct Session {
    news: News,
    /// Time that is blind if the sight turns out so.
    doubted_ms: u64,
    result: Option<Audit>,
}

/// The service's end.
#[derive(Clone, Default)]
pub struct Tally(Arc<Mutex<Option<Session>>>);

impl Tally {
    pub fn serve(runtime_folder: &Path) -> Result<Self> {
        let tally = Self::default();
        let shared = tally.clone();
        private_socket::serve(runtime_folder, SOCKET, move |stream| {
            let mut session = lock(&shared.0);
            ensure!(session.is_none(), "another audit is under way");
            *session = Some(Session::default());
            drop(session);
            let answered = shared.answer(&mut BufReader::new(stream));
            *lock(&shared.0) = None;
            answered
        })?;
        Ok(tally)
    }

    fn answer(&self, stream: &mut BufReader<UnixStream>) -> Result<()> {
        loop {
            let (result, mut news) = (receive::<Option<Audit>>(stream)?, News::default());
            self.update(|session| {
                session.result = session.result.take().or(result);
                (news.time_ms, news.is_in_doubt) = (session.news.time_ms, session.news.is_in_doubt);
                std::mem::swap(&mut news, &mut session.news);
            });
            send(stream, &news)?;
        }
    }

    fn update(&self, change: impl FnOnce(&mut Session)) {
        lock(&self.0).as_mut().map(change);
    }

    /// Takes every event as the tracker makes it.
    pub(super) fn follow(&self, event: &Event) {
        let Event::Row { time_ms, person, .. } = event else { return };
        self.update(|Session { news, .. }| {
            news.sightings.extend((news.sightings.len() < MAX_SIGHTINGS).then(|| Sighting {
                person: person.id,
                time_ms: *time_ms,
                is_looking: person.target.is_some(),
                across_px: (person.body.x + person.body.width / 2).to_num(),
                head_px: person.head.map(|head| head.height.to_num()),
            }));
        });
    }

    /// Takes each event that is beyond doubt.
    pub(super) fn count(&self, event: &Event) {
        let Event::Visit(visit) = event else { return };
        let (start_ms, end_ms) = (visit.start_ms, visit.start_ms + u64::from(visit.duration_ms));
        let counted = Counted { person: visit.person, start_ms, end_ms, has_looked: visit.looks > 0 };
        self.update(|session| session.news.visits.push(counted));
    }

    pub(super) fn advance(&self, time_ms: u64, sight: Sight, is_crowded: bool, emit: &mut dyn FnMut(Body)) {
        let mut result = None;
        self.update(|session| {
            let news = &mut session.news;
            let turn_ms = time_ms.saturating_sub(news.time_ms.replace(time_ms).unwrap_or(time_ms));
            news.crowded_ms += if is_crowded { turn_ms } else { 0 };
            news.is_in_doubt = sight == Sight::Doubted;
            let unsure_ms = std::mem::take(&mut session.doubted_ms) + turn_ms;
            match sight {
                Sight::Clear => {}
                Sight::Doubted => session.doubted_ms = unsure_ms,
                Sight::Blind => news.blind_ms += unsure_ms,
            }
            result = session.result.take();
            news.is_recorded |= result.is_some();
        });
        result.map(Body::Audit).map(emit);
    }
}

/// The audit's end. It lasts for one boot of the service.
pub struct Auditor(BufReader<UnixStream>);

impl Auditor {
    pub fn connect() -> Result<Self> {
        Ok(Self(BufReader::new(private_socket::connect(SOCKET).context("the service is not running")?)))
    }

    pub fn ask(&mut self, result: Option<&Audit>) -> Result<News> {
        send(&mut self.0, &result)?;
        receive(&mut self.0)
    }
}

fn send(stream: &mut BufReader<UnixStream>, message: &impl Serialize) -> Result<()> {
    Ok(stream.get_mut().write_all((serde_json::to_string(message)? + "\n").as_bytes())?)
}

fn receive<T: DeserializeOwned>(stream: &mut BufReader<UnixStream>) -> Result<T> {
    let mut line = String::new();
    stream.take(MAX_LINE_BYTES).read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}
