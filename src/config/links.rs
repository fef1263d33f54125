//! Where records go, and where commands come from: `[serial]`, `[mqtt]`, `[outbox]` and `[player]`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use lookcam_link::mqtt::{self, Broker, BrokerUrl, DEFAULT_PREFIX, Secret, is_prefix, is_topic_level};
use lookcam_link::serial::BAUD_RATES;
use serde::Deserialize;

use super::problem::{Invalid, within};

/// The serial line is always raw, with 8 data bits, no parity, 1 stop bit and no flow control.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SerialConfig {
    /// The port that records are sent on. `"auto"` is the UART on header pins 8 and 10. For a USB adapter,
    /// use its path in `/dev/serial/by-id`, which stays the same when it is plugged in again.
    /// Default: none, so serial is off. Values: `"auto"` or a path.
    pub port: Option<PathBuf>,
    /// The speed of the line.
    /// Default: `115200`. Values: 1200 to 4000000.
    pub baud: u32,
}

/// The broker that records are sent to. The files named here must be outside `/home`, and readable by the
/// group `lookcam`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MqttConfig {
    /// The broker's address, which cannot hold a login. `mqtts` uses TLS, and always verifies the broker's
    /// certificate. The usual ports are 1883 and 8883. `tcp://` means `mqtt://`, and `ssl://` and `tls://`
    /// mean `mqtts://`.
    /// Default: none, so MQTT is off. Values: `mqtt://HOST:PORT` or `mqtts://HOST:PORT`.
    pub url: Option<BrokerUrl>,
    /// The name to log in with.
    pub username: Option<String>,
    /// That user's password. Every user of the Pi can read the config, so prefer `password_file`.
    pub password: Option<Secret>,
    /// A file that holds the password, in place of `password`.
    pub password_file: Option<PathBuf>,
    /// The certificate authorities to trust, in PEM.
    /// Default: the system's.
    pub ca_file: Option<PathBuf>,
    /// A client certificate, in PEM. It needs `key_file`.
    pub cert_file: Option<PathBuf>,
    /// That certificate's private key, in PEM and not encrypted.
    pub key_file: Option<PathBuf>,
    /// The camera's MQTT client id.
    /// Default: lookcam and the device id. Values: Up to 128 bytes, without `/`, `+` or `#`.
    pub client_id: Option<String>,
    /// The start of every topic. It may have several levels, as in `"mall/north"`.
    /// Default: `"lookcam"`. Values: Up to 128 bytes, without `+`, `#` or a leading `$`.
    pub prefix: String,
    /// Also publishes each record as JSON.
    pub json: bool,
    /// Announces the counts as sensors through Home Assistant's MQTT discovery, and occupancy too if
    /// `presence` is on.
    pub home_assistant: bool,
    /// The most messages that are sent in a second, JSON included. It paces a backlog.
    /// Default: `80`. Values: 1 to 100000.
    pub max_per_s: u32,
    /// Set for a replay or a simulation under an id that may be a live camera's.
    #[serde(skip)]
    pub is_trial: bool,
    /// Why the service cannot log in, if it counts all the same.
    #[serde(skip)]
    pub fault: Option<String>,
}

/// Records wait in the outbox until they are sent, and stay until their room is needed or they are too old.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutboxConfig {
    /// The outbox's folder. The service can write only in `/var/lib/lookcam` and `/run/lookcam`.
    /// Default: `CONFIG.outbox` in the state folder for a live camera with a link, and otherwise none.
    pub dir: Option<PathBuf>,
    /// A folder in memory, where the service leaves the records for its next start if `dir` cannot be written.
    #[serde(skip)]
    pub spare: Option<PathBuf>,
    /// The outbox's greatest size on disk, in KiB. It takes up to a quarter more than that in memory.
    /// Default: `4096`. Values: 64 to 65536.
    pub max_kib: u32,
    /// After this many days, only totals, plays and audits are kept. A record that has no date, or has not
    /// been sent, ages only while the camera runs.
    /// Default: `60`. Values: 1 to 3650.
    pub max_days: u32,
    /// The seconds between forced writes to the card. A power cut can lose this many seconds of unsent
    /// records.
    /// Default: `5`. Values: 1 to 600.
    pub sync_s: u32,
    /// How many seconds lookcam goes on sending after it is told to stop. A replay or a simulation goes on
    /// until no record has left for this long.
    /// Default: `5`. Values: 0 to 60.
    pub drain_s: u32,
}

/// For a media player that runs on the same computer as the camera.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PlayerConfig {
    /// A Unix socket, such as `/run/lookcam/player.sock`, on which the player says what is on screen and asks
    /// for presence. It takes up to 8 connections, from any user who can enter its folder.
    pub socket: Option<PathBuf>,
}

impl Default for SerialConfig {
    fn default() -> Self {
        Self { port: None, baud: 115_200 }
    }
}

impl Default for MqttConfig {
    fn default() -> Self {
        Self {
            url: None,
            username: None,
            password: None,
            password_file: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            client_id: None,
            prefix: DEFAULT_PREFIX.into(),
            json: false,
            home_assistant: false,
            is_trial: false,
            // AWS IoT Core drops what goes over 100.
            max_per_s: 80,
            fault: None,
        }
    }
}

impl Default for OutboxConfig {
    fn default() -> Self {
        Self { dir: None, spare: None, max_kib: 4096, max_days: 60, sync_s: 5, drain_s: 5 }
    }
}

impl SerialConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        if self.port.as_ref().is_some_and(|port| !port.to_string_lossy().contains('/')) {
            let invalid = Invalid::new("port", "port is not the path of a device");
            return Err(
                invalid.with_fix("write \"auto\" for the header's UART, or a path such as \"/dev/ttyUSB0\"")
            );
        }
        within(
            "baud",
            [self.baud.into()],
            *BAUD_RATES.start() as f64..=*BAUD_RATES.end() as f64,
            "bits a second",
        )
    }
}

impl MqttConfig {
    /// `None` if no broker is named.
    pub fn settings(&self) -> Option<mqtt::Settings> {
        let Self {
            url,
            username,
            password,
            password_file,
            ca_file,
            cert_file,
            key_file,
            client_id,
            prefix,
            ..
        } = self.clone();
        Some(mqtt::Settings {
            url: url?,
            username,
            password,
            password_file,
            ca_file,
            cert_file,
            key_file,
            client_id,
            prefix,
        })
    }

    /// Reads the password and certificate files.
    pub fn broker(&self) -> Result<Option<Broker>> {
        self.settings().as_ref().map(Broker::new).transpose()
    }

    pub fn check(&self) -> Result<(), Invalid> {
        let refuse = |key, message: &str| Err(Invalid::new(key, message));
        let has_tls_files = self.ca_file.is_some() || self.cert_file.is_some();
        if has_tls_files && self.url.as_ref().is_some_and(|url| !url.is_tls) {
            let invalid = Invalid::new("url", "certificates are named, but the url is not encrypted");
            return Err(invalid.with_fix("start the url with mqtts://"));
        }
        match (&self.cert_file, &self.key_file) {
            (Some(_), None) => return refuse("cert_file", "cert_file needs a key_file"),
            (None, Some(_)) => return refuse("key_file", "key_file needs a cert_file"),
            _ => {}
        }
        match (&self.username, &self.password, &self.password_file) {
            (_, Some(_), Some(_)) => {
                return refuse("password_file", "give password or password_file, not both");
            }
            (None, Some(_), _) => return refuse("password", "a password needs a username"),
            (None, _, Some(_)) => return refuse("password_file", "a password needs a username"),
            _ => {}
        }
        if self.client_id.as_deref().is_some_and(|id| !is_topic_level(id)) {
            return refuse("client_id", "client_id must be 1 to 128 bytes of text without / + or #");
        }
        if !is_prefix(&self.prefix) {
            return refuse(
                "prefix",
                "prefix must be up to 128 bytes of topic levels, without + # or a leading $",
            );
        }
        within("max_per_s", [self.max_per_s.into()], 1.0..=100_000.0, "messages a second")
    }
}

impl OutboxConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        within("max_kib", [self.max_kib.into()], 64.0..=65_536.0, "KiB")?;
        within("max_days", [self.max_days.into()], 1.0..=3650.0, "days")?;
        within("sync_s", [self.sync_s.into()], 1.0..=600.0, "seconds")?;
        within("drain_s", [self.drain_s.into()], 0.0..=60.0, "seconds")
    }

    pub fn drain(&self) -> Duration {
        Duration::from_secs(self.drain_s.into())
    }
}

#[cfg(test)]
mod tests {
    use super::super::Config;

    #[test]
    fn faults_name_their_line_and_never_the_secret() {
        for (lines, cause) in [
            ("url = \"mqtt://me:hunter2@a\"", "line 2: a broker's url cannot hold a login: use the keys"),
            ("url = 'ws://a/#1'", "WebSockets are not supported"),
            ("url = \"a:1883\" # the broker", "mqtt://HOST:PORT"),
            ("json = \"hunter2@\"", "line 2: this value cannot be used"),
            ("password = \"hunter2\"", "line 2: a password needs a username"),
            ("url = \"mqtt://a\"\nca_file = \"ca.pem\"", "not encrypted"),
            ("prefix = \"site/#\"", "line 2: prefix must be"),
            ("key_file = \"key.pem\"", "needs a cert_file"),
        ] {
            let message = Config::parse(&format!("[mqtt]\n{lines}")).unwrap_err().to_string();
            assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
            assert!(!message.contains("quotes"), "{message}");
        }
        let config = Config::parse("[mqtt]\nusername = \"me\"\npassword = \"hunter2\"").unwrap();
        assert!(!format!("{config:?}").contains("hunter2"));
    }
}
