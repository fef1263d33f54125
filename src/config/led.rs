//! `[led]`: where the status LED is wired.

use std::path::Path;

use serde::Deserialize;

use super::problem::Invalid;
use super::{Config, read_text, standard_text};
use crate::device::board::Board;
use crate::device::led::Wiring;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LedConfig {
    pub enabled: bool,
    /// A Pi's GPIO number or, with `chip`, a line of that chip. Without it, the board decides.
    pub pin: Option<u32>,
    /// A GPIO chip's label. Its number would not do, since that moves between kernels.
    pub chip: Option<String>,
    /// The LED is lit when the pin is low.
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
