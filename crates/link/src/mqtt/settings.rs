//! Where a broker is, and how to log in to it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::Deserialize;
use url::{Host, Url};

pub const DEFAULT_PREFIX: &str = "lookcam";

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub url: BrokerUrl,
    pub username: Option<String>,
    pub password: Option<Secret>,
    /// Used instead of `password`.
    pub password_file: Option<PathBuf>,
    /// Without it, the system's authorities are trusted.
    pub ca_file: Option<PathBuf>,
    /// A client certificate, used only with `key_file`.
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    /// With it, the broker keeps a reader's records while it is away.
    pub client_id: Option<String>,
    /// The first levels of every topic.
    pub prefix: String,
}

impl Settings {
    /// With no login, certificate or client id.
    pub fn anonymous(url: BrokerUrl, prefix: String) -> Self {
        Self {
            url,
            username: None,
            password: None,
            password_file: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            client_id: None,
            prefix,
        }
    }
}

/// Whether this can stand between two slashes of a topic.
pub fn is_topic_level(text: &str) -> bool {
    (1..=128).contains(&text.len()) && !text.contains(|c: char| c.is_control() || "/+#".contains(c))
}

/// Whether every topic can begin with this.
pub fn is_prefix(text: &str) -> bool {
    text.len() <= 128 && !text.starts_with('$') && text.split('/').all(is_topic_level)
}

/// Text that must never be printed.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(transparent)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

/// `mqtt://HOST[:PORT]`, or `mqtts://` for TLS. It holds no login, so it is safe to print.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct BrokerUrl {
    pub is_tls: bool,
    /// An IPv6 address is without its brackets.
    pub host: String,
    pub port: u16,
}

impl FromStr for BrokerUrl {
    type Err = &'static str;

    fn from_str(url: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "a broker's url is mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS";
        let (scheme, rest) = url.trim().split_once("://").ok_or(FORM)?;
        let (is_tls, usual_port) = match &*scheme.to_ascii_lowercase() {
            // The further names are those of other MQTT clients.
            "mqtt" | "tcp" => (false, 1883),
            "mqtts" | "ssl" | "tls" => (true, 8883),
            "ws" | "wss" => {
                return Err("WebSockets are not supported: name the broker's MQTT port, as mqtt://HOST:PORT");
            }
            _ => return Err(FORM),
        };
        if rest.contains('@') {
            return Err(
                "a broker's url cannot hold a login: use the keys username and password_file under [mqtt], \
                 or the options --username and --password-file",
            );
        }
        let url = Url::parse(url.trim()).map_err(|_| FORM)?;
        let is_bare = matches!(url.path(), "" | "/") && url.query().is_none() && url.fragment().is_none();
        let host = plain_host(&url).filter(|_| is_bare && url.port() != Some(0)).ok_or(FORM)?;
        Ok(Self { is_tls, host, port: url.port().unwrap_or(usual_port) })
    }
}

/// A name that can be looked up, or an address without brackets.
fn plain_host(url: &Url) -> Option<String> {
    let is_name =
        |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    match url.host()? {
        Host::Domain(name) => is_name(name).then(|| name.into()),
        Host::Ipv4(address) => Some(address.to_string()),
        Host::Ipv6(address) => Some(address.to_string()),
    }
}

impl TryFrom<String> for BrokerUrl {
    type Error = &'static str;

    fn try_from(url: String) -> Result<Self, Self::Error> {
        url.parse()
    }
}

impl fmt::Display for BrokerUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        let scheme = if self.is_tls { "mqtts" } else { "mqtt" };
        if host.contains(':') {
            write!(f, "{scheme}://[{host}]:{port}")
        } else {
            write!(f, "{scheme}://{host}:{port}")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_get_their_usual_port() {
        for (written, meant) in [
            ("mqtt://broker", "mqtt://broker:1883"),
            ("mqtts://a.example/", "mqtts://a.example:8883"),
            ("TCP://broker", "mqtt://broker:1883"),
            ("ssl://broker", "mqtts://broker:8883"),
            ("mqtt://[::1]", "mqtt://[::1]:1883"),
            ("mqtt://[::1]:7", "mqtt://[::1]:7"),
        ] {
            assert_eq!(written.parse::<BrokerUrl>().unwrap().to_string(), meant);
        }
        for wrong in
            ["broker", "http://a", "mqtt://", "mqtt://a:0", "mqtt://a:65536", "mqtt://a/b", "mqtt://::1"]
        {
            assert!(wrong.parse::<BrokerUrl>().is_err(), "{wrong}");
        }
    }
}
