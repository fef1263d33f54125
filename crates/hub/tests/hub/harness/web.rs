//! A running `lookcam-hub serve`, and what its pages hold.

use std::process::Command;

use ureq::Agent;
use ureq::http::Response;

use super::{Desk, Process, wait_until};

pub fn agent() -> Agent {
    Agent::config_builder().http_status_as_error(false).proxy(None).build().into()
}

pub struct Site {
    pub process: Process,
    /// With its last slash.
    pub url: String,
}

impl Site {
    pub fn serve(desk: &Desk, options: &str) -> Self {
        Self::start(desk.hub(&format!("serve {options}")))
    }

    pub fn start(mut command: Command) -> Self {
        command.args(["--listen", "127.0.0.1:0"]);
        let mut process = Process::spawn(command);
        wait_until("the hub prints its address", || process.has_ended() || process.text().ends_with('\n'));
        assert!(!process.has_ended(), "{}", process.log());
        Self { url: process.text().trim().to_owned(), process }
    }

    pub fn request(&self, path: &str, headers: &[(&str, &str)]) -> Response<String> {
        let request = agent().get(format!("{}{path}", self.url));
        let request = headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        request.call().unwrap().map(|mut body| body.read_to_string().unwrap())
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> String {
        let response = self.request(path, &[]);
        assert_eq!(
            response.status(),
            200,
            "{path}: {}",
            between(response.body(), "<main>", "</main>").concat()
        );
        response.into_body()
    }
}

pub fn between<'a>(page: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    page.split(start).skip(1).map(|rest| rest.split(end).next().unwrap()).collect()
}

/// The headline, the caveats, each chart and the rows of each table.
pub fn figures(page: &str) -> Vec<&str> {
    let parts = [
        ("\"headline\">", "</section>"),
        ("\"caveats\">", "</ul>"),
        ("<figure>", "</figure>"),
        ("<tbody>", "</tbody>"),
    ];
    parts.into_iter().flat_map(|(start, end)| between(page, start, end)).collect()
}
