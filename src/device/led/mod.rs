//! The status LED. Nothing that goes wrong with it stops anything else.

mod pattern;
mod pin;

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::Result;

pub use pattern::Signal;
use pattern::TICK;
use pin::Pin;
pub use pin::Wiring;

/// At boot, the GPIO device may not yet exist or have its permissions.
const RETRY: Duration = Duration::from_secs(5);

/// Blinks until it is dropped, and then leaves the LED dark.
pub struct Led {
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Led {
    pub fn start(wiring: Wiring, signal: impl Fn() -> Signal + Send + 'static) -> Self {
        let (stop, stopped) = mpsc::channel();
        let drive = move || {
            let mut last_failure = String::new();
            while let Err(error) = pin::open(&wiring).and_then(|pin| {
                pin.map_or(Ok(()), |mut pin| {
                    blink(&mut *pin, wiring.active_low, &signal, || goes_on(&stopped, TICK))
                })
            }) {
                let failure = format!("{error:#}");
                if failure != last_failure {
                    log::warn!("the LED does not work: {failure}");
                }
                last_failure = failure;
                if !goes_on(&stopped, RETRY) {
                    return;
                }
            }
        };
        let thread = thread::Builder::new().name("led".into()).spawn(drive);
        Self { stop, thread: thread.inspect_err(|error| log::warn!("the LED does not work: {error}")).ok() }
    }
}

impl Drop for Led {
    fn drop(&mut self) {
        // Without an LED, the thread has ended already.
        let _ = self.stop.send(());
        self.thread.take().map(JoinHandle::join);
    }
}

fn goes_on(stopped: &Receiver<()>, after: Duration) -> bool {
    stopped.recv_timeout(after) == Err(RecvTimeoutError::Timeout)
}

fn blink(
    pin: &mut dyn Pin,
    active_low: bool,
    signal: impl Fn() -> Signal,
    mut next_tick: impl FnMut() -> bool,
) -> Result<()> {
    let (mut shown, mut tick) = (Signal::Starting, 0);
    loop {
        let wanted = signal();
        if wanted != shown {
            (shown, tick) = (wanted, 0);
        }
        pin.set(shown.is_lit(tick) != active_low)?;
        tick += 1;
        if !next_tick() {
            return pin.set(active_low);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    impl Pin for String {
        fn set(&mut self, is_high: bool) -> Result<()> {
            self.push(if is_high { '#' } else { '.' });
            Ok(())
        }
    }

    #[test]
    fn a_new_signal_starts_from_its_beginning_and_the_end_is_dark() {
        for (active_low, levels) in [(false, "##..##.....####....##."), (true, "..##..#####....####..#")] {
            let (mut pin, tick) = (String::new(), Cell::new(0));
            let signal = || if tick.get() < 6 { Signal::Starting } else { Signal::NoCamera };
            blink(&mut pin, active_low, signal, || tick.replace(tick.get() + 1) < 20).unwrap();
            assert_eq!(pin, levels);
        }
    }
}
