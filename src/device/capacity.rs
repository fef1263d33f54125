//! Sizes from the memory profile in `memory/`.

include!(concat!(env!("OUT_DIR"), "/capacity.rs"));
