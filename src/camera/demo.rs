//! The clip that is built into the program, and its site.

use std::io::Read;

use anyhow::Result;
use lzma_rust2::Lzma2Reader;

use super::Source;
use crate::config::Config;

/// `demo/clip.mjpeg`, as `build.rs` compressed it.
static COMPRESSED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/clip.mjpeg.lzma2"));
const DICTIONARY_BYTES: u32 = include!(concat!(env!("OUT_DIR"), "/dictionary_bytes.rs"));

pub fn clip() -> Result<(Config, Source)> {
    let config = Config::parse(include_str!("../../demo/site.toml"))?;
    let source = Source::from_stream("the demo clip", mjpeg(), &config)?;
    Ok((config, source))
}

fn mjpeg() -> impl Read {
    Lzma2Reader::new(COMPRESSED, DICTIONARY_BYTES, None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_clip_is_the_file_byte_for_byte() {
        let mut bytes = Vec::new();
        mjpeg().read_to_end(&mut bytes).unwrap();
        assert!(bytes == include_bytes!("../../demo/clip.mjpeg"));
    }
}
