//! A real Mosquitto on loopback.

use lookcam_testing::unused_port;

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
        let process = desk.mosquitto(port, &format!("persistence true\npersistence_location ./\n{settings}"));
        Self { desk, port, process: Some(process) }
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().stop();
    }

    pub fn resume(&mut self) {
        self.process = Some(self.desk.mosquitto_again());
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
