//! Whole emulated arm64 machines.
//!
//! A guest's clock counts its own instructions, a billion to the second, and skips idle time.
//! So nothing that a guest measures depends on how fast or how busy the host is.

mod initramfs;
mod machine;
mod system;
mod tools;

pub use initramfs::Initramfs;
pub use machine::{Machine, Model};
pub use system::System;
pub use tools::Tools;
