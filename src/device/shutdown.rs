//! Turns Ctrl-C and SIGTERM into a request to finish properly.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

/// Allowed on top of the time that the links may take.
const GRACE: Duration = Duration::from_secs(10);
/// Signals this close together are one request. `timeout` signals its child, and then its whole group.
const ECHO: Duration = Duration::from_secs(1);

/// The default is requested only by hand.
#[derive(Clone, Default)]
pub struct Shutdown(Arc<AtomicBool>);

impl Shutdown {
    /// A later signal ends the process at once. So does taking much longer than `drain` to
    /// finish, which happens when a read of a silent pipe never returns.
    pub fn on_signals(drain: Duration) -> Result<Self> {
        let [requested, is_echo_over] = <[Arc<AtomicBool>; 2]>::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_default(signal, Arc::clone(&is_echo_over))?;
            signal_hook::flag::register(signal, Arc::clone(&requested))?;
        }
        let mut signals = Signals::new([SIGINT, SIGTERM]).context("cannot catch signals")?;
        thread::Builder::new().name("signals".into()).spawn(move || {
            if signals.forever().next().is_some() {
                thread::sleep(ECHO);
                is_echo_over.store(true, Ordering::Relaxed);
                thread::sleep(drain + GRACE - ECHO);
                log::error!("stopping without closing the open visits: the input or the output is stuck");
                std::process::exit(1);
            }
        })?;
        Ok(Self(requested))
    }

    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
