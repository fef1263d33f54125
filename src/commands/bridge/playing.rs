//! Follows what the player is playing, by asking it or by listening to it.

use std::io::{BufRead, BufReader, Read};
use std::net::UdpSocket;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use lookcam_link::command::parse_creative;
use lookcam_link::serial::is_transient;
use lookcam_record::Creative;
use serde_json::Value;

use super::endpoint::{ANSWER_TIME, Endpoint, Trouble, http_client};
use super::screen::{Screen, Showing};
use super::settings::Player;

const ASK_EVERY: Duration = Duration::from_millis(250);
/// One answer that fails must not cut a play in two.
const FORGET_AFTER: Duration = Duration::from_secs(2);
const MAX_ANSWER_BYTES: usize = 64 * 1024;

struct Follower {
    from: Endpoint,
    ask: Option<String>,
    field: Option<String>,
    screen: Arc<Screen>,
    showing: Showing,
    trouble: Trouble,
}

pub fn follow(player: &Player, screen: &Arc<Screen>) -> Result<()> {
    let Player { playing_from: Some(from), ask, field, .. } = player.clone() else { return Ok(()) };
    let socket = match &from {
        Endpoint::Udp(address) => {
            Some(UdpSocket::bind(address).with_context(|| format!("cannot listen on {from}"))?)
        }
        _ => None,
    };
    let is_asked = ask.is_some() || matches!(from, Endpoint::Http(_));
    let (screen, showing, trouble) = (Arc::clone(screen), Showing::default(), Trouble::default());
    let mut follower = Follower { from, ask, field, screen, showing, trouble };
    thread::Builder::new().name("playing".into()).spawn(move || match socket {
        Some(socket) => follower.hear_datagrams(&socket),
        None if is_asked => follower.poll(),
        None => follower.hear_lines(),
    })?;
    Ok(())
}

impl Follower {
    /// An answer cannot tell a second showing of a creative from the first.
    fn poll(&mut self) {
        let (client, mut last, mut answered) = (http_client(), None, Instant::now());
        loop {
            let answer = self.ask(&client);
            answered = if answer.is_ok() { Instant::now() } else { answered };
            let now = match &answer {
                Ok(creative) => creative.clone(),
                Err(_) => last.clone().filter(|_| answered.elapsed() < FORGET_AFTER),
            };
            if now != last {
                self.screen.show(now.clone());
                last = now;
            }
            self.note(answer.map(drop));
            thread::sleep(ASK_EVERY);
        }
    }

    fn ask(&self, client: &ureq::Agent) -> Result<Option<Creative>> {
        if let Endpoint::Http(url) = &self.from {
            let mut answer = client.get(url).call()?;
            ensure!(answer.status().is_success(), "the player answered {}", answer.status());
            let body = answer.body_mut().with_config().limit(MAX_ANSWER_BYTES as u64).read_to_vec()?;
            return name_in(&body, self.field.as_deref());
        }
        let mut stream = self.from.connect(Some(ANSWER_TIME / 2))?;
        stream.write_all(self.ask.as_deref().unwrap_or_default().as_bytes())?;
        let (mut answers, mut has_answered) = (BufReader::new(stream.take(MAX_ANSWER_BYTES as u64)), false);
        // A player may tell of other things before it answers.
        loop {
            let mut line = Vec::new();
            match answers.read_until(b'\n', &mut line) {
                Err(error) if !is_transient(&error) => return Err(error.into()),
                _ if line.is_empty() && has_answered => return Ok(None),
                _ if line.is_empty() => bail!("the player does not answer"),
                _ => has_answered = true,
            }
            let name = name_in(&line, self.field.as_deref())?;
            if name.is_some() || self.field.is_none() {
                return Ok(name);
            }
        }
    }

    fn hear_datagrams(&mut self, socket: &UdpSocket) {
        let mut buffer = vec![0; MAX_ANSWER_BYTES];
        loop {
            match socket.recv(&mut buffer) {
                Ok(length) => self.hear(&buffer[..length]),
                Err(error) => self.rest(error.into()),
            }
        }
    }

    fn hear_lines(&mut self) {
        loop {
            let Err(error) = self.read_lines();
            self.rest(error);
        }
    }

    fn read_lines(&mut self) -> Result<std::convert::Infallible> {
        let mut lines = BufReader::new(self.from.connect(None)?);
        loop {
            let mut line = Vec::new();
            lines.by_ref().take(MAX_ANSWER_BYTES as u64).read_until(b'\n', &mut line)?;
            ensure!(line.len() < MAX_ANSWER_BYTES, "a line is longer than {MAX_ANSWER_BYTES} bytes");
            ensure!(line.ends_with(b"\n"), "the player has hung up");
            self.hear(&line);
        }
    }

    /// Each message begins a showing. One that cannot be read still ends the last.
    fn hear(&mut self, message: &[u8]) {
        let name = name_in(message, self.field.as_deref());
        self.showing = self.screen.show(name.as_ref().ok().cloned().flatten());
        self.note(name.map(drop));
    }

    fn rest(&mut self, error: anyhow::Error) {
        self.screen.end(self.showing);
        self.note(Err(error));
        thread::sleep(ASK_EVERY);
    }

    fn note(&mut self, outcome: Result<()>) {
        self.trouble.note(format_args!("following {}", self.from), outcome);
    }
}

fn name_in(message: &[u8], field: Option<&str>) -> Result<Option<Creative>> {
    let Some(field) = field else { return parse_creative(message) };
    let json: Value = serde_json::from_slice(message).context("the player's message is not JSON")?;
    match json.pointer(&format!("/{}", field.replace('.', "/"))) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(name)) => parse_creative(name.as_bytes()),
        Some(Value::Number(number)) => parse_creative(number.to_string().as_bytes()),
        Some(_) => bail!("{field} is neither text nor a number"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_is_the_whole_message_or_a_field_of_it() {
        let name = |message: &str, field| {
            name_in(message.as_bytes(), field).map(|name| name.map(|it| it.to_string()))
        };
        assert_eq!(name("Summer sale\r\n", None).unwrap().unwrap(), "Summer sale");
        assert_eq!(name(r#"{"now":[{"id":42}]}"#, Some("now.0.id")).unwrap().unwrap(), "42");
        assert_eq!(name("[]", Some("name")).unwrap(), None);
        for (message, field) in
            [("<html>", Some("name")), (r#"{"name":{}}"#, Some("name")), ("a\ncreative b", None)]
        {
            assert!(name(message, field).is_err(), "{message}");
        }
    }
}
