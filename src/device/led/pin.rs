//! The output pin, by rppal on the Pi boards that it knows and by the kernel's GPIO device elsewhere.

use anyhow::{Context, Result, anyhow};
use gpiocdev::line::Value;
use gpiocdev::{Chip, Request};

/// Where the LED is.
pub struct Wiring {
    /// A Pi's GPIO number or, with `chip`, a line of that chip. `None` if there is no LED.
    pub pin: Option<u32>,
    /// A GPIO chip's label.
    pub chip: Option<String>,
    /// The LED is lit when the pin is low.
    pub active_low: bool,
}

pub trait Pin: Send {
    fn set(&mut self, is_high: bool) -> Result<()>;
}

impl Pin for rppal::gpio::OutputPin {
    fn set(&mut self, is_high: bool) -> Result<()> {
        self.write(is_high.into());
        Ok(())
    }
}

impl Pin for Request {
    fn set(&mut self, is_high: bool) -> Result<()> {
        Ok(self.set_lone_value(is_high.into())?)
    }
}

/// `None` if there is no LED.
pub fn open(wiring: &Wiring) -> Result<Option<Box<dyn Pin>>> {
    let Some(pin) = wiring.pin else { return Ok(None) };
    let opened = match &wiring.chip {
        Some(label) => on_chip(label, pin),
        // rppal is retired, so a newer Pi is known only by the names of its lines.
        None => by_rppal(pin).or_else(|first| by_name(pin).map_err(|second| anyhow!("{first}; {second}"))),
    };
    opened.map(Some)
}

fn by_rppal(pin: u32) -> Result<Box<dyn Pin>> {
    let output = rppal::gpio::Gpio::new()?.get(pin.try_into()?)?.into_output_low();
    log::info!("the LED is on GPIO {pin}, through rppal");
    Ok(Box::new(output))
}

fn by_name(pin: u32) -> Result<Box<dyn Pin>> {
    let line = gpiocdev::find_named_line(&format!("GPIO{pin}"))
        .with_context(|| format!("no line is named GPIO{pin}"))?;
    request(&line.chip, line.info.offset)
}

fn on_chip(label: &str, line: u32) -> Result<Box<dyn Pin>> {
    let mut labels = Vec::new();
    for path in gpiocdev::chip::chips()? {
        let info = Chip::from_path(&path)
            .and_then(|chip| chip.info())
            .with_context(|| path.display().to_string())?;
        if info.label == label {
            return request(&path, line);
        }
        labels.push(info.label);
    }
    Err(anyhow!("no GPIO chip has the label {label:?}; there are {labels:?}"))
}

fn request(chip: &std::path::Path, line: u32) -> Result<Box<dyn Pin>> {
    let request = Request::builder()
        .on_chip(chip)
        .with_consumer("lookcam")
        .with_line(line)
        .as_output(Value::Inactive)
        .request()?;
    log::info!("the LED is on line {line} of {}", chip.display());
    Ok(Box::new(request))
}
