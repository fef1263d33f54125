//! `lookcam-hub serve`: the pages, and the alerts.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lookcam_files::read_password;
use lookcam_reader::report::calendar::zone_named;
use tokio_rustls::TlsAcceptor;

use super::{DatabaseArg, Shutdown, variable};
use crate::database::{Address, is_outage};
use crate::fleet::webhook::{Form, Webhook};
use crate::fleet::{Rules, watch};
use crate::store;
use crate::web::login::Gate;
use crate::web::{Server, tls};

const PASSWORD_VARIABLE: &str = "LOOKCAM_HUB_PASSWORD";
const WEBHOOK_VARIABLE: &str = "LOOKCAM_HUB_WEBHOOK";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    database: DatabaseArg,
    #[command(flatten)]
    serving: Serving,
}

#[derive(clap::Args)]
pub struct Serving {
    /// The address and port to listen on. Any but loopback needs a login, and is served by HTTPS.
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8470")]
    listen: String,
    /// The zone of cameras whose site gives none [default: the sites file's, or else this machine's].
    #[arg(long, value_name = "ZONE")]
    timezone: Option<String>,
    /// Ask for this login. The password comes from --password-file or LOOKCAM_HUB_PASSWORD.
    #[arg(long, value_name = "NAME", help_heading = "Login")]
    username: Option<String>,
    /// Read the password from this file.
    #[arg(long, value_name = "FILE", requires = "username", help_heading = "Login")]
    password_file: Option<PathBuf>,
    /// Serve HTTPS with this chain of certificates, in PEM [default: off loopback, one that the hub signs itself].
    #[arg(long, value_name = "FILE", requires = "key_file", help_heading = "Login")]
    cert_file: Option<PathBuf>,
    /// That certificate's private key, in PEM.
    #[arg(long, value_name = "FILE", requires = "cert_file", help_heading = "Login")]
    key_file: Option<PathBuf>,
    /// Serve plain HTTP to other machines, for a proxy that adds HTTPS and is not on this one.
    #[arg(long, conflicts_with = "cert_file", help_heading = "Login")]
    behind_proxy: bool,
    /// Post each alert to this http:// or https:// address [default: LOOKCAM_HUB_WEBHOOK].
    #[arg(long, value_name = "URL", help_heading = "Alerts")]
    webhook: Option<String>,
    /// The form of each post [default: by the webhook's address].
    #[arg(long, value_name = "FORM", value_enum, help_heading = "Alerts")]
    webhook_form: Option<Form>,
    /// A camera is silent when nothing has come for this many minutes of its site's opening hours.
    #[arg(long, value_name = "MINUTES", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..), help_heading = "Alerts")]
    silent_after: u32,
    /// Look for alerts this often.
    #[arg(long, value_name = "SECONDS", default_value_t = 15, value_parser = clap::value_parser!(u32).range(1..), help_heading = "Alerts")]
    check_every: u32,
}

/// All has been checked, and the port is taken.
pub struct Ready {
    listener: TcpListener,
    gate: Gate,
    tls: Option<TlsAcceptor>,
    rules: Rules,
    webhook: Option<Webhook>,
    check_every: Duration,
}

pub fn command(args: &Args) -> Result<()> {
    let (address, ready, shutdown) =
        (args.database.address()?, args.serving.prepare()?, Shutdown::on_signals()?);
    match store::open(&address) {
        Err(error) if is_outage(&error) => log::warn!("{error:#}; the pages say so until it is back"),
        outcome => drop(outcome?),
    }
    ready.start(address)?;
    while shutdown.sleep(Duration::MAX) {}
    Ok(())
}

impl Serving {
    pub fn prepare(&self) -> Result<Ready> {
        let listen = self.socket_address()?;
        let password = self.username.as_ref().map(|_| self.password()).transpose()?;
        ensure!(
            self.username.is_some() || variable(PASSWORD_VARIABLE).is_none(),
            "{PASSWORD_VARIABLE} is set, but a login needs a name too: add --username NAME"
        );
        let gate = Gate::new(listen, self.username.as_deref().zip(password.as_deref()))?;
        self.timezone.as_deref().map(zone_named).transpose()?;
        let webhook = self.webhook.clone().or_else(|| variable(WEBHOOK_VARIABLE));
        let webhook = webhook.as_deref().map(|url| Webhook::new(url, self.webhook_form)).transpose()?;
        let listener = TcpListener::bind(listen)
            .with_context(|| format!("cannot listen on {listen}: choose another with --listen"))?;
        let rules =
            Rules { silent_after_ms: u64::from(self.silent_after) * 60_000, zone: self.timezone.clone() };
        Ok(Ready {
            listener,
            gate,
            tls: self.tls(listen)?,
            rules,
            webhook,
            check_every: Duration::from_secs(self.check_every.into()),
        })
    }

    fn tls(&self, listen: SocketAddr) -> Result<Option<TlsAcceptor>> {
        if let Some((chain, key)) = self.cert_file.as_deref().zip(self.key_file.as_deref()) {
            return tls::from_files(chain, key).map(Some);
        }
        if self.behind_proxy || !tls::is_exposed(listen.ip()) {
            return Ok(None);
        }
        let own = variable("XDG_STATE_HOME")
            .map(PathBuf::from)
            .or_else(|| Some(std::env::home_dir()?.join(".local/state")));
        let folder =
            variable("STATE_DIRECTORY").map(PathBuf::from).or_else(|| Some(own?.join("lookcam-hub")));
        let folder =
            folder.context("there is no folder to keep a certificate in: give --cert-file and --key-file")?;
        tls::self_signed(&folder, listen.ip()).map(Some)
    }

    /// A bare port is on loopback.
    fn socket_address(&self) -> Result<SocketAddr> {
        let bare = self.listen.parse().ok().map(|port| SocketAddr::from(([127, 0, 0, 1], port)));
        let address = bare.or_else(|| self.listen.to_socket_addrs().ok()?.min());
        address.with_context(|| {
            format!("--listen takes an address and a port, such as 127.0.0.1:8470, not {:?}", self.listen)
        })
    }

    fn password(&self) -> Result<String> {
        match &self.password_file {
            Some(path) => read_password(path),
            None => variable(PASSWORD_VARIABLE)
                .with_context(|| format!("--username needs --password-file or {PASSWORD_VARIABLE}")),
        }
    }
}

impl Ready {
    /// Serves until the process ends, and prints the address of the pages.
    pub fn start(self, address: Address) -> Result<()> {
        let Self { listener, gate, tls, rules, webhook, check_every } = self;
        let url = format!("{}://{}/", if tls.is_some() { "https" } else { "http" }, listener.local_addr()?);
        log::info!("serving {address} at {url}");
        let server = Server::new(address.clone(), rules.clone(), gate, tls);
        thread::Builder::new().name("pages".into()).spawn(move || {
            let Err(error) = server.run(listener);
            log::error!("cannot serve: {error:#}");
            std::process::exit(1)
        })?;
        thread::Builder::new()
            .name("alerts".into())
            .spawn(move || watch::run(&address, &rules, webhook.as_ref(), check_every))?;
        println!("{url}");
        Ok(())
    }
}
