//! How to reach a broker, and what its refusals mean.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Chain, Context, Result, ensure};
use rumqttc::tokio_rustls::rustls::pki_types::pem::PemObject;
use rumqttc::tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rumqttc::tokio_rustls::rustls::{self, CertificateError, ClientConfig, RootCertStore};
use rumqttc::{ConnectReturnCode, ConnectionError, MqttOptions, NetworkOptions, TlsConfiguration, Transport};
use tokio::runtime::Runtime;

use super::{BrokerUrl, Secret, Settings};
use crate::files::read_at_most;

/// The client sets memory aside for each message that may be in flight: 16 MB at its default of 65,535.
pub const MAX_IN_FLIGHT: u16 = 64;
const KEEP_ALIVE_S: u16 = 30;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// The broker is told, and withholds anything larger.
const MAX_INCOMING_BYTES: u32 = 64 * 1024;
const MAX_PEM_BYTES: u64 = 1 << 20;

pub struct Broker {
    pub url: BrokerUrl,
    transport: Transport,
    username: Option<String>,
    password: Option<Secret>,
}

impl Broker {
    /// Reads the password and certificate files, so that a fault in them shows at once.
    pub fn new(settings: &Settings) -> Result<Self> {
        let url = settings.url.clone();
        let transport = if url.is_tls {
            Transport::tls_with_config(TlsConfiguration::Rustls(Arc::new(tls_config(settings)?)))
        } else {
            Transport::tcp()
        };
        let password = match &settings.password_file {
            Some(path) => {
                let text = String::from_utf8(read_at_most(path, 4096, "password file")?).ok();
                let text =
                    text.with_context(|| format!("the password file {} is not UTF-8", path.display()))?;
                Some(Secret(text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).to_owned()))
            }
            None => settings.password.clone(),
        };
        Ok(Self { url, transport, username: settings.username.clone(), password })
    }

    pub fn options(&self, client_id: &str) -> MqttOptions {
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        let mut options = MqttOptions::new(client_id, (self.url.host.as_str(), self.url.port));
        options
            .set_transport(self.transport.clone())
            .set_network_options(network)
            .set_outgoing_inflight_upper_limit(MAX_IN_FLIGHT)
            .set_keep_alive(KEEP_ALIVE_S)
            .set_connect_timeout(CONNECT_TIMEOUT)
            .set_max_packet_size(Some(MAX_INCOMING_BYTES));
        match (&self.username, &self.password) {
            (Some(username), Some(password)) => options.set_credentials(username, password.0.clone()),
            (Some(username), None) => options.set_username(username),
            (None, _) => &mut options,
        };
        options
    }
}

fn tls_config(settings: &Settings) -> Result<ClientConfig> {
    let authorities = match &settings.ca_file {
        Some(path) => read_certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities);
    ensure!(
        !roots.is_empty(),
        "no certificate authority is trusted: set ca_file, or install ca-certificates"
    );
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but aws-lc is far larger")]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    let (Some(cert_file), Some(key_file)) = (&settings.cert_file, &settings.key_file) else {
        return Ok(builder.with_no_client_auth());
    };
    // The parser's own message can quote the file.
    let key = PrivateKeyDer::from_pem_slice(&read_at_most(key_file, MAX_PEM_BYTES, "key file")?).ok();
    let key = key.with_context(|| format!("{} holds no unencrypted PEM private key", key_file.display()))?;
    builder
        .with_client_auth_cert(read_certificates(cert_file)?, key)
        .with_context(|| format!("{} and {} do not work together", cert_file.display(), key_file.display()))
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let pem = read_at_most(path, MAX_PEM_BYTES, "certificate file")?;
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(&pem).map_while(Result::ok).collect();
    ensure!(!certificates.is_empty(), "{} holds no PEM certificate", path.display());
    Ok(certificates)
}

/// The client needs an executor. This one runs on the calling thread.
pub fn runtime() -> io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

/// Why a connection failed.
pub struct Fault {
    pub cause: String,
    /// Trying again will not help until someone changes a setting.
    pub is_refusal: bool,
}

pub fn explain(error: &ConnectionError) -> Fault {
    use ConnectReturnCode as Code;
    let advice = match (error, tls_error(error)) {
        (ConnectionError::ConnectionRefused(Code::BadUserNamePassword | Code::NotAuthorized), _) => {
            "the broker refused the login: check the username and password".to_owned()
        }
        (
            ConnectionError::ConnectionRefused(
                Code::RefusedProtocolVersion | Code::UnsupportedProtocolVersion,
            ),
            _,
        ) => "the broker does not speak MQTT 5".to_owned(),
        (_, Some(rustls::Error::InvalidCertificate(fault))) => match fault {
            CertificateError::UnknownIssuer | CertificateError::BadSignature => {
                "the broker's certificate is not signed by a trusted authority: check ca_file".to_owned()
            }
            CertificateError::ExpiredContext { .. } | CertificateError::NotValidYetContext { .. } => {
                "the broker's certificate is not valid at this time: check it, and this machine's clock"
                    .to_owned()
            }
            other => format!("the broker's certificate cannot be accepted: {other}"),
        },
        (_, Some(rustls::Error::AlertReceived(alert))) => {
            format!("the broker refused the TLS handshake ({alert:?}): check cert_file and key_file")
        }
        // The outer errors only name the client's layers.
        _ => {
            return Fault { cause: Chain::new(error).last().unwrap_or(error).to_string(), is_refusal: false };
        }
    };
    Fault { cause: advice, is_refusal: true }
}

/// An `io::Error` hides what it wraps from the chain of sources.
fn tls_error(error: &ConnectionError) -> Option<&rustls::Error> {
    Chain::new(error).find_map(|cause| {
        cause.downcast_ref().or_else(|| cause.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref())
    })
}
