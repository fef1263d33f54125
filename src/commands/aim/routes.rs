//! What the page may ask for and ask to be done. Every answer to an action is the new state, or a refusal.

use std::sync::Mutex;

use anyhow::{Result, ensure};
use serde_json::Value;

use super::guard::NOT_FOUND;
use super::server::{Request, Response};
use super::setup::Setup;
use super::{form, link_test};
use crate::config::Problem;
use crate::device::vitals::lock;

const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 9] = [
    ("", "text/html; charset=utf-8", include_str!("page/page.html")),
    ("page.css", "text/css", include_str!("page/page.css")),
    ("page.js", SCRIPT, include_str!("page/page.js")),
    ("display.js", SCRIPT, include_str!("page/display.js")),
    ("draw.js", SCRIPT, include_str!("page/draw.js")),
    ("fields.js", SCRIPT, include_str!("page/fields.js")),
    ("geometry.js", SCRIPT, include_str!("page/geometry.js")),
    ("verdict.js", SCRIPT, include_str!("page/verdict.js")),
    ("zones.js", SCRIPT, include_str!("page/zones.js")),
];

fn found(media_type: &'static str, body: Vec<u8>) -> Response {
    Response { status: "200 OK", media_type, body }
}

pub fn answer(Request { path, body }: Request<'_>, setup: &Mutex<Setup>) -> Response {
    let json = match (path, body) {
        ("state.json", None) => Ok(lock(setup).state()),
        ("picture.jpg", None) => {
            // Copied, so that the tracker does not wait for the encoder.
            let picture = lock(setup).picture.clone();
            return picture
                .and_then(|it| it.to_jpeg().ok())
                .map_or(NOT_FOUND.into(), |it| found("image/jpeg", it));
        }
        (_, None) => {
            let file = FILES.iter().find(|(name, ..)| *name == path);
            return file.map_or(NOT_FOUND.into(), |(_, media_type, text)| found(media_type, (*text).into()));
        }
        ("test-links", Some(_)) => {
            let config = lock(setup).config.clone();
            link_test::run(&config)
        }
        (_, Some(body)) => act(path, body, &mut lock(setup)),
    };
    match json {
        Ok(json) => found("application/json", json.to_string().into()),
        Err(error) => Response {
            status: "422 Unprocessable Content",
            media_type: "text/plain; charset=utf-8",
            body: in_words(&error).into(),
        },
    }
}

fn act(action: &str, body: &[u8], setup: &mut Setup) -> Result<Value> {
    setup.stay_open();
    let done = match action {
        "change" => form::changes(body, setup.draft.path()).and_then(|changes| setup.draft.change(&changes)),
        "save" => setup.save(),
        "undo" => setup.draft.undo(),
        "discard" => {
            setup.draft.discard();
            setup.draft.follow_file().map(drop)
        }
        "start-afresh" => {
            setup.draft.start_afresh();
            Ok(())
        }
        "measure" | "stop-measuring" => {
            setup.measure(action == "measure");
            Ok(())
        }
        _ => {
            ensure!(action == "finish", "there is no such action");
            setup.finish()
        }
    };
    setup.refresh();
    done.map(|()| setup.state())
}

/// A line's number means nothing for a value that was typed into a field.
fn in_words(error: &anyhow::Error) -> String {
    match error.chain().next().and_then(|outermost| outermost.downcast_ref::<Problem>()) {
        Some(Problem { message, fix: Some(fix), .. }) => format!("{message}: {fix}"),
        Some(Problem { message, .. }) => message.clone(),
        None => format!("{error:#}"),
    }
}
