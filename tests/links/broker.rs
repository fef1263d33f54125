//! A real Mosquitto on loopback.

use std::net::TcpListener;
use std::path::Path;
use std::sync::Mutex;

use crate::harness::{Desk, Process, wait_until};

pub const OPEN: &str = "allow_anonymous true\n";

pub struct Mosquitto<'a> {
    desk: &'a Desk,
    pub port: u16,
    process: Option<Process>,
}

impl<'a> Mosquitto<'a> {
    /// It keeps sessions across restarts. `settings` continue its config.
    pub fn start(desk: &'a Desk, settings: &str) -> Self {
        let port = unused_port();
        // `user` only matters to root, which would otherwise become a user who cannot read the desk.
        let basics = "user root\npersistence true\npersistence_location ./\nmax_queued_messages 1000000\nset_tcp_nodelay true";
        desk.write("mosquitto.conf", format!("{basics}\nlistener {port} 127.0.0.1\n{settings}"));
        let mut broker = Self { desk, port, process: None };
        broker.resume();
        broker
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().stop();
    }

    pub fn resume(&mut self) {
        let program =
            Some("/usr/sbin/mosquitto").filter(|path| Path::new(path).exists()).unwrap_or("mosquitto");
        let mut process = self.desk.spawn(program, ["-c", "mosquitto.conf"]);
        process.await_log(" running");
        self.process = Some(process);
    }

    /// Starts `lookcam decode` on it, and waits until it has subscribed.
    pub fn decode(&self, options: &str) -> Process {
        let mut decode = self.desk.start(&format!("decode {} {options}", self.url()));
        decode.await_log("listening to");
        decode
    }

    /// Starts Mosquitto's own subscriber, which prints each topic and payload, and waits for it.
    pub fn watch(&self, filters: &str) -> Process {
        self.publish("ready", "yes");
        let line =
            format!("-h 127.0.0.1 -p {} -q 1 -v -t {} -t ready", self.port, filters.replace(' ', " -t "));
        let watcher = self.desk.spawn("mosquitto_sub", line.split(' '));
        wait_until("the watcher has subscribed", || watcher.text().contains("ready yes\n"));
        watcher
    }

    /// The message is retained.
    pub fn publish(&self, topic: &str, payload: &str) {
        let line = format!("-h 127.0.0.1 -p {} -q 1 -r -t {topic} -m", self.port);
        self.desk.spawn("mosquitto_pub", line.split(' ').chain([payload])).succeeds();
    }
}

/// Below the kernel's range for outgoing connections, so that it stays free while its broker is down.
fn unused_port() -> u16 {
    static TRIED: Mutex<u32> = Mutex::new(0);
    let mut tried = TRIED.lock().unwrap();
    loop {
        *tried += 1;
        let port = (12_000 + (std::process::id() % 1000 * 20 + *tried) % 20_000) as u16;
        if TcpListener::bind(("127.0.0.1", port)).is_ok() {
            return port;
        }
    }
}

/// Makes `NAME.crt` and `NAME.key` for two authorities, `ca` and `other`, and from `ca` for
/// `server` and `client`.
pub fn make_certificates(desk: &Desk) {
    let signed =
        "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, signing) in [("ca", ""), ("other", ""), ("server", signed), ("client", signed)] {
        let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
        let line = format!("req -x509 {key} -subj /CN={name} -keyout {name}.key -out {name}.crt {signing}");
        desk.spawn("openssl", line.split_whitespace()).succeeds();
    }
}
