//! The table in `docs/accuracy.md`: the one place where figures, targets and the peers' figures stand.

use anyhow::{Context, Result};

use super::figure::Figure;

pub const PATH: &str = "docs/accuracy.md";
const HEADER: &str = "| Clips | Measure | lookcam | Error | Target | Met | Intel | BlazeFace |\n|---|---|---|---|---|---|---|---|\n";
/// Rounding, and another ffmpeg's pixels.
const SLACK: f64 = 0.5;
/// A difference of this many of its own standard errors is no chance.
const ERRORS: f64 = 2.0;

#[derive(Clone)]
pub struct Row {
    pub clips: String,
    pub measure: String,
    pub figure: Figure,
    target: String,
    bounds: [f64; 2],
    peers: String,
}

impl Row {
    fn parse(line: &str) -> Option<Self> {
        let cells: Vec<&str> = line.split('|').map(str::trim).collect();
        let &[_, clips, measure, value, error, target, _, intel, blazeface, _] = &cells[..] else {
            return None;
        };
        let bounds = match target.split(' ').collect::<Vec<_>>()[..] {
            ["≥", low] => [low.parse().ok()?, f64::INFINITY],
            ["≤", high] => [f64::NEG_INFINITY, high.parse().ok()?],
            [low, "to", high] => [low.parse().ok()?, high.parse().ok()?],
            [exact] => [exact.parse().ok()?; 2],
            _ => return None,
        };
        let figure = Figure { value: value.parse().ok()?, error: error.parse().ok()? };
        let peers = format!("{intel} | {blazeface}");
        Some(Self {
            clips: clips.into(),
            measure: measure.into(),
            figure,
            target: target.into(),
            bounds,
            peers,
        })
    }

    /// How far a value is outside the target; below zero when it is inside.
    fn shortfall(&self, value: f64) -> f64 {
        (self.bounds[0] - value).max(value - self.bounds[1])
    }

    /// Whether a new figure is worse than this row's by more than chance explains.
    pub fn is_regression(&self, new: Figure) -> bool {
        let within_range =
            self.bounds.iter().all(|bound| bound.is_finite()) && self.shortfall(new.value) <= 0.0;
        !within_range
            && self.shortfall(new.value)
                > self.shortfall(self.figure.value) + ERRORS * new.less(self.figure).error + SLACK
    }

    pub fn line(&self) -> String {
        let Self { clips, measure, figure: Figure { value, error }, target, peers, .. } = self;
        let met = if self.shortfall(*value) <= 0.0 { "yes" } else { "**no**" };
        let short = |value: &f64, scale: f64| (value * scale).round() / scale + 0.0;
        // A miss must not be rounded onto its target.
        let is_hidden = self.shortfall(*value) > 0.0 && self.shortfall(short(value, 10.0)) <= 0.0;
        let (value, error) = (short(value, if is_hidden { 1000.0 } else { 10.0 }), short(error, 10.0));
        format!("| {clips} | {measure} | {value} | {error} | {target} | {met} | {peers} |\n")
    }
}

pub struct Page {
    before: String,
    pub rows: Vec<Row>,
    after: String,
}

impl Page {
    pub fn parse(text: &str) -> Result<Self> {
        let (before, rest) =
            text.split_once(HEADER).with_context(|| format!("{PATH} has no table of figures"))?;
        let (table, after) = rest.split_once("\n\n").unwrap_or((rest, ""));
        let rows = table
            .lines()
            .map(|line| Row::parse(line).with_context(|| format!("cannot read this row of {PATH}: {line}")));
        Ok(Self { before: before.into(), rows: rows.collect::<Result<_>>()?, after: after.into() })
    }

    fn table(rows: &[Row]) -> String {
        HEADER.to_owned() + &rows.iter().map(Row::line).collect::<String>()
    }

    pub fn text(&self) -> String {
        format!("{}{}\n{}", self.before, Self::table(&self.rows), self.after)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_change_for_the_worse_beyond_its_error_is_a_regression() {
        let regressions = |target: &str, values: [f64; 3]| {
            let row = Row::parse(&format!("| a | b | 24 | 0.5 | {target} | yes | | |")).unwrap();
            values.map(|value| row.is_regression(Figure { value, error: 0.0 }))
        };
        assert_eq!(regressions("≥ 10", [22.0, 23.0, 40.0]), [true, false, false]);
        assert_eq!(regressions("≤ 10", [2.0, 25.0, 26.0]), [false, false, true]);
        assert_eq!(regressions("22 to 26", [21.0, 26.0, 27.0]), [true, false, true]);
    }

    #[test]
    fn the_page_is_written_as_it_was_read() {
        let text = include_str!("../../../../docs/accuracy.md");
        assert_eq!(Page::parse(text).unwrap().text(), text);
    }
}
