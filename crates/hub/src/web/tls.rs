//! HTTPS, so that no login crosses a network in clear. One port takes both it and plain HTTP, which is served
//! only to this machine, as to a proxy.

use std::fs::{self, DirBuilder};
use std::net::IpAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use hyper::Uri;
use hyper::http::uri::Authority;
use ring::digest::{SHA256, digest};
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::database::tls::provider;

/// The first byte that a TLS client sends. No HTTP method begins with it.
pub const HANDSHAKE: u8 = 0x16;

/// Both files are PEM.
pub fn from_files(chain: &Path, key: &Path) -> Result<TlsAcceptor> {
    let cannot_read = |path: &Path| format!("cannot read {} as PEM", path.display());
    let certificates: Vec<_> = CertificateDer::pem_file_iter(chain)
        .and_then(Iterator::collect)
        .with_context(|| cannot_read(chain))?;
    let own = certificates.first().with_context(|| format!("{} holds no certificate", chain.display()))?;
    let fingerprint =
        Vec::from_iter(digest(&SHA256, own).as_ref().iter().map(|byte| format!("{byte:02X}"))).join(":");
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(certificates, PrivateKeyDer::from_pem_file(key).with_context(|| cannot_read(key))?)
        .with_context(|| format!("{} is not the key of {}", key.display(), chain.display()))?;
    log::info!("the certificate is {}, with the SHA-256 fingerprint {fingerprint}", chain.display());
    Ok(Arc::new(config).into())
}

/// With a certificate that is made once and kept in `folder`, so that a browser need accept it only once.
pub fn self_signed(folder: &Path, listen: IpAddr) -> Result<TlsAcceptor> {
    let (chain, key) = (folder.join("certificate.pem"), folder.join("key.pem"));
    if !chain.exists() {
        let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim().to_owned();
        let own =
            [host, listen.to_string()].into_iter().filter(|name| !["", "0.0.0.0", "::"].contains(&&**name));
        let made = rcgen::generate_simple_self_signed(Vec::from_iter(own.chain(["localhost".into()])))?;
        let write = || {
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
            lookcam_files::replace_as(&key, made.signing_key.serialize_pem().as_bytes(), 0o600, |_| {})?;
            lookcam_files::replace(&chain, made.cert.pem().as_bytes())
        };
        write().with_context(|| {
            format!("cannot keep a certificate in {}: give --cert-file and --key-file", folder.display())
        })?;
    }
    from_files(&chain, &key)
}

/// Whether a plain request is sent to HTTPS before it is asked for a login.
pub fn is_exposed(peer: IpAddr) -> bool {
    !peer.to_canonical().is_loopback()
}

/// The same address over HTTPS.
pub fn secure_address(host: &str, uri: &Uri) -> Option<String> {
    let host = host.parse::<Authority>().ok()?;
    Some(format!("https://{}:{}{}", host.host(), host.port_u16().unwrap_or(80), uri.path_and_query()?))
}
