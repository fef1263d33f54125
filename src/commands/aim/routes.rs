//! What the page may ask for and ask to be done. Every answer to an action is the new state, or a refusal.

use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail};
use hyper::StatusCode;
use hyper::header::{HeaderValue, LOCATION};
use percent_encoding::percent_decode;
use serde::Serialize;

use super::card::Card;
use super::guard::{NOT_FOUND, Way};
use super::server::{Request, Response, refusal, response};
use super::setup::Setup;
use super::{auditing, form, link_test};
use crate::config::Problem;
use crate::device::mutex::lock;

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: (&str, &str, &str) = ("page.css", "text/css", include_str!("page/page.css"));
const FILES: [(&str, &str, &str); 15] = [
    ("", HTML, include_str!("page/page.html")),
    STYLE,
    ("page.js", SCRIPT, include_str!("page/page.js")),
    ("audit.js", SCRIPT, include_str!("page/audit.js")),
    ("connection.js", SCRIPT, include_str!("page/connection.js")),
    ("display.js", SCRIPT, include_str!("page/display.js")),
    ("draw.js", SCRIPT, include_str!("page/draw.js")),
    ("fields.js", SCRIPT, include_str!("page/fields.js")),
    ("geometry.js", SCRIPT, include_str!("page/geometry.js")),
    ("mounting.js", SCRIPT, include_str!("page/mounting.js")),
    ("saving.js", SCRIPT, include_str!("page/saving.js")),
    ("seat.js", SCRIPT, include_str!("page/seat.js")),
    ("verdict.js", SCRIPT, include_str!("page/verdict.js")),
    ("words.js", SCRIPT, include_str!("page/words.js")),
    ("zones.js", SCRIPT, include_str!("page/zones.js")),
];

pub struct Routes {
    pub setup: Arc<Mutex<Setup>>,
    pub card: Option<Arc<Card>>,
    /// Where the card's key leads.
    pub root: String,
}

impl Routes {
    pub fn answer(&self, Request { way, id, body }: Request) -> Response {
        let setup = &self.setup;
        let Way::Inside(path) = way else { return self.at_the_door(&way, body.as_deref()) };
        let answer = match (&*path, body) {
            ("state.json", None) => json(&lock(setup).state()),
            ("picture.jpg", None) => {
                // Copied, so that the tracker does not wait for the encoder.
                let picture = lock(setup).picture.clone();
                let jpeg = picture.and_then(|it| it.to_jpeg().ok());
                return jpeg.map_or(refusal(NOT_FOUND), |it| response(StatusCode::OK, "image/jpeg", it));
            }
            (_, None) => {
                let file = FILES.iter().find(|(name, ..)| *name == path);
                return file
                    .map_or(refusal(NOT_FOUND), |&(_, kind, text)| response(StatusCode::OK, kind, text));
            }
            ("test-links", Some(_)) => {
                let config = lock(setup).config.clone();
                link_test::run(&config).and_then(|results| json(&results))
            }
            (action, Some(body)) => self.act_once(action, id, &body),
        };
        answer.unwrap_or_else(|error| {
            response(StatusCode::UNPROCESSABLE_ENTITY, "text/plain; charset=utf-8", in_words(&error))
        })
    }

    /// A phone sends a write again if its answer was lost, and a second Undo would undo the first.
    fn act_once(&self, action: &str, id: Option<String>, body: &[u8]) -> Result<Response> {
        let mut setup = lock(&self.setup);
        if id.is_none() || id != setup.last_request {
            setup.stay_open();
            match action.strip_prefix("audit/") {
                Some(action) => auditing::act(action, body, &mut setup, &self.setup)?,
                None => {
                    let done = act(action, body, &mut setup);
                    setup.refresh();
                    done?;
                }
            }
            setup.last_request = id;
        }
        json(&setup.state())
    }

    /// Asks for the card's key.
    fn at_the_door(&self, way: &Way, form: Option<&[u8]>) -> Response {
        let page = include_str!("page/door.html");
        let Some(form) = form else {
            let (kind, text) = if *way == Way::Door { (HTML, page) } else { (STYLE.1, STYLE.2) };
            return response(StatusCode::OK, kind, text);
        };
        let typed = percent_decode(form.strip_prefix(b"key=").unwrap_or_default()).decode_utf8_lossy();
        if !self.card.as_ref().is_some_and(|card| card.fits(&typed)) {
            log::warn!("a wrong key was typed");
            return response(StatusCode::FORBIDDEN, HTML, page.replace(" hidden>", ">"));
        }
        lock(&self.setup).stay_open();
        let mut onward = response(StatusCode::SEE_OTHER, HTML, "");
        onward.headers_mut().extend(HeaderValue::from_str(&self.root).ok().map(|root| (LOCATION, root)));
        onward
    }
}

fn json(value: &impl Serialize) -> Result<Response> {
    Ok(response(StatusCode::OK, "application/json", serde_json::to_vec(value).context("cannot answer")?))
}

fn act(action: &str, body: &[u8], setup: &mut Setup) -> Result<()> {
    setup.ensure_no_audit()?;
    match action {
        "change" => setup.draft.change(&form::changes(body, setup.draft.path())?)?,
        "save" => setup.save()?,
        "undo" => setup.undo()?,
        "discard" => {
            setup.draft.discard();
            setup.draft.follow_file()?;
        }
        "start-afresh" => setup.draft.start_afresh(),
        "measure" | "stop-measuring" => setup.measure(action == "measure"),
        "finish" => setup.finish()?,
        _ => bail!("there is no such action"),
    }
    Ok(())
}

/// A line's number means nothing for a value that was typed into a field.
fn in_words(error: &anyhow::Error) -> String {
    match error.chain().next().and_then(|outermost| outermost.downcast_ref::<Problem>()) {
        Some(Problem { message, fix: Some(fix), .. }) => format!("{message}: {fix}"),
        Some(Problem { message, .. }) => message.clone(),
        None => format!("{error:#}"),
    }
}
