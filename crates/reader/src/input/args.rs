//! The command line of any program that reads records.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use lookcam_link::mqtt::{self, BrokerUrl, DEFAULT_PREFIX, Secret, is_prefix, is_topic_level};
use lookcam_link::serial::{BAUD_RATES, is_tty};

const PASSWORD_VARIABLE: &str = "LOOKCAM_MQTT_PASSWORD";

/// Flatten it into a command's arguments, after those that have no heading.
#[derive(Clone, clap::Args)]
pub struct InputArgs {
    /// A file of records, a tty, mqtt://HOST:PORT, mqtts://HOST:PORT, or `-`.
    #[arg(default_value = "-")]
    pub input: PathBuf,
    /// Date the records of a camera that has no clock by when they arrive, even from a pipe. A tty or a broker needs no option.
    #[arg(long)]
    pub date_on_arrival: bool,
    /// Ask a broker's cameras for missing records, even if nothing is kept. A tty needs no option.
    #[arg(long)]
    pub resend: bool,
    /// The speed of the serial line, in bits a second.
    #[arg(long, default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(BAUD_RATES), help_heading = "Serial")]
    pub baud: u32,
    #[command(flatten)]
    pub broker: BrokerArgs,
}

#[derive(Clone, Default, PartialEq, clap::Args)]
#[group(id = "mqtt")]
#[command(next_help_heading = "MQTT")]
pub struct BrokerArgs {
    /// The name under which the broker keeps this reader's records while it is away. A reader that keeps state makes its own.
    #[arg(long, value_name = "NAME")]
    pub client_id: Option<String>,
    /// Split the fleet's records among the readers of this group.
    #[arg(long, value_name = "GROUP")]
    pub share: Option<String>,
    /// The cameras' topic prefix [default: lookcam].
    #[arg(long)]
    pub prefix: Option<String>,
    /// Log in with this name. The password comes from --password-file or LOOKCAM_MQTT_PASSWORD.
    #[arg(long, value_name = "NAME")]
    pub username: Option<String>,
    /// Read the password from this file.
    #[arg(long, value_name = "FILE", requires = "username")]
    pub password_file: Option<PathBuf>,
    /// Trust this certificate authority instead of the system's.
    #[arg(long, value_name = "FILE")]
    pub ca_file: Option<PathBuf>,
    /// Present this client certificate, in PEM.
    #[arg(long, value_name = "FILE", requires = "key_file")]
    pub cert_file: Option<PathBuf>,
    /// The private key of --cert-file, in PEM and unencrypted.
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    pub key_file: Option<PathBuf>,
}

impl InputArgs {
    /// The input, if it is a broker's address. It is unchecked, and may hold a password.
    pub fn url(&self) -> Option<&str> {
        self.input.to_str().filter(|input| input.contains("://"))
    }

    /// Whether it goes on until it is stopped, as a broker or a tty does. Files and pipes end by themselves.
    pub fn is_endless(&self) -> bool {
        self.url().is_some() || is_tty(&self.input)
    }

    /// Whether it is a plain file, which can be read again.
    pub fn is_file(&self) -> bool {
        if self.is_standard_input() { Path::new("/dev/stdin") } else { &self.input }.is_file()
    }

    pub(super) fn is_standard_input(&self) -> bool {
        self.input == Path::new("-")
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(self.is_endless() || !self.resend, "--resend needs a tty or a broker");
        ensure!(
            self.url().is_some() || self.broker == BrokerArgs::default(),
            "the MQTT options need an mqtt:// input"
        );
        ensure!(
            !self.date_on_arrival || !self.is_file(),
            "--date-on-arrival needs a tty, a broker or a pipe: a file does not say when its records came"
        );
        Ok(())
    }
}

impl BrokerArgs {
    pub fn settings(&self, url: &str) -> Result<mqtt::Settings> {
        let url: BrokerUrl = url.parse().map_err(anyhow::Error::msg)?;
        let Self { client_id, share, prefix, username, password_file, ca_file, cert_file, key_file } =
            self.clone();
        let prefix = prefix.unwrap_or(DEFAULT_PREFIX.into());
        ensure!(
            url.is_tls || (ca_file.is_none() && cert_file.is_none()),
            "certificates are named, but the url is not encrypted: start the url with mqtts://"
        );
        for (option, name) in [("--client-id", &client_id), ("--share", &share)] {
            ensure!(
                name.as_deref().is_none_or(is_topic_level),
                "{option} takes 1 to 128 bytes without / + or #"
            );
        }
        ensure!(
            is_prefix(&prefix),
            "--prefix must be up to 128 bytes of topic levels, without + # or a leading $"
        );
        let wants_password = username.is_some() && password_file.is_none();
        let password = std::env::var(PASSWORD_VARIABLE).ok().filter(|_| wants_password).map(Secret);
        Ok(mqtt::Settings {
            url,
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
}
