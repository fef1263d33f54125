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

/// The ciphers' self-tests would take most of a boot. Zeroing each allocation can take minutes too, because qemu 7.2
/// is very slow to zero a page from which it has once run code.
pub const KERNEL_OPTIONS: &str = "quiet panic=-1 cryptomgr.notests init_on_alloc=0";
