//! Makes the capacities of the chosen memory profile, and keeps the binary within its size budget.

use std::{env, error::Error, fmt::Write, fs, io, path::PathBuf};

use lzma_rust2::{Lzma2Options, Lzma2Writer};

/// It covers the whole demo clip.
const DICTIONARY_BYTES: u32 = 2 << 20;

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("capacity.rs"), capacities()?)?;
    fs::write(out.join("clip.mjpeg.lzma2"), compressed_demo()?)?;
    fs::write(out.join("dictionary_bytes.rs"), DICTIONARY_BYTES.to_string())?;
    // Only for the boards: on a developer's machine, a profiler needs the tables.
    if env::var("CARGO_CFG_TARGET_ARCH")? == "aarch64" && env::var("PROFILE")? == "release" {
        let script = "boards/no-unwind-tables.ld";
        println!("cargo::rerun-if-changed={script}");
        println!("cargo::rustc-link-arg-bins=-T{}/{script}", env::var("CARGO_MANIFEST_DIR")?);
        println!("cargo::rustc-link-arg-bins=-Wl,--no-eh-frame-hdr");
    }
    Ok(())
}

/// JPEGs of one scene have much in common, so this saves nearly a third.
fn compressed_demo() -> io::Result<Vec<u8>> {
    let path = "demo/clip.mjpeg";
    println!("cargo::rerun-if-changed={path}");
    let mut options = Lzma2Options::with_preset(6);
    options.lzma_options.dict_size = DICTIONARY_BYTES;
    let mut writer = Lzma2Writer::new(Vec::new(), options);
    io::copy(&mut fs::File::open(path)?, &mut writer)?;
    writer.finish()
}

/// The `[firmware]` table as constants.
fn capacities() -> Result<String, Box<dyn Error>> {
    let profile = env::var("LOOKCAM_MEMORY").unwrap_or_else(|_| "standard".into());
    let path = format!("memory/{profile}.toml");
    println!("cargo::rerun-if-env-changed=LOOKCAM_MEMORY");
    println!("cargo::rerun-if-changed={path}");

    let file: toml::Table = fs::read_to_string(&path).map_err(|error| format!("{path}: {error}"))?.parse()?;
    let table = file.get("firmware").and_then(toml::Value::as_table).ok_or("no [firmware] table")?;
    let mut source = String::new();
    for (key, value) in table {
        let value = value.as_integer().ok_or_else(|| format!("{path}: {key} is not a whole number"))?;
        writeln!(source, "pub const {}: usize = {value};", key.to_uppercase())?;
    }
    Ok(source)
}
