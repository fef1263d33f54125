//! Who may use the page, and how much.
//!
//! Every address begins with a random key, so another user of the machine or the network cannot reach
//! the page. The checks of `Host` and `Origin` keep other web sites out even if the key has leaked.

use std::fs;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Instant;

use hyper::StatusCode;
use subtle::ConstantTimeEq;

use crate::device::mutex::lock;

/// With an explanation.
pub type Refusal = (StatusCode, &'static str);

pub const NOT_FOUND: Refusal = (StatusCode::NOT_FOUND, "Open the whole address that lookcam aim printed.");
const TOO_FAST: Refusal = (StatusCode::TOO_MANY_REQUESTS, "Too many requests: wait a second, and try again.");

/// What the guard needs of a request.
pub struct Knock<'a> {
    pub is_write: bool,
    pub path: &'a str,
    pub host: Option<&'a str>,
    pub origin: Option<&'a str>,
}

#[derive(Debug, PartialEq)]
pub enum Way {
    /// A path, without the key before it.
    Inside(String),
    /// The form that asks for the card's key, and its style sheet.
    Door,
    DoorStyle,
}

/// Lets through so many a second, after a burst of three seconds' worth.
struct RateLimit {
    per_s: f64,
    /// How many may come at once, and when that was so.
    allowance: Mutex<(f64, Instant)>,
}

impl RateLimit {
    fn new(per_s: f64) -> Self {
        Self { per_s, allowance: Mutex::new((3.0 * per_s, Instant::now())) }
    }

    fn take(&self, now: Instant) -> Result<(), Refusal> {
        let (left, then) = &mut *lock(&self.allowance);
        *left =
            (*left + now.saturating_duration_since(*then).as_secs_f64() * self.per_s).min(3.0 * self.per_s);
        *then = now.max(*then);
        if *left < 1.0 {
            return Err(TOO_FAST);
        }
        *left -= 1.0;
        Ok(())
    }
}

pub struct Guard {
    /// The key between two slashes.
    pub root: String,
    own_name: String,
    has_door: bool,
    guesses: RateLimit,
    reads: RateLimit,
    writes: RateLimit,
    /// Strangers have their own, so that they cannot use up the installer's.
    strangers: RateLimit,
}

pub fn own_name() -> String {
    fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim().to_ascii_lowercase()
}

impl Guard {
    pub fn new(has_door: bool) -> anyhow::Result<Self> {
        Ok(Self {
            root: format!("/{:016x}/", getrandom::u64()?),
            own_name: own_name(),
            has_door,
            guesses: RateLimit::new(1.0),
            reads: RateLimit::new(60.0),
            writes: RateLimit::new(10.0),
            strangers: RateLimit::new(5.0),
        })
    }

    pub fn admit(&self, knock: &Knock<'_>, now: Instant) -> Result<Way, Refusal> {
        let way = self.check(knock);
        let limit = match (&way, knock.is_write) {
            (Ok(Way::Inside(_)), true) => &self.writes,
            (Ok(Way::Inside(_)), false) => &self.reads,
            (Ok(_), true) => &self.guesses,
            _ => &self.strangers,
        };
        limit.take(now).and(way)
    }

    fn check(&self, knock: &Knock<'_>) -> Result<Way, Refusal> {
        // A script may leave out both headers when it only reads. A browser never leaves out `Host`.
        if !knock.host.is_none_or(|host| self.is_own_host(host)) {
            return Err((
                StatusCode::FORBIDDEN,
                "Open the page by the camera's IP address or its own host name.",
            ));
        }
        let is_own_origin =
            knock.host.is_some() && knock.origin.and_then(|it| it.strip_prefix("http://")) == knock.host;
        if !is_own_origin && (knock.is_write || knock.origin.is_some()) {
            return Err((StatusCode::FORBIDDEN, "This request does not come from the page itself."));
        }
        match knock.path {
            "/" if self.has_door => return Ok(Way::Door),
            "/page.css" if self.has_door && !knock.is_write => return Ok(Way::DoorStyle),
            _ => {}
        }
        let (key, rest) = knock.path.split_at_checked(self.root.len()).ok_or(NOT_FOUND)?;
        if key.as_bytes().ct_eq(self.root.as_bytes()).into() {
            Ok(Way::Inside(rest.into()))
        } else {
            Err(NOT_FOUND)
        }
    }

    /// Another site could point a name of its own at this machine, but none of these. Any port will
    /// do, because a tunnel may change it.
    fn is_own_host(&self, host: &str) -> bool {
        let port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
        let name = port.map_or(host, |(name, _)| name).to_ascii_lowercase();
        name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>().is_ok()
            || name == "localhost"
            || name.strip_suffix(".local").unwrap_or(&name) == self.own_name
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn only_this_machines_names_are_its_own() {
        let guard = Guard { own_name: "kiosk".into(), ..Guard::new(false).unwrap() };
        for host in
            ["127.0.0.1:8080", "192.168.1.9", "[::1]:80", "[::1]", "localhost:9", "Kiosk.local:8080", "kiosk"]
        {
            assert!(guard.is_own_host(host), "{host}");
        }
        for host in [
            "",
            "example.com",
            "kiosk.example.com",
            "127.0.0.1.example.com:8080",
            "localhost:x",
            "till.local",
        ] {
            assert!(!guard.is_own_host(host), "{host}");
        }
    }

    #[test]
    fn each_kind_of_request_has_its_own_rate() {
        let (guard, start) = (Guard::new(true).unwrap(), Instant::now());
        let answered = |path: &str, is_write, seconds| {
            let knock = Knock { is_write, path, host: Some("localhost"), origin: Some("http://localhost") };
            (0..1000)
                .filter(|_| guard.admit(&knock, start + Duration::from_secs(seconds)) != Err(TOO_FAST))
                .count()
        };
        for (seconds, expected) in [(0, [15, 3, 30, 180]), (1, [5, 1, 10, 60]), (3600, [15, 3, 30, 180])] {
            let kinds = [("/guess/", false), ("/", true), (&*guard.root, true), (&*guard.root, false)];
            assert_eq!(kinds.map(|(path, is_write)| answered(path, is_write, seconds)), expected);
        }
    }
}
