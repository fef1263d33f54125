//! `lookcam provision`: turns a table of places into all that the cards, the broker and the hub need.
//!
//! Nothing is written until all of it has passed the checks that the camera and the hub will make.

mod mosquitto;
mod places;

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use lookcam_files::read_text;
use lookcam_link::mqtt::BrokerUrl;
use lookcam_reader::csv_text;
use lookcam_reader::report::Sites;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use self::mosquitto::{HUB, OPERATOR};
use self::places::Place;
use crate::config::{self, Config, Patch, random_key, standard_text};
use crate::device::files::{create_private_folder, replace_private};

const MAX_FILE_BYTES: u64 = 8 << 20;
const LOGINS_FILE: &str = "logins.toml";
const LOGINS_VERSION: u32 = 1;
/// The names of a card's other files, which lie beside its config.
const PASSWORD_FILE: &str = "lookcam-password";
const CA_FILE: &str = "lookcam-ca.crt";
const DEFAULT_TEMPLATE: &str =
    "outbox.dir = '/var/lib/lookcam'\ntracker.calibration = '/var/lib/lookcam/calibration.toml'";

#[derive(clap::Args)]
pub struct Args {
    /// A CSV file with a row for each camera, and at least the column `site`.
    places: PathBuf,
    /// The broker, as the cameras reach it: mqtts://HOST:PORT or mqtt://HOST:PORT.
    #[arg(long, value_name = "URL")]
    broker: String,
    /// The folder to write. Name the same one each time, so that the cameras keep their passwords.
    #[arg(long, value_name = "FOLDER", default_value = "fleet")]
    out: PathBuf,
    /// A config with the settings that all cameras share.
    #[arg(long, value_name = "FILE")]
    template: Option<PathBuf>,
    /// Put this certificate authority on each card, for the broker's certificate.
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// End the logins of cameras that are no longer in the table.
    #[arg(long)]
    remove: bool,
}

/// What one run leaves for the next.
#[derive(Serialize, Deserialize)]
struct Logins {
    version: u32,
    passwords: BTreeMap<String, String>,
}

pub fn command(args: &Args) -> Result<()> {
    let url: BrokerUrl = args.broker.parse().map_err(anyhow::Error::msg)?;
    let name = || args.places.display().to_string();
    let places =
        places::parse(&read_text(&args.places, MAX_FILE_BYTES, "table of places")?).with_context(name)?;
    let template = template(args, &url)?;
    let authority = args.ca_file.as_deref().map(|path| authority(path, &url)).transpose()?;
    let logins = logins(args, &places)?;

    let mut files = vec![(LOGINS_FILE.to_owned(), toml::to_string(&logins)?)];
    let mut rules = mosquitto::staff_rules(&Config::parse(&template.to_string())?.mqtt.prefix);
    let mut index = String::from("site,camera,device,card\n");
    for place in &places {
        let (text, config) =
            card(place, template.clone()).with_context(|| format!("{}: row {}", name(), place.row))?;
        let (device, folder) = (place.device.to_string(), format!("cards/{}", folder_name(place)));
        rules += &mosquitto::camera_rules(place.device, &config);
        index += &format!(
            "{},{},{device},{folder}\n",
            csv_text(&place.site),
            csv_text(place.camera.as_deref().unwrap_or_default())
        );
        files.push((format!("{folder}/lookcam.toml"), text));
        files.push((format!("{folder}/{PASSWORD_FILE}"), logins.passwords[&device].clone()));
        files.extend(authority.clone().map(|pem| (format!("{folder}/{CA_FILE}"), pem)));
    }
    let hashed = logins.passwords.iter().map(|(user, password)| mosquitto::password_line(user, password));
    files.extend([
        ("mosquitto/passwords".into(), hashed.collect::<Result<_>>()?),
        ("mosquitto/access-rules".into(), rules),
        ("sites.toml".into(), sites(&places).with_context(name)?),
        ("cards.csv".into(), format!("\u{feff}{index}")),
    ]);
    files.extend([HUB, OPERATOR].map(|user| (format!("{user}.password"), logins.passwords[user].clone())));
    write(&args.out, &files).with_context(|| format!("cannot write {}", args.out.display()))?;
    Ok(writeln!(io::stdout(), "{} has a card for each camera, {} in all.", args.out.display(), places.len())?)
}

fn template(args: &Args, url: &BrokerUrl) -> Result<Table> {
    let text = args.template.as_deref().map_or(Ok(DEFAULT_TEMPLATE.into()), config::read_text)?;
    // A row may complete it, so it is judged as a change is.
    Patch::check(&text).context("the template cannot be used")?;
    let mut table: Table = standard_text(&text).parse().ok().context("the template is not TOML")?;
    let own = ["client_id", "username", "password", "password_file", "cert_file", "key_file"]
        .map(|key| ("mqtt", key));
    for (section, key) in own.into_iter().chain([("records", "device")]) {
        ensure!(
            Patch::value(&text, section, key).is_none(),
            "the template sets {key} under [{section}], which cameras must not share"
        );
    }
    set(&mut table, "mqtt", "url", url.to_string().into())?;
    if args.ca_file.is_some() {
        set(&mut table, "mqtt", "ca_file", CA_FILE.into())?;
    }
    Ok(table)
}

fn authority(path: &Path, url: &BrokerUrl) -> Result<String> {
    ensure!(url.is_tls, "--ca-file needs a broker that starts with mqtts://");
    let pem = read_text(path, MAX_FILE_BYTES, "certificate file")?;
    ensure!(
        pem.contains("BEGIN CERTIFICATE") && !pem.contains("PRIVATE KEY"),
        "{} must hold a PEM certificate, and no private key",
        path.display()
    );
    Ok(pem)
}

/// Those of the last run, with a new one for each new camera.
fn logins(args: &Args, places: &[Place]) -> Result<Logins> {
    let (path, mut earlier) = (args.out.join(LOGINS_FILE), BTreeMap::new());
    if path.exists() {
        // The parser's own message could quote a password.
        let logins = toml::from_str::<Logins>(&read_text(&path, MAX_FILE_BYTES, "file of logins")?).ok();
        let logins = logins.filter(|logins| logins.version == LOGINS_VERSION);
        earlier = logins
            .with_context(|| format!("{} is damaged, or from a newer lookcam", path.display()))?
            .passwords;
    } else if fs::read_dir(&args.out).is_ok_and(|mut entries| entries.next().is_some()) {
        bail!(
            "{} is not empty and has no {LOGINS_FILE}: name a new folder, or the one of the last run",
            args.out.display()
        );
    }
    let mut passwords = BTreeMap::new();
    for user in places.iter().map(|place| place.device.to_string()).chain([HUB, OPERATOR].map(String::from)) {
        let password =
            earlier.remove(&user).map_or_else(|| random_key().map(|key| hex::encode(&key[..16])), Ok)?;
        passwords.insert(user, password);
    }
    if let Some(gone) = earlier.keys().next().filter(|_| !args.remove) {
        bail!(
            "camera {gone} is no longer in the table ({} in all), and would be locked out: if its row was only renamed, \
             put its id from cards.csv in a column `device`, and otherwise add --remove",
            earlier.len()
        );
    }
    Ok(Logins { version: LOGINS_VERSION, passwords })
}

fn card(place: &Place, mut table: Table) -> Result<(String, Config)> {
    let device = place.device.to_string();
    set(&mut table, "records", "device", device.clone().into())?;
    set(&mut table, "mqtt", "username", device.into())?;
    set(&mut table, "mqtt", "password_file", PASSWORD_FILE.into())?;
    place.camera.iter().try_for_each(|name| set(&mut table, "records", "name", name.as_str().into()))?;
    for (section, key, cell) in &place.settings {
        let value = match *key {
            "fleet" => Some(cell.as_str().into()),
            _ if cell.contains(|letter: char| letter.is_control() || letter == '#') => None,
            _ if *section == "target" => Patch::value(&format!("[[target]]\n{key} = {cell}"), section, key),
            _ => Patch::value(&format!("[{section}]\n{key} = {cell}"), section, key),
        };
        set(&mut table, section, key, value.with_context(|| format!("{key} cannot be {cell:?}"))?)?;
    }
    let text = format!("# Written by lookcam provision, for {:?}.\n{table}", place.site);
    // A line of this text would mean nothing to anyone.
    let config = Config::parse(&text).map_err(|mut problem| {
        problem.line = None;
        problem
    })?;
    config.check_countable()?;
    let doubts = config.doubts();
    doubts
        .iter()
        .filter(|doubt| !doubt.is_of_omission)
        .for_each(|doubt| log::warn!("row {}: {doubt}", place.row));
    Ok((text, config))
}

fn set(table: &mut Table, section: &str, key: &str, value: Value) -> Result<()> {
    let empty = if section == "target" { vec![Table::new()].into() } else { Table::new().into() };
    let keys = match table.entry(section).or_insert(empty) {
        Value::Array(items) if items.len() == 1 => items[0].as_table_mut(),
        other => other.as_table_mut(),
    };
    keys.with_context(|| format!("{key} needs a template with one [{section}]"))?.insert(key.into(), value);
    Ok(())
}

fn sites(places: &[Place]) -> Result<String> {
    let mut sites: BTreeMap<&str, Table> = BTreeMap::new();
    for Place { row, site: name, device, timezone, hours, .. } in places {
        let site =
            sites.entry(name).or_insert_with(|| Table::from_iter([("name".into(), name.as_str().into())]));
        for (key, value) in [("timezone", timezone), ("hours", hours)] {
            let Some(value) = value.as_deref().map(Value::from) else { continue };
            let earlier = site.insert(key.into(), value.clone());
            ensure!(
                earlier.is_none_or(|earlier| earlier == value),
                "row {row}: an earlier row gives {name:?} other {key}"
            );
        }
        if let Value::Array(cameras) = site.entry("cameras").or_insert(Value::Array(Vec::new())) {
            cameras.push(device.to_string().into());
        }
    }
    let mut spellings = BTreeMap::new();
    for name in sites.keys() {
        if let Some(other) = spellings.insert(name.to_lowercase(), name) {
            bail!("{other:?} and {name:?} would be two sites: spell them alike");
        }
    }
    let sites = Table::from_iter([("site".into(), Vec::from_iter(sites.into_values()).into())]);
    let text = format!("version = 1\n\n{sites}");
    Sites::parse(&text, None).map(|_| text)
}

/// It holds nothing that a path gives a meaning to.
fn folder_name(place: &Place) -> String {
    let names = format!("{} {}", place.site, place.camera.as_deref().unwrap_or_default()).to_lowercase();
    let words = names.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    let stem: String = words.flat_map(|word| word.chars().chain(['-'])).take(48).collect();
    format!("{}-{}", stem.trim_end_matches('-'), place.device).trim_start_matches('-').to_owned()
}

/// The logins come first, so that a run that is cut short gives out no password that the next does not know.
fn write(out: &Path, files: &[(String, String)]) -> io::Result<()> {
    create_private_folder(out)?;
    for (name, text) in files {
        let path = out.join(name);
        path.parent().iter().try_for_each(|folder| create_private_folder(folder))?;
        if !fs::read(&path).is_ok_and(|old| old == text.as_bytes()) {
            replace_private(&path, text.as_bytes())?;
        }
    }
    let cards: std::collections::HashSet<_> =
        files.iter().filter_map(|(name, _)| Some(out.join(Path::new(name).parent()?))).collect();
    for folder in fs::read_dir(out.join("cards"))?
        .flatten()
        .map(|entry| entry.path())
        .filter(|folder| !cards.contains(folder))
    {
        // Whatever else someone has put there stays.
        ["lookcam.toml", PASSWORD_FILE, CA_FILE]
            .iter()
            .for_each(|name| _ = fs::remove_file(folder.join(name)));
        _ = fs::remove_dir(folder);
    }
    Ok(())
}
