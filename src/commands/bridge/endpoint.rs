//! Where a player is, and how to open the way to it.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Error, Result, bail, ensure};
use hyper::Uri;
use serde::Deserialize;

pub const ANSWER_TIME: Duration = Duration::from_secs(2);
pub const PLACEHOLDER: &str = "{trigger}";

#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub enum Endpoint {
    /// The whole URL, which may hold a login.
    Http(String),
    /// A host and port.
    Udp(String),
    Tcp(String),
    Unix(PathBuf),
}

impl TryFrom<String> for Endpoint {
    type Error = Error;

    fn try_from(url: String) -> Result<Self> {
        let url = url.trim();
        let (scheme, rest) = url.split_once(':').unwrap_or_default();
        let host_and_port = || {
            let uri: Uri = url.parse()?;
            ensure!(
                uri.port_u16().is_some() && !url.contains('@'),
                "the address needs a port, and takes no login"
            );
            Ok(rest.trim_matches('/').to_owned())
        };
        Ok(match &*scheme.to_lowercase() {
            "http" => {
                ensure!(
                    url.replace(PLACEHOLDER, "x").parse::<Uri>()?.scheme().is_some(),
                    "write http://HOST/PATH"
                );
                Self::Http(format!("http:{rest}"))
            }
            "udp" => Self::Udp(host_and_port()?),
            "tcp" => Self::Tcp(host_and_port()?),
            "unix" => Self::Unix(rest.strip_prefix("//").unwrap_or(rest).into()),
            _ => bail!("the address must begin with http://, udp://, tcp:// or unix:"),
        })
    }
}

/// For the log, so without a login or a query.
impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Http(url) => {
                let authority =
                    url.trim_start_matches("http://").split(['/', '?']).next().unwrap_or_default();
                write!(f, "http://{}", authority.rsplit('@').next().unwrap_or_default())
            }
            Self::Udp(address) => write!(f, "udp://{address}"),
            Self::Tcp(address) => write!(f, "tcp://{address}"),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

pub trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

impl Endpoint {
    /// Connects to a TCP or Unix endpoint. A read waits for `patience`, or for ever.
    pub fn connect(&self, patience: Option<Duration>) -> io::Result<Box<dyn Stream>> {
        match self {
            Self::Tcp(address) => {
                let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
                for address in address.to_socket_addrs()? {
                    outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, ANSWER_TIME));
                }
                let stream = outcome?;
                stream.set_read_timeout(patience).and(stream.set_write_timeout(Some(ANSWER_TIME)))?;
                Ok(Box::new(stream))
            }
            Self::Unix(path) => {
                let stream = UnixStream::connect(path)?;
                stream.set_read_timeout(patience).and(stream.set_write_timeout(Some(ANSWER_TIME)))?;
                Ok(Box::new(stream))
            }
            Self::Http(_) | Self::Udp(_) => Err(io::ErrorKind::Unsupported.into()),
        }
    }
}

/// A player is on this machine or beside it, so no proxy is used and no redirect is followed.
pub fn http_client() -> ureq::Agent {
    let config = ureq::Agent::config_builder().proxy(None).max_redirects(0).timeout_global(Some(ANSWER_TIME));
    config.build().into()
}

/// Logs each new trouble once, and its end.
#[derive(Default)]
pub struct Trouble(Option<String>);

impl Trouble {
    pub fn note(&mut self, subject: impl fmt::Display, outcome: Result<()>) {
        let cause = outcome.err().map(|error| format!("{error:#}"));
        match &cause {
            _ if cause == self.0 => {}
            Some(cause) => log::warn!("{subject}: {cause}"),
            None => log::info!("{subject} works again"),
        }
        self.0 = cause;
    }
}
