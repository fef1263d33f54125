//! Sends triggers to the player, from a thread of its own, so that a slow player holds up no page.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::endpoint::{Endpoint, PLACEHOLDER, Trouble, http_client};
use super::settings::Player;

const MAX_WAITING: usize = 256;
/// By then its person may have gone.
const STALE_AFTER: Duration = Duration::from_secs(5);
const IN_URL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// With when it was made.
type Trigger = (Instant, String);

pub struct Triggers(Option<(SyncSender<Trigger>, JoinHandle<()>)>);

impl Triggers {
    pub fn start(player: &Player) -> Result<Self> {
        let Some(to) = player.send_to.clone() else { return Ok(Self(None)) };
        let (message, (sender, waiting)) =
            (player.message.clone(), mpsc::sync_channel::<Trigger>(MAX_WAITING));
        let thread = thread::Builder::new().name("triggers".into()).spawn(move || {
            let mut trouble = Trouble::default();
            for (made, trigger) in waiting {
                if made.elapsed() > STALE_AFTER {
                    log::warn!("the player is too slow, so the trigger {trigger:?} is dropped");
                } else {
                    trouble.note(format_args!("sending to {to}"), deliver(&to, message.as_deref(), &trigger));
                }
            }
        })?;
        Ok(Self(Some((sender, thread))))
    }

    pub fn send(&self, trigger: &str) {
        log::info!("trigger: {trigger}");
        if self
            .0
            .as_ref()
            .is_some_and(|(sender, _)| sender.try_send((Instant::now(), trigger.into())).is_err())
        {
            log::warn!("{MAX_WAITING} triggers are waiting for the player, so that one is dropped");
        }
    }

    /// Waits for those that are on their way.
    pub fn finish(self) {
        if let Some((sender, thread)) = self.0 {
            drop(sender);
            _ = thread.join();
        }
    }
}

fn deliver(to: &Endpoint, message: Option<&str>, trigger: &str) -> Result<()> {
    let filled = message.map(|message| fill(message, trigger));
    match to {
        Endpoint::Http(url) => {
            let address = url.replace(PLACEHOLDER, &utf8_percent_encode(trigger, IN_URL).to_string());
            let answer = match filled
                .or_else(|| (!url.contains(PLACEHOLDER)).then(|| fill(PLACEHOLDER, trigger)))
            {
                Some((media_type, body)) => http_client().post(address).content_type(media_type).send(body),
                None => http_client().get(address).call(),
            }?;
            ensure!(
                answer.status().is_success(),
                "the player answered {}, as it may if it wants a login",
                answer.status()
            );
        }
        Endpoint::Udp(address) => {
            // Players listen on IPv4, and nothing would tell that a datagram to ::1 was lost.
            let address =
                address.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6).context("no such host")?;
            let own: SocketAddr = if address.is_ipv4() {
                (Ipv4Addr::UNSPECIFIED, 0).into()
            } else {
                (Ipv6Addr::UNSPECIFIED, 0).into()
            };
            UdpSocket::bind(own)?
                .send_to(filled.map_or(trigger.into(), |(_, text)| text).as_bytes(), address)?;
        }
        Endpoint::Tcp(_) | Endpoint::Unix(_) => {
            to.connect(None)?
                .write_all(filled.map_or(format!("{trigger}\n"), |(_, text)| text).as_bytes())?;
        }
    }
    Ok(())
}

/// The message's media type and text. In JSON or XML, the trigger stays text.
fn fill(message: &str, trigger: &str) -> (&'static str, String) {
    let (media_type, escaped) = if serde_json::from_str::<serde_json::Value>(message).is_ok() {
        let quoted = serde_json::Value::from(trigger).to_string();
        ("application/json", quoted[1..quoted.len() - 1].to_owned())
    } else if message.trim_start().starts_with('<') {
        let escape = |c: char| if "<>&\"'".contains(c) { format!("&#{};", u32::from(c)) } else { c.into() };
        ("application/xml", trigger.chars().map(escape).collect())
    } else {
        ("text/plain; charset=utf-8", trigger.to_owned())
    };
    (media_type, message.replace(PLACEHOLDER, &escaped))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trigger_stays_text_in_json_and_xml() {
        let filled = |message| fill(message, r#"a"<\"#).1;
        assert_eq!(filled(r#"{"code":"{trigger}"}"#), r#"{"code":"a\"<\\"}"#);
        assert_eq!(filled("<rc name=\"{trigger}\"/>\r\n"), "<rc name=\"a&#34;&#60;\\\"/>\r\n");
        assert_eq!(filled("{trigger}\n"), "a\"<\\\n");
    }
}
