//! Connects in the best way that a broker allows: MQTT 5 before 3.1.1, and a retained will before a plain one.
//!
//! Some brokers refuse only by hanging up, and so does any broker that is just starting. Since 3.1.1
//! hides refused records, a lesser way that was found by guessing is kept only if the best fails again.

use std::sync::{Arc, Mutex, PoisonError};

use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::broker::{CONNECT_TIMEOUT, KEEP_ALIVE_S};
use super::connection::{ANSWER_TIME, Connection, Stream};
use super::outgoing::Login;
use super::packet::{Reason, Version};
use super::{Broker, Failure};

/// How many messages the broker may send ahead of their acknowledgements.
const WINDOW: u16 = 1024;

/// What the broker keeps for a client that has gone.
#[derive(Clone, Copy, PartialEq)]
pub enum Session {
    None,
    /// For a client that never returns under its id. 3.1.1 has no expiry, so there it gets none.
    Passing(u32),
    Lasting(u32),
}

#[derive(Clone, Copy, PartialEq)]
struct Dialect {
    version: Version,
    retains: bool,
}

const BEST: Dialect = Dialect { version: Version::V5, retains: true };

#[derive(Clone)]
pub struct Dialer {
    broker: Broker,
    client_id: String,
    will: Option<(String, String)>,
    pub session: Session,
    /// The way of the last connection, which need not be doubted again.
    proven: Arc<Mutex<Dialect>>,
}

impl Dialer {
    /// For a client with a clean session.
    pub fn new(broker: Broker, client_id: String) -> Self {
        Self { broker, client_id, will: None, session: Session::None, proven: Arc::new(Mutex::new(BEST)) }
    }

    /// The will is retained if the broker allows it.
    pub fn with_will(self, topic: &str, payload: &str) -> Self {
        Self { will: Some((topic.into(), payload.into())), ..self }
    }

    pub async fn connect(&self) -> Result<Connection, Failure> {
        let proven = || self.proven.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut connection, mut dialect, is_guess) = self.negotiate().await?;
        if is_guess && dialect != *proven() {
            connection.close().await;
            (connection, dialect, _) = self.negotiate().await?;
        }
        *proven() = dialect;
        connection.grants.retains &= dialect.retains;
        Ok(connection)
    }

    /// Also returns whether it stepped down without being told to.
    async fn negotiate(&self) -> Result<(Connection, Dialect, bool), Failure> {
        let (mut dialect, mut is_guess) = (BEST, false);
        loop {
            let stream = timeout(CONNECT_TIMEOUT, self.open_stream()).await.map_err(|_| silence())??;
            let failure = match timeout(ANSWER_TIME, Connection::log_in(stream, &self.login(dialect))).await {
                Ok(Ok(connection)) => return Ok((connection, dialect, is_guess)),
                Ok(Err(failure)) => failure,
                Err(_) => silence(),
            };
            let (is_5, is_mute) =
                (dialect.version == Version::V5, failure.is_hang_up || failure == silence());
            let may_be_retain = failure.reason == Some(Reason::NO_RETAIN) || failure.is_hang_up;
            is_guess |= is_mute;
            if is_5 && (is_mute || failure.reason == Some(Reason::UNSUPPORTED_VERSION)) {
                dialect.version = Version::V3_1_1;
            } else if may_be_retain && dialect.retains && self.will.is_some() {
                dialect.retains = false;
            } else if failure.is_hang_up {
                return Err(self.unanswered());
            } else {
                return Err(failure);
            }
        }
    }

    async fn open_stream(&self) -> Result<Box<dyn Stream>, Failure> {
        let url = &self.broker.url;
        let socket =
            TcpStream::connect((&*url.host, url.port)).await.map_err(|error| Failure::of_io(&error))?;
        _ = socket.set_nodelay(true);
        let Some(tls) = &self.broker.tls else { return Ok(Box::new(socket)) };
        let name = ServerName::try_from(url.host.clone())
            .map_err(|_| Failure::refusal("no certificate can be for this host", "correct the url"))?;
        match TlsConnector::from(Arc::clone(tls)).connect(name, socket).await {
            Ok(stream) => Ok(Box::new(stream)),
            Err(error) if Failure::of_io(&error).is_hang_up => Err(Failure::passing(
                "the broker hung up during the TLS handshake",
                "if this port is not encrypted, name the one that is, or write mqtt://",
            )),
            Err(error) => Err(Failure::of_io(&error)),
        }
    }

    fn login(&self, Dialect { version, retains }: Dialect) -> Login<'_> {
        Login {
            version,
            client_id: &self.client_id,
            username: self.broker.username.as_deref(),
            password: self.broker.password.as_ref().map(|password| &*password.0),
            will: self.will.as_ref().map(|(topic, payload)| (&**topic, &**payload)),
            retains_will: retains,
            keep_alive_s: KEEP_ALIVE_S,
            session_expiry_s: match (self.session, version) {
                (Session::Lasting(expiry_s), _) | (Session::Passing(expiry_s), Version::V5) => expiry_s,
                _ => 0,
            },
            receive_maximum: WINDOW,
        }
    }

    fn unanswered(&self) -> Failure {
        let fix = match self.broker.tls {
            Some(_) => "check that it allows this client's certificate and id",
            None => "if the port expects TLS, write mqtts://, and otherwise read the broker's log",
        };
        Failure::passing("the broker hung up on the login, in MQTT 5 and 3.1.1 alike", fix)
    }
}

fn silence() -> Failure {
    Failure::passing("the broker does not answer", "check the network, any firewall, and the url")
}
