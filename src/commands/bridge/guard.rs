//! Which pages may use the bridge, and how much.
//!
//! A browser lets any site open a WebSocket to loopback, so the `Origin` decides. The `Host` keeps out a site
//! that points a name of its own at this machine.

use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Result, ensure};
use hyper::header::{HOST, HeaderMap, ORIGIN};
use hyper::http::uri::Authority;
use hyper::{StatusCode, Uri};

use crate::device::mutex::lock;

const MESSAGES_PER_S: f64 = 100.0;
const NAMES_PER_S: f64 = 10.0;

pub struct Refusal(pub StatusCode, pub String);

/// Lets through so many a second, after a burst of two seconds' worth.
pub struct RateLimit {
    per_s: f64,
    what: &'static str,
    /// How many may come at once, and when that was so.
    allowance: Mutex<(f64, Instant)>,
}

impl RateLimit {
    fn new(per_s: f64, what: &'static str) -> Self {
        Self { per_s, what, allowance: Mutex::new((2.0 * per_s, Instant::now())) }
    }

    pub fn take(&self) -> Result<(), Refusal> {
        let (Self { per_s, what, .. }, (left, then)) = (self, &mut *lock(&self.allowance));
        let elapsed = std::mem::replace(then, Instant::now()).elapsed();
        *left = (*left + elapsed.as_secs_f64() * per_s).min(2.0 * per_s);
        if *left < 1.0 {
            return Err(Refusal(
                StatusCode::TOO_MANY_REQUESTS,
                format!("the limit is {per_s} {what} a second"),
            ));
        }
        *left -= 1.0;
        Ok(())
    }
}

pub struct Guard {
    origins: Vec<String>,
    pub messages: RateLimit,
    pub names: RateLimit,
}

impl Guard {
    pub fn new(origins: impl Iterator<Item = String>) -> Result<Self> {
        Ok(Self {
            origins: origins.map(|origin| as_browsers_send(&origin)).collect::<Result<_>>()?,
            messages: RateLimit::new(MESSAGES_PER_S, "requests"),
            names: RateLimit::new(NAMES_PER_S, "names"),
        })
    }

    /// A program that is no browser sends no `Origin`, and is let in. Strangers use up nobody's rate.
    pub fn admit(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or("?").to_ascii_lowercase());
        let (host, forbid) = (header(HOST), |cause| Err(Refusal(StatusCode::FORBIDDEN, cause)));
        if !host.as_deref().is_none_or(is_own_host) {
            return forbid("reach the bridge as localhost or by its IP address".into());
        }
        match header(ORIGIN) {
            Some(origin)
                if origin.strip_prefix("http://").is_none_or(|own| Some(own) != host.as_deref())
                    && !self.origins.contains(&origin) =>
            {
                forbid(format!(
                    "pages of {origin:?} may not use the bridge: if they are yours, add that to its origins"
                ))
            }
            _ => self.messages.take(),
        }
    }
}

fn is_own_host(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host();
        name == "localhost" || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}

/// People paste a page's whole address.
fn as_browsers_send(written: &str) -> Result<String> {
    let written = written.trim().to_ascii_lowercase();
    if ["null", "file://"].contains(&&*written) {
        return Ok(written);
    }
    let uri = written.parse::<Uri>().unwrap_or_default();
    let (scheme, host) = (uri.scheme_str().unwrap_or_default(), uri.host().unwrap_or_default());
    ensure!(
        !scheme.is_empty() && !host.is_empty() && !host.contains('*'),
        "{written:?} is no origin: write one such as https://kiosk.example.com or http://localhost:3000"
    );
    Ok(match (scheme, uri.port_u16()) {
        ("http", Some(80)) | ("https", Some(443)) | (_, None) => format!("{scheme}://{host}"),
        (_, Some(port)) => format!("{scheme}://{host}:{port}"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_its_own_pages_and_the_listed_ones_get_in() {
        let guard = Guard::new(["HTTPS://Kiosk.example.com:443/start.html".into()].into_iter()).unwrap();
        let admits = |host: &str, origin: Option<&str>| {
            let headers = [(HOST, Some(host)), (ORIGIN, origin)].into_iter();
            guard
                .admit(&headers.filter_map(|(name, value)| Some((name, value?.parse().unwrap()))).collect())
                .is_ok()
        };
        assert!(admits("127.0.0.1:8765", None) && admits("[::1]:8765", Some("http://[::1]:8765")));
        assert!(admits("localhost:8765", Some("https://kiosk.example.com")));
        for origin in
            ["null", "", "http://kiosk.example.com", "https://kiosk.example.com.test", "http://localhost:1"]
        {
            assert!(!admits("localhost:8765", Some(origin)), "{origin}");
        }
        assert!(!admits("other.test:8765", Some("http://other.test:8765")) && !admits("other.test", None));
        for written in ["*", "kiosk.example.com", "https://*.example.com", ""] {
            assert!(as_browsers_send(written).is_err(), "{written}");
        }
    }
}
