//! Which PostgreSQL server to use and how, from an address and from PostgreSQL's own variables.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use postgres::config::{Host, SslMode};
use postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::{self, Check};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A server that has vanished without a word is given up after about this long.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(30);
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];
const DEFAULT_PORT: u16 = 5432;

/// Each stands in for a parameter that the address leaves out.
const VARIABLES: [(&str, &str); 14] = [
    ("PGHOST", "host"),
    ("PGHOSTADDR", "hostaddr"),
    ("PGPORT", "port"),
    ("PGDATABASE", "dbname"),
    ("PGUSER", "user"),
    ("PGPASSWORD", "password"),
    ("PGPASSFILE", "passfile"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGOPTIONS", "options"),
    ("PGAPPNAME", "application_name"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGTARGETSESSIONATTRS", "target_session_attrs"),
];
/// These choose a server or guard the line in ways that the driver cannot, and must not be passed over.
const UNSUPPORTED: [&str; 6] =
    ["PGSERVICE", "PGSSLCERT", "PGSSLCRL", "PGSSLCRLDIR", "PGREQUIREAUTH", "PGREQUIREPEER"];

/// Gives the value of a variable that is set and not empty.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Clone)]
pub struct Server {
    config: Config,
    tls: MakeRustlsConnect,
    /// Nobody asked for its certificate to be checked, so a refusal needs an explanation.
    is_checked_by_default: bool,
}

impl Server {
    /// Parameters and variables mean what they do to `psql`, but a server on another machine is verified by default.
    pub(super) fn parse(url: &str, variable: Environment<'_>) -> Result<Self> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        ensure!(base.matches('@').count() <= 1, "in a database's address, write an @ of the password as %40");
        let mut parameters = parameters(base, query, variable)?;
        let home = |name: &str| Some(Path::new(&variable("HOME")?).join(name)).filter(|path| path.exists());
        let mode = parameters.remove("sslmode");
        let authority =
            parameters.remove("sslrootcert").map(PathBuf::from).or_else(|| home(".postgresql/root.crt"));
        let passwords = parameters.remove("passfile").map(PathBuf::from).or_else(|| home(".pgpass"));
        let mut config = driver_config(base, &parameters)?;
        fill_in(&mut config);
        if let (None, Some(path)) = (config.get_password(), passwords) {
            stored_password(&path, &config, variable("USER"))?.map(|password| config.password(password));
        }
        let is_checked_by_default = mode.is_none() && !is_on_this_machine(&config);
        let default = if is_checked_by_default { "verify-full" } else { "prefer" };
        let (mode, check) = tls_mode(mode.as_deref().unwrap_or(default), authority.as_deref())?;
        let authority = authority.filter(|path| path != Path::new("system"));
        // As for `psql`, TLS does not apply to a socket in a folder.
        let is_socket = config.get_hosts().iter().all(|host| matches!(host, Host::Unix(_)))
            && config.get_hostaddrs().is_empty();
        config.ssl_mode(if is_socket { SslMode::Disable } else { mode });
        let tls = MakeRustlsConnect::new(tls::client_config(check, authority.as_deref())?);
        Ok(Self { config, tls, is_checked_by_default })
    }

    pub(super) fn connect(&self) -> Result<Client> {
        let mut client = self.config.connect(self.tls.clone()).map_err(|error| {
            let is_tls = self.is_checked_by_default && error.to_string().contains("TLS");
            let hint = "a server on another machine must show a trusted certificate: name its authority with \
                        sslrootcert, or choose another sslmode";
            if is_tls { anyhow::Error::new(error).context(hint) } else { error.into() }
        })?;
        let encoding: String = client.query_typed_one("SHOW server_encoding", &[])?.try_get(0)?;
        ensure!(
            ["UTF8", "SQL_ASCII"].contains(&&*encoding),
            "its encoding is {encoding}, which cannot hold every name: create it with --encoding UTF8"
        );
        Ok(client)
    }
}

/// Those of the address's query, and then those of the variables that the address does not overrule.
fn parameters(base: &str, query: &str, variable: Environment<'_>) -> Result<BTreeMap<String, String>> {
    let needs_gss = variable("PGGSSENCMODE").is_some_and(|mode| mode == "require").then_some("PGGSSENCMODE");
    if let Some(name) = UNSUPPORTED.into_iter().find(|name| variable(name).is_some()).or(needs_gss) {
        bail!("{name} is set, and lookcam-hub cannot do what it asks: unset it for this program");
    }
    let pairs = query
        .split('&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    let mut parameters =
        BTreeMap::from_iter(pairs.map(|(key, value)| {
            (key.to_owned(), percent_decode_str(value).decode_utf8_lossy().into_owned())
        }));
    let given = driver_config(base, &BTreeMap::new())?;
    let has_port = base.rsplit(['@', ']']).next().is_some_and(|end| end.replace("://", "").contains(':'));
    let is_in_base = |key| match key {
        "host" => !given.get_hosts().is_empty(),
        "port" => has_port,
        "dbname" => given.get_dbname().is_some(),
        "user" => given.get_user().is_some_and(|user| !user.is_empty()),
        "password" => given.get_password().is_some(),
        _ => false,
    };
    let requires_tls =
        variable("PGREQUIRESSL").filter(|it| it == "1").map(|_| ("sslmode", "require".to_owned()));
    let set =
        VARIABLES.into_iter().filter_map(|(name, key)| Some((key, variable(name)?))).chain(requires_tls);
    set.filter(|&(key, _)| !is_in_base(key))
        .for_each(|(key, value)| _ = parameters.entry(key.into()).or_insert(value));
    Ok(parameters)
}

fn driver_config(base: &str, parameters: &BTreeMap<String, String>) -> Result<Config> {
    let (mut base, mut pairs) = (base.to_owned(), Vec::new());
    for (key, value) in parameters {
        // The driver gives a host in the address the default port, and would take this one for a second host's.
        let host_start = base.find('@').map_or(base.find("://").unwrap_or(0) + 3, |at| at + 1);
        let host_end = base[host_start..].find('/').map_or(base.len(), |slash| host_start + slash);
        match value.parse::<u16>() {
            Ok(port) if key == "port" && host_end > host_start => {
                base.insert_str(host_end, &format!(":{port}"))
            }
            _ => pairs.push(format!("{key}={}", utf8_percent_encode(value, NON_ALPHANUMERIC))),
        }
    }
    let url = if pairs.is_empty() { base } else { format!("{base}?{}", pairs.join("&")) };
    url.parse().context("the database's address cannot be read")
}

fn tls_mode(mode: &str, authority: Option<&Path>) -> Result<(SslMode, Check)> {
    let unless_asked = if authority.is_some() { Check::Authority } else { Check::Nothing };
    Ok(match mode {
        _ if authority == Some(Path::new("system")) => (SslMode::Require, Check::AuthorityAndName),
        "disable" => (SslMode::Disable, Check::Nothing),
        "allow" | "prefer" => (SslMode::Prefer, unless_asked),
        "require" => (SslMode::Require, unless_asked),
        "verify-ca" if authority.is_none() => bail!("sslmode=verify-ca needs sslrootcert=FILE"),
        "verify-ca" => (SslMode::Require, Check::Authority),
        "verify-full" => (SslMode::Require, Check::AuthorityAndName),
        _ => bail!("sslmode is one of disable, prefer, require, verify-ca and verify-full"),
    })
}

fn is_on_this_machine(config: &Config) -> bool {
    let is_loopback = |address: &IpAddr| address.to_canonical().is_loopback();
    let is_here = |host: &Host| match host {
        Host::Tcp(name) => {
            name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|it| is_loopback(&it))
        }
        Host::Unix(_) => true,
    };
    match config.get_hostaddrs() {
        [] => config.get_hosts().iter().all(is_here),
        addresses => addresses.iter().all(is_loopback),
    }
}

/// From a file with lines of `host:port:database:user:password`, in which `*` matches anything.
fn stored_password(path: &Path, config: &Config, login: Option<String>) -> Result<Option<String>> {
    if std::fs::metadata(path).is_ok_and(|file| file.mode() & 0o077 != 0) {
        log::warn!("{} is not used, since others can read it: give it the mode 0600", path.display());
        return Ok(None);
    }
    let host = if let Some(Host::Tcp(host)) = config.get_hosts().first() { host } else { "localhost" };
    let port = config.get_ports().first().unwrap_or(&DEFAULT_PORT).to_string();
    let user = config.get_user().or(login.as_deref()).unwrap_or_default();
    let wanted = [host, &port, config.get_dbname().unwrap_or(user), user];
    let text = lookcam_files::read_text(path, 1 << 20, "password file")?;
    Ok(text.lines().find_map(|line| {
        let line = line.replace("\\\\", "\u{1}").replace("\\:", "\u{2}");
        let mut fields = line.split(':').map(|field| field.replace('\u{1}', "\\").replace('\u{2}', ":"));
        let is_match =
            wanted.iter().all(|wanted| fields.next().is_some_and(|field| field == "*" || field == *wanted));
        fields.next().filter(|_| is_match)
    }))
}

/// Supplies what neither the address nor a variable gives.
fn fill_in(config: &mut Config) {
    if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
        let folder = SOCKET_FOLDERS.into_iter().find(|folder| Path::new(folder).is_dir());
        config.host(folder.unwrap_or("localhost"));
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    if config.get_tcp_user_timeout().is_none() {
        let probe_every = SILENCE_TIMEOUT / 3;
        config
            .tcp_user_timeout(SILENCE_TIMEOUT)
            .keepalives_idle(probe_every)
            .keepalives_interval(probe_every);
    }
    if config.get_application_name().is_none() {
        config.application_name("lookcam-hub");
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("postgres://")?;
        if let Some(Host::Tcp(host)) = self.config.get_hosts().first() {
            f.write_str(host)?;
        }
        if let Some(port) = self.config.get_ports().first().filter(|&&port| port != DEFAULT_PORT) {
            write!(f, ":{port}")?;
        }
        write!(f, "/{}", self.config.get_dbname().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str, variables: &[(&str, &str)]) -> Result<Server> {
        Server::parse(url, &|name| variables.iter().find(|it| it.0 == name).map(|it| it.1.to_owned()))
    }

    #[test]
    fn a_server_elsewhere_is_verified_unless_told_otherwise() {
        let mode = |url, variables| {
            parse(url, variables).map(|it| (it.config.get_ssl_mode(), it.is_checked_by_default)).unwrap()
        };
        assert_eq!(mode("postgres://db.example/x", &[]), (SslMode::Require, true));
        assert_eq!(mode("postgres:///x", &[("PGHOST", "db.example")]), (SslMode::Require, true));
        assert_eq!(mode("postgres://localhost/x?hostaddr=192.0.2.1", &[]), (SslMode::Require, true));
        assert_eq!(mode("postgres://[::1]/x", &[]), (SslMode::Prefer, false));
        assert_eq!(
            mode("postgres://127.0.0.1/x", &[("PGSSLMODE", "verify-full")]),
            (SslMode::Require, false)
        );
        assert_eq!(
            mode("postgres://db.example/x?sslmode=disable", &[("PGSSLMODE", "require")]),
            (SslMode::Disable, false)
        );
    }

    #[test]
    fn variables_fill_in_what_the_address_leaves_out() {
        let variables =
            [("PGHOST", "localhost"), ("PGPORT", "5433"), ("PGDATABASE", "fleet"), ("PGUSER", "ann")];
        let said =
            |url| parse(url, &variables).map(|it| format!("{it} {}", it.config.get_user().unwrap())).unwrap();
        assert_eq!(said("postgres://"), "postgres://localhost:5433/fleet ann");
        assert_eq!(said("postgres://bob:x@127.0.0.1/own"), "postgres://127.0.0.1:5433/own bob");
        assert_eq!(said("postgres://127.0.0.1:6000"), "postgres://127.0.0.1:6000/fleet ann");
        assert!(
            parse("postgres://", &[("PGSSLCRL", "revoked.pem")])
                .err()
                .unwrap()
                .to_string()
                .contains("PGSSLCRL")
        );
    }

    #[test]
    fn the_first_line_of_the_password_file_that_fits_is_used() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "localhost:1:*:*:no\nlocalhost:5432:*:ann:a\\:b\\\\\n*:*:*:*:later\n").unwrap();
        let server =
            parse("postgres://ann@localhost/x", &[("PGPASSFILE", file.path().to_str().unwrap())]).unwrap();
        assert_eq!(server.config.get_password(), Some(&b"a:b\\"[..]));
    }
}
