//! Lets `doctor` see that a lookcam on this machine uses a client id. A second login under that id
//! would evict it, so `doctor` asks it how it is doing instead.
//!
//! The claim is a socket in Linux's abstract namespace, which needs no folder and ends with its process.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self, SocketAddr};
use std::time::Duration;

use lookcam_link::mqtt::{ANSWER_TIME, Broker};
use lookcam_record::{LinkState, checksum};
use serde::{Deserialize, Serialize};
use tokio::io::AsyncWriteExt;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Standing {
    /// Of its settings. Only root and its own user are told.
    pub fingerprint: Option<u32>,
    pub state: LinkState,
    /// The cause and the fix.
    pub fault: Option<(String, String)>,
    pub speaks_5: bool,
}

/// The host is left out, because one broker has many names.
fn address(broker: &Broker, client_id: &str) -> io::Result<SocketAddr> {
    SocketAddr::from_abstract_name(format!(
        "lookcam-mqtt-{}-{:08x}",
        broker.url.port,
        checksum(client_id.as_bytes())
    ))
}

pub struct Claim {
    listener: net::UnixListener,
    fingerprint: u32,
}

impl Claim {
    /// It fails if another process has the claim.
    pub fn stake(broker: &Broker, client_id: &str) -> io::Result<Self> {
        let listener = net::UnixListener::bind_addr(&address(broker, client_id)?)?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, fingerprint: broker.fingerprint() })
    }

    pub async fn answer(self, standing: impl Fn() -> Standing) -> io::Result<()> {
        let listener = tokio::net::UnixListener::from_std(self.listener)?;
        let trusted = [0, rustix::process::geteuid().as_raw()];
        loop {
            if let Ok((mut asker, _)) = listener.accept().await {
                let is_trusted = asker.peer_cred().is_ok_and(|peer| trusted.contains(&peer.uid()));
                let standing = Standing { fingerprint: is_trusted.then_some(self.fingerprint), ..standing() };
                _ = asker.write_all(&serde_json::to_vec(&standing)?).await;
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }
}

/// `None` if no process has the claim.
pub fn ask(broker: &Broker, client_id: &str) -> Option<Standing> {
    let stream = net::UnixStream::connect_addr(&address(broker, client_id).ok()?).ok()?;
    _ = stream.set_read_timeout(Some(ANSWER_TIME));
    Some(serde_json::from_reader(io::Read::take(stream, 1 << 16)).unwrap_or_default())
}
