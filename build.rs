//! Makes the capacities of the chosen memory profile.

use std::{env, error::Error, fmt::Write, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("capacity.rs"), capacities()?)?)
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
