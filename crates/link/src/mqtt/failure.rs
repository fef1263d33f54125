//! Why a broker does not work, and what to do about it.

use std::{fmt, io};

use rustls::pki_types::UnixTime;
use rustls::{AlertDescription, CertificateError};

use super::packet::Reason;

const NEW_CERTIFICATE: &str =
    "make the broker a new one with a subjectAltName, as brokers.md in the manual shows";

/// Its words do not change from one attempt to the next, and hold no secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub cause: String,
    pub fix: String,
    /// Trying again will not help until someone changes a setting.
    pub is_refusal: bool,
    /// The broker's own code, if it gave one.
    pub reason: Option<Reason>,
    /// The connection ended without a word.
    pub is_hang_up: bool,
}

impl Failure {
    /// One that may pass by itself.
    pub fn passing(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: fix.into(), is_refusal: false, reason: None, is_hang_up: false }
    }

    pub fn refusal(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { is_refusal: true, ..Self::passing(cause, fix) }
    }

    pub(super) fn hang_up() -> Self {
        Self { is_hang_up: true, ..Self::passing("the broker hung up", "if it keeps doing so, read its log") }
    }

    /// The broker's answer to a login.
    pub(super) fn of_login(reason: Reason) -> Self {
        let failure = match reason {
            Reason::BAD_LOGIN | Reason::NOT_AUTHORIZED => {
                Self::refusal("the broker refused the login", "check the username and password")
            }
            _ => Self::of_answer(reason, "the connection"),
        };
        Self { reason: Some(reason), ..failure }
    }

    /// The broker's answer to `what`, such as "a record on TOPIC".
    pub fn of_answer(reason: Reason, what: &str) -> Self {
        let refusal = |why: &str, fix: &str| Self::refusal(format!("the broker refused {what}{why}"), fix);
        let failure = match reason {
            Reason::UNSUPPORTED_VERSION => Self::refusal(
                "the broker speaks neither MQTT 5 nor 3.1.1",
                "turn one of them on, or upgrade it",
            ),
            Reason::BAD_CLIENT_ID => {
                Self::refusal("the broker refused the client id", "set one that it allows")
            }
            Reason::NOT_AUTHORIZED => refusal("", "check its access rules"),
            Reason::BANNED => refusal(", because it has banned this client", "lift the ban at the broker"),
            Reason::BAD_FILTER | Reason::BAD_TOPIC => {
                refusal(" for its topic", "set a prefix that it allows")
            }
            Reason::TOO_LARGE => refusal(" as too large", "raise its limit on packets to at least 512 bytes"),
            Reason::NO_QOS => {
                refusal(", because it has no QoS 1", "allow QoS 1, so that records are acknowledged")
            }
            Reason::NO_SHARING => refusal(", because it has no shared subscriptions", "leave out --share"),
            Reason::NO_WILDCARDS => refusal(", because it has no wildcards", "allow wildcard subscriptions"),
            Reason::TAKEN_OVER => Self::passing(
                "another client took over this client id",
                "give each camera and reader its own",
            ),
            Reason::UNAVAILABLE | Reason::BUSY | Reason::SHUTTING_DOWN => {
                Self::passing("the broker is busy, starting or stopping", "wait for it")
            }
            _ if reason.asks_to_slow() => Self::passing(
                format!("the broker refused {what} as over its rate or quota"),
                "lower max_per_s, or raise the broker's limit",
            ),
            Reason(code) => Self::passing(
                format!("the broker refused {what} with the reason code {code:#04x}"),
                "check its access rules and its log",
            ),
        };
        Self { reason: Some(reason), ..failure }
    }

    pub(super) fn of_io(error: &io::Error) -> Self {
        use io::ErrorKind::{
            BrokenPipe, ConnectionAborted, ConnectionRefused, ConnectionReset, UnexpectedEof,
        };
        if let Some(error) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Self::of_tls(error);
        }
        match error.kind() {
            BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof => Self::hang_up(),
            ConnectionRefused => {
                Self::passing(error.to_string(), "check that the broker runs, and the url's port")
            }
            _ => Self::passing(error.to_string(), "check the network cable or Wi-Fi, and the url's host"),
        }
    }

    pub(super) fn of_tls(error: &rustls::Error) -> Self {
        match error {
            rustls::Error::InvalidCertificate(fault) => of_certificate(fault),
            rustls::Error::AlertReceived(alert) => of_alert(*alert),
            rustls::Error::InvalidMessage(_) => {
                Self::refusal("the port does not speak TLS", "name the broker's TLS port, or write mqtt://")
            }
            rustls::Error::PeerIncompatible(_) => of_alert(AlertDescription::ProtocolVersion),
            other => Self::passing(format!("TLS failed ({other})"), "read the broker's log"),
        }
    }
}

fn of_certificate(fault: &CertificateError) -> Failure {
    let refusal = |what: &str, fix: &str| Failure::refusal(format!("the broker's certificate {what}"), fix);
    let untimely = |verb: &str, limit: &UnixTime, now: &UnixTime| {
        format!(
            "is not valid at this time (it {verb} on {}, and the clock here says {})",
            day(limit),
            day(now)
        )
    };
    let detail = if let CertificateError::Other(other) = fault { other.0.downcast_ref() } else { None };
    match (fault, detail) {
        (CertificateError::UnknownIssuer | CertificateError::BadSignature, _) => {
            refusal("is not signed by a trusted authority", "check ca_file")
        }
        (CertificateError::ExpiredContext { time, not_after }, _) => {
            refusal(&untimely("expired", not_after, time), "renew it, or correct this machine's clock")
        }
        (CertificateError::Expired, _) => refusal("is not valid at this time, or any other", "renew it"),
        (CertificateError::NotValidYetContext { time, not_before }, _) => refusal(
            &untimely("begins", not_before, time),
            "set this machine's clock, or let it reach a time server",
        ),
        (CertificateError::NotValidForNameContext { presented, .. }, _) if presented.is_empty() => {
            refusal("has no subjectAltName, and its common name does not count", NEW_CERTIFICATE)
        }
        (CertificateError::NotValidForNameContext { expected, presented }, _) => refusal(
            &format!(
                "is for {}, not for {}",
                presented.join(", ").replace(char::is_control, "?"),
                expected.to_str()
            ),
            "use one of its names in the url, or add this one to its subjectAltName",
        ),
        (_, Some(webpki::Error::UnsupportedCertVersion)) => {
            refusal("is of X.509 version 1, so it has no subjectAltName", NEW_CERTIFICATE)
        }
        (_, Some(webpki::Error::CaUsedAsEndEntity)) => {
            refusal("is an authority's own (CA:TRUE)", NEW_CERTIFICATE)
        }
        _ => refusal(&format!("cannot be accepted ({fault})"), NEW_CERTIFICATE),
    }
}

fn of_alert(alert: AlertDescription) -> Failure {
    let (cause, fix) = match alert {
        AlertDescription::CertificateRequired => {
            ("demands a client certificate", "set cert_file and key_file")
        }
        AlertDescription::UnknownCA => {
            ("does not trust the client certificate", "have cert_file signed by the broker's authority")
        }
        AlertDescription::CertificateExpired => {
            ("says that the client certificate has expired", "renew cert_file, or correct the broker's clock")
        }
        AlertDescription::ProtocolVersion | AlertDescription::InsufficientSecurity => {
            ("has no version or cipher of TLS in common with lookcam", "allow TLS 1.2 with ECDHE, or TLS 1.3")
        }
        _ => (&*format!("refused the TLS handshake ({alert:?})"), "check cert_file and key_file"),
    };
    Failure::refusal(format!("the broker {cause}"), fix)
}

fn day(time: &UnixTime) -> String {
    let time = jiff::Timestamp::from_second(time.as_secs() as i64).unwrap_or(jiff::Timestamp::MAX);
    jiff::tz::Offset::UTC.to_datetime(time).date().to_string()
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.cause, self.fix)
    }
}

impl std::error::Error for Failure {}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_clock_that_was_never_set_is_named_with_both_dates() {
        let [time, not_before] =
            [0, 1_767_225_600].map(|s| UnixTime::since_unix_epoch(Duration::from_secs(s)));
        let said = of_certificate(&CertificateError::NotValidYetContext { time, not_before }).to_string();
        assert!(
            said.contains("begins on 2026-01-01, and the clock here says 1970-01-01): set this"),
            "{said}"
        );
    }
}
