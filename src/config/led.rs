//! `[led]`: where the status LED is wired.

use std::path::Path;

use serde::Deserialize;

use super::problem::Invalid;
use super::{Config, read_text, standard_text};
use crate::device::board::Board;
use crate::device::led::Wiring;

/// The status LED. It is driven only while lookcam runs as the service or reads a live camera.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LedConfig {
    /// Whether to drive the LED.
    /// Default: `true`.
    pub enabled: bool,
    /// The GPIO number, which is not the pin's position on the header. With `chip`, it is a line of that
    /// chip.
    /// Default: 17 on a Pi. Values: On a Pi, 0 to 27 except 14 and 15.
    pub pin: Option<u32>,
    /// The label of a GPIO chip, as `gpiodetect` shows it. Its number would not do, since that changes
    /// between kernels. A board other than a Pi needs both this and `pin`.
    pub chip: Option<String>,
    /// Set this if the LED is wired between the pin and 3.3 V.
    pub active_low: bool,
}

impl Default for LedConfig {
    fn default() -> Self {
        Self { enabled: true, pin: None, chip: None, active_low: false }
    }
}

impl LedConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        match (&self.chip, self.pin) {
            (Some(_), None) => Err(Invalid::new("chip", "chip needs a pin")),
            (None, Some(28..)) => Err(Invalid::new("pin", "a Pi's header has GPIO 0 to 27").with_fix(
                "give the GPIO number, not the place on the header; on another board, name the chip",
            )),
            (None, Some(14 | 15)) => Err(Invalid::new("pin", "GPIO 14 and 15 carry the serial line")
                .with_fix("use GPIO 17, which is header pin 11")),
            _ => Ok(()),
        }
    }

    pub fn wiring(&self) -> Wiring {
        let pin = self.pin.or(Board::this().led.pin).filter(|_| self.enabled);
        Wiring { pin, chip: self.chip.clone(), active_low: self.active_low }
    }

    /// Reads this section alone, so that the LED can show that another one is wrong.
    pub fn salvage(path: &Path) -> Self {
        let text = standard_text(&read_text(path).unwrap_or_default());
        let mut lines = text.lines().map(str::trim).skip_while(|line| !line.starts_with("[led]"));
        let section: Vec<&str> =
            lines.next().into_iter().chain(lines.take_while(|line| !line.starts_with('['))).collect();
        Config::parse(&section.join("\n")).map(|config| config.led).unwrap_or_default()
    }
}
