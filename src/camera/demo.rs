//! The clip that is built into the program, and its site.

use anyhow::Result;

use super::Source;
use crate::config::Config;

pub fn clip() -> Result<(Config, Source)> {
    let config = Config::parse(include_str!("../../demo/site.toml"))?;
    let source = Source::from_stream("the demo clip", &include_bytes!("../../demo/clip.mjpeg")[..], &config)?;
    Ok((config, source))
}
