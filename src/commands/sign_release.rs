//! `lookcam sign-release`: puts a signed manifest before a program, so that cameras will take it.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use elf::ElfBytes;
use elf::abi::{EM_AARCH64, EM_ARM, EM_X86_64};
use elf::endian::AnyEndian;
use lookcam_files::read_at_most;
use lookcam_record::{DeviceId, Name};
use semver::BuildMetadata;

use crate::config::{MAX_HOLD_S, MAX_PROGRAM_BYTES, Manifest, PrivateKey, Recipients, sha256};
use crate::device::{clock, files, firmware};

#[derive(clap::Args)]
pub struct Args {
    /// The `lookcam` program, built for the cameras.
    program: PathBuf,
    /// The private key, from make-key --releases.
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Sign it for this camera. Give several with commas between them.
    #[arg(long, value_name = "ID", value_delimiter = ',', required_unless_present = "fleet")]
    device: Vec<DeviceId>,
    /// Sign it for every camera of this fleet. A camera that names none is in `all`.
    #[arg(long, value_name = "NAME", conflicts_with = "device")]
    fleet: Option<String>,
    /// How long it must work on a camera, at a stretch, to be kept.
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = clap::value_parser!(u32).range(3..=MAX_HOLD_S.into()))]
    hold: u32,
    /// The release's file.
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

pub fn command(args: &Args) -> Result<()> {
    files::check_distinct(&[&args.program, &args.key], &[&args.out])?;
    let (key, program) =
        (PrivateKey::load(&args.key)?, read_at_most(&args.program, MAX_PROGRAM_BYTES, "program")?);
    let name = args.program.display();
    let (architecture, glibc) = needs_of(&program).with_context(|| {
        format!(
            "{name} is not a program for a camera: name the lookcam itself, and not a package or an image"
        )
    })?;
    let mut release = firmware::version_in(&program)
        .with_context(|| format!("{name} is not a lookcam that can be updated from afar"))?;
    release.build = BuildMetadata::new(&clock::unique_unix_s().to_string())?;
    ensure!(
        release.to_string().parse::<Name>().is_ok(),
        "{release} does not fit the 24 bytes that records have for it"
    );
    let manifest = Manifest {
        release,
        recipients: Recipients::named(args.fleet.as_deref(), &args.device)?,
        bytes: program.len() as u64,
        sha256: sha256(&*program)?,
        architecture: architecture.into(),
        glibc,
        hold_s: args.hold,
    };
    let (signed, mut out) = (manifest.sign(&key)?, files::create(&args.out)?);
    [signed.as_bytes(), &program]
        .iter()
        .try_for_each(|bytes| out.write_all(bytes))
        .and_then(|()| out.flush())?;
    log::info!("signed release {} of {architecture} for {}", manifest.release, manifest.recipients);
    Ok(())
}

/// Its architecture, and the latest version of glibc that it takes a symbol from.
fn needs_of(program: &[u8]) -> Result<(&'static str, String)> {
    let file = ElfBytes::<AnyEndian>::minimal_parse(program)?;
    let architecture = match file.ehdr.e_machine {
        EM_AARCH64 => "aarch64",
        EM_X86_64 => "x86_64",
        EM_ARM => "arm",
        other => bail!("its architecture, number {other}, is not known"),
    };
    let (symbols, versions) =
        (file.dynamic_symbol_table()?.map_or(0, |(all, _)| all.len()), file.symbol_version_table()?);
    let needed = (0..symbols).filter_map(|symbol| versions.as_ref()?.get_requirement(symbol).ok()?);
    let glibc =
        needed.filter_map(|it| it.name.strip_prefix("GLIBC_")).max_by_key(|it| firmware::numbers_of(it));
    Ok((architecture, glibc.unwrap_or("0").into()))
}
