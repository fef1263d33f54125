//! How to reach a broker.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lookcam_files::{read_at_most, read_password, read_text};
use lookcam_record::checksum;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, InconsistentKeys, RootCertStore};
use tokio::runtime::Runtime;

use super::{BrokerUrl, Secret, Settings};

/// The most publishes that await their acknowledgements, if the broker allows as many.
pub const MAX_IN_FLIGHT: u16 = 64;
pub(super) const KEEP_ALIVE_S: u16 = 30;
pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_PEM_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub struct Broker {
    pub url: BrokerUrl,
    pub(super) tls: Option<Arc<ClientConfig>>,
    pub(super) username: Option<String>,
    pub(super) password: Option<Secret>,
    fingerprint: u32,
}

impl Broker {
    /// Reads the password and certificate files, so that a fault in them shows at once.
    pub fn new(settings: &Settings) -> Result<Self> {
        let url = settings.url.clone();
        let tls = url.is_tls.then(|| tls_config(settings).map(Arc::new)).transpose()?;
        let password = match &settings.password_file {
            Some(path) => Some(Secret(read_password(path)?)),
            None => settings.password.clone(),
        };
        let username = settings.username.clone();
        let login = [username.as_deref(), password.as_ref().map(|password| &*password.0)];
        ensure!(
            login.iter().flatten().all(|text| text.len() <= u16::MAX.into()),
            "the login is longer than MQTT allows"
        );
        let mut identity = format!("{url} {} {login:?}", settings.prefix).into_bytes();
        for path in [&settings.ca_file, &settings.cert_file].into_iter().flatten().filter(|_| url.is_tls) {
            identity.extend(read_at_most(path, MAX_PEM_BYTES, "certificate file")?);
        }
        Ok(Self { url, tls, username, password, fingerprint: checksum(&identity) })
    }

    /// Equal for two brokers that were given the same address, login, certificates and prefix.
    /// It depends on the password, so it is as secret.
    pub fn fingerprint(&self) -> u32 {
        self.fingerprint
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
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(Arc::clone(&provider))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    let (Some(cert_file), Some(key_file)) = (&settings.cert_file, &settings.key_file) else {
        return Ok(builder.with_no_client_auth());
    };
    // The parser's own message can quote the file.
    let key = PrivateKeyDer::from_pem_slice(read_text(key_file, MAX_PEM_BYTES, "key file")?.as_bytes()).ok();
    let key = key.and_then(|key| provider.key_provider.load_private_key(key).ok()).with_context(|| {
        format!(
            "{} holds no unencrypted PEM private key of RSA 2048 to 4096, P-256, P-384 or Ed25519: \
             openssl pkey takes off a passphrase",
            key_file.display()
        )
    })?;
    let identity = CertifiedKey::new(read_certificates(cert_file)?, key);
    // A certificate of X.509 version 1 cannot be compared with its key here, but a broker may accept it.
    ensure!(
        identity.keys_match() != Err(InconsistentKeys::KeyMismatch.into()),
        "{} and {} do not work together: the key is another certificate's",
        cert_file.display(),
        key_file.display()
    );
    Ok(builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))))
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let pem = read_text(path, MAX_PEM_BYTES, "certificate file")?;
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(pem.as_bytes()).map_while(Result::ok).collect();
    ensure!(!certificates.is_empty(), "{} holds no PEM certificate", path.display());
    Ok(certificates)
}

/// The client needs an executor. This one runs on the calling thread.
pub fn runtime() -> io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
