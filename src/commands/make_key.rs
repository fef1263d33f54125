//! `lookcam make-key`: a key pair for signing configs, or releases.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::config::PrivateKey;

#[derive(clap::Args)]
pub struct Args {
    /// Where the private key is kept. If it exists, it is left alone and its public key is printed.
    file: PathBuf,
    /// Make the key for releases, and not the one for configs.
    #[arg(long)]
    releases: bool,
}

pub fn command(args: &Args) -> Result<()> {
    let (name, key) = (args.file.display(), PrivateKey::generate()?);
    match File::options().write(true).create_new(true).mode(0o600).open(&args.file) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => log::info!("{name} exists, and is kept"),
        opened => {
            opened
                .and_then(|mut file| file.write_all(key.as_bytes()).and_then(|()| file.sync_all()))
                .with_context(|| format!("cannot write {name}"))?;
            log::info!("keep {name} secret and off the cameras, and add these lines to each camera's config");
        }
    }
    let setting = if args.releases { "release_key" } else { "key" };
    Ok(writeln!(io::stdout(), "[remote]\n{setting} = \"{}\"", PrivateKey::load(&args.file)?.public())?)
}
