//! What `source` names. A network camera's address may hold a password, so it is never printed whole.

use std::ffi::OsStr;
use std::fmt;
use std::ops::Deref;
use std::path::Path;

use lookcam_link::mqtt::Secret;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use url::Url;

const MAX_ADDRESS_BYTES: usize = 2000;
/// What is escaped in each part of an address.
const IN_WORD: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const IN_LOGIN: &AsciiSet = &IN_WORD.remove(b'%').remove(b':');
const IN_PATH: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'\'')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

/// The text of `source`. It prints without an address's secrets.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(transparent)]
pub struct SourceName(pub String);

impl Deref for SourceName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl AsRef<OsStr> for SourceName {
    fn as_ref(&self) -> &OsStr {
        self.0.as_ref()
    }
}

impl fmt::Display for SourceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Address::parse(self) {
            Ok(None) => f.write_str(self),
            Ok(Some(address)) => address.fmt(f),
            Err(_) => f.write_str("an unreadable address"),
        }
    }
}

impl fmt::Debug for SourceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A network camera. Only its scheme and host print, since some makers put the password in the path.
#[derive(Clone)]
pub struct Address {
    scheme: String,
    host: String,
    /// Both of these are percent-encoded.
    login: Option<String>,
    path: String,
}

impl Address {
    /// `None` for the name of a file or a device. An error never quotes the text.
    pub fn parse(text: &str) -> Result<Option<Self>, &'static str> {
        const FORM: &str = "a network camera's address is rtsp://HOST:PORT/PATH, or begins with \
                            rtsps://, http:// or https://";
        let has_login = text.rsplit_once('@').is_some_and(|(before, _)| before.contains(':'));
        if !(text.contains("://") || has_login) || Path::new(text).exists() {
            return Ok(None);
        }
        let (scheme, rest) = text.trim().split_once("://").ok_or(FORM)?;
        let scheme = scheme.to_ascii_lowercase();
        if !["rtsp", "rtsps", "http", "https"].contains(&&*scheme) {
            return Err(FORM);
        }
        if text.len() > MAX_ADDRESS_BYTES {
            return Err("a network camera's address can be at most 2000 bytes long");
        }
        let (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        if path.contains('@') {
            return Err("it is not clear where the login in the camera's address ends: give username and \
                        password under [camera] instead, and write any other @ as %40");
        }
        let (login, host) = authority.rsplit_once('@').map_or((None, authority), |(a, b)| (Some(a), b));
        // The host alone is parsed: a camera may insist on its path and login exactly as they were written.
        let is_plain = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte));
        let url = Url::parse(&format!("{scheme}://{host}")).ok();
        if !is_plain || !url.is_some_and(|url| url.has_host() && url.port() != Some(0)) {
            return Err(FORM);
        }
        let login = login.map(|login| encode(login, IN_LOGIN));
        Ok(Some(Self { scheme, host: host.into(), login, path: encode(path, IN_PATH) }))
    }

    /// Replaces any login that the address had.
    pub fn log_in(&mut self, username: &str, password: &str) {
        self.login = Some(format!("{}:{}", encode(username, IN_WORD), encode(password, IN_WORD)));
    }

    pub fn is_rtsp(&self) -> bool {
        self.scheme.starts_with("rtsp")
    }

    /// The whole address, with no quote, space or control character in it.
    pub fn reveal(&self) -> Secret {
        let login = self.login.as_ref().map(|login| format!("{login}@")).unwrap_or_default();
        Secret(format!("{}://{login}{}{}", self.scheme, self.host, self.path))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}{}", self.scheme, self.host, if self.path.len() > 1 { "/..." } else { "" })
    }
}

fn encode(text: &str, escaped: &'static AsciiSet) -> String {
    utf8_percent_encode(text, escaped).to_string()
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    #[test]
    fn an_address_is_made_safe_and_prints_only_its_host() {
        for (written, shown, whole) in [
            ("RTSP://me:p@s 's@cam:554/a b", "rtsp://cam:554/...", "rtsp://me:p%40s%20%27s@cam:554/a%20b"),
            ("http://[::1]/v?pwd=x%21", "http://[::1]/...", "http://[::1]/v?pwd=x%21"),
            (" https://cam\n", "https://cam", "https://cam"),
        ] {
            let address = Address::parse(written).unwrap().unwrap();
            assert_eq!((&*address.to_string(), &*address.reveal().0), (shown, whole));
        }
        for wrong in ["rtmp://cam", "me:pw@cam/1", "rtsp:/me:pw@cam", "rtsp://me:12/3@cam", "rtsp://me:pw"] {
            assert!(Address::parse(wrong).is_err(), "{wrong}");
        }
        for file in ["auto", "clip@2x.mp4", "-http:x", "12:30.mp4"] {
            assert!(Address::parse(file).unwrap().is_none(), "{file}");
        }
    }

    #[test]
    fn no_part_of_any_password_prints_or_can_end_a_quotation() {
        let mut random = Pcg32::seed_from_u64(1);
        for _ in 0..5000 {
            let mut pick = || char::from(b"ZZZ9@:/?#%'\\ \n["[random.next_u32() as usize % 15]);
            let password: String = (0..5).map(|_| pick()).collect();
            let name = SourceName(format!("rtsp://me:{password}@cam/live"));
            assert!(["rtsp://cam/...", "an unreadable address"].contains(&&*name.to_string()), "{password}");
            if let Ok(Some(address)) = Address::parse(&name) {
                assert!(!address.reveal().0.contains(['\'', '\\', ' ', '\n']), "{password}");
            }
        }
    }
}
