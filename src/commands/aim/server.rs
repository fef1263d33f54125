//! Just enough HTTP for one installer's browser.
//!
//! Every address begins with a random key. So another user of the machine or the network, or a
//! web site that reaches for loopback, cannot see the page.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};

/// A browser opens up to six connections, and leaves some of them idle.
const WORKERS: usize = 8;
const IDLE: Duration = Duration::from_secs(3);
const MAX_REQUEST_BYTES: u64 = 16 * 1024;

const HEADERS: &str = "Connection: close\r\nCache-Control: no-store\r\nReferrer-Policy: no-referrer\r\n\
    X-Content-Type-Options: nosniff\r\n\
    Content-Security-Policy: default-src 'self'; img-src 'self' data:; frame-ancestors 'none'\r\n";

/// A media type and a body.
pub type Resource = (&'static str, Vec<u8>);

/// Serves until the process ends, and returns the page's address.
pub fn serve(
    address: SocketAddr,
    find: impl Fn(&str) -> Option<Resource> + Send + Sync + 'static,
) -> Result<String> {
    let listener = TcpListener::bind(address)
        .with_context(|| format!("cannot listen on {address}: choose another with --listen"))?;
    let mut key = [0; 8];
    File::open("/dev/urandom").and_then(|mut random| random.read_exact(&mut key))?;
    let root = format!("/{:016x}/", u64::from_le_bytes(key));
    let url = format!("http://{}{root}", listener.local_addr()?);
    let shared = Arc::new((listener, move |path: &str| find(path.strip_prefix(&root)?)));
    for _ in 0..WORKERS {
        let shared = Arc::clone(&shared);
        thread::Builder::new().name("page".into()).spawn(move || {
            let (listener, find) = &*shared;
            for stream in listener.incoming() {
                if let Err(error) = stream.and_then(|stream| answer(&stream, find)) {
                    log::debug!("a request for the page failed: {error}");
                }
            }
        })?;
    }
    Ok(url)
}

fn answer(mut stream: &TcpStream, find: impl Fn(&str) -> Option<Resource>) -> io::Result<()> {
    stream.set_read_timeout(Some(IDLE))?;
    stream.set_write_timeout(Some(IDLE))?;
    let lines = BufReader::new(stream.take(MAX_REQUEST_BYTES)).lines();
    let request: Vec<String> =
        lines.take_while(|line| !line.as_ref().is_ok_and(String::is_empty)).collect::<io::Result<_>>()?;
    let path = request.first().and_then(|line| line.strip_prefix("GET ")?.split([' ', '?']).next());
    let (status, (kind, body)) = match path.and_then(find) {
        Some(resource) => ("200 OK", resource),
        None => {
            ("404 Not Found", ("text/plain", "Open the whole address that lookcam aim printed.\n".into()))
        }
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\n{HEADERS}\r\n",
        body.len()
    );
    stream.write_all(&[head.as_bytes(), &body].concat())
}
