//! The clip that is built into the program, and its site.

use anyhow::Result;

use super::Source;
use crate::config::Config;

static MJPEG: &[u8] = include_bytes!("../../demo/clip.mjpeg");

pub fn clip() -> Result<(Config, Source)> {
    let config = Config::parse(include_str!("../../demo/site.toml"))?;
    let source = Source::from_stream("the demo clip", MJPEG, &config)?;
    Ok((config, source))
}
