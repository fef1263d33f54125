//! What follows the question mark of a page's address: the filter, by the names of its options, and an order.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use form_urlencoded::Serializer;
use lookcam_reader::report::calendar::{date_time, local_ms};
use lookcam_reader::report::units::DAY_MS;
use lookcam_reader::report::{Filter, parse_date};

use crate::store::figures::Fleet;

const MAX_PARAMETERS: usize = 200;
/// A page that is given no dates shows the last so many days that have records.
const DEFAULT_DAYS: i64 = 31;

#[derive(Clone, Debug, Default)]
pub struct Query {
    pub filter: Filter,
    /// Whether `from` or `to` was given. Empty, they ask for all time.
    pub has_dates: bool,
    pub sort: Option<Sort>,
    /// The Fleet page is not to reload, so that it can be read at leisure.
    pub is_paused: bool,
    /// Even if they cannot be read.
    pub typed_hours: String,
    /// Each with the name of its field.
    pub mistakes: Vec<(&'static str, String)>,
    /// The names that are no filter, and may be a slip for one.
    pub ignored: Vec<String>,
}

/// Written as `TABLE.COLUMN.up` or `TABLE.COLUMN.down`.
#[derive(Clone, Debug)]
pub struct Sort {
    pub table: String,
    pub column: String,
    pub is_descending: bool,
}

impl Query {
    /// An empty value chooses nothing, since that is what a form sends for an empty field.
    pub fn parse(text: &str) -> Result<Self> {
        let mut query = Self::default();
        for (number, (name, value)) in form_urlencoded::parse(text.as_bytes()).enumerate() {
            ensure!(number < MAX_PARAMETERS, "an address can have at most {MAX_PARAMETERS} parameters");
            query.has_dates |= name == "from" || name == "to";
            if !value.is_empty() {
                query.set(&name, &value);
            }
        }
        Ok(query)
    }

    fn set(&mut self, name: &str, value: &str) {
        let filter = &mut self.filter;
        let (field, outcome) = match name {
            "from" => ("from", parse_date(value).map(|date| filter.from = Some(date))),
            "to" => ("to", parse_date(value).map(|date| filter.to = Some(date))),
            "hours" => {
                self.typed_hours = value.trim().into();
                ("hours", value.parse().map(|hours| filter.hours = Some(hours)))
            }
            "sort" => {
                self.sort = Sort::parse(value);
                ("sort", self.sort.as_ref().map(drop).context("sort is TABLE.COLUMN.up or TABLE.COLUMN.down"))
            }
            "reload" => return self.is_paused = value == "off",
            "site" => return filter.sites.push(value.into()),
            "camera" => return filter.cameras.push(value.into()),
            "creative" => return filter.creatives.push(value.into()),
            "target" => return filter.targets.push(value.into()),
            // Mail and chat programs add these to links.
            _ if name.starts_with("utm_") || name.ends_with("clid") => return,
            _ => return self.ignored.push(name.into()),
        };
        self.mistakes.extend(outcome.err().map(|error| (field, error.to_string())));
    }

    /// What it has chosen, for a title or a file's name.
    pub fn subject(&self, fleet: &Fleet) -> Vec<String> {
        let filter = &self.filter;
        let names = BTreeMap::from_iter(fleet.names());
        let name = |id: &String| names.get(&id.parse().ok()?)?.clone();
        let cameras = Vec::from_iter(filter.cameras.iter().map(|id| name(id).unwrap_or_else(|| id.clone())));
        let lists =
            [&filter.sites, &cameras, &filter.creatives, &filter.targets].map(|names| names.join(", "));
        let dates = match (filter.from, filter.to) {
            (Some(from), Some(to)) => format!("{from} to {to}"),
            (Some(from), None) => format!("from {from}"),
            (None, to) => to.map(|to| format!("to {to}")).unwrap_or_default(),
        };
        let hours = filter.hours.as_ref().map(|hours| format!("hours {hours}"));
        lists.into_iter().chain([dates]).chain(hours).filter(|part| !part.is_empty()).collect()
    }

    /// Chooses the last days that have records, unless there are no others or dates were given.
    pub fn default_dates(&mut self, fleet: &Fleet) {
        let Some(end_ms) = fleet.end_ms().filter(|_| !self.has_dates) else { return };
        let first_ms = end_ms - (DEFAULT_DAYS - 1) * DAY_MS;
        if fleet
            .cameras
            .values()
            .filter_map(|camera| camera.presence.as_ref())
            .any(|it| it.start < first_ms - DAY_MS)
        {
            self.filter.from = Some(date_time(local_ms(&fleet.sites.zone, first_ms)).date());
            self.has_dates = true;
        }
    }

    /// With its question mark, unless it is empty.
    pub fn written(&self) -> String {
        let (filter, mut text) = (&self.filter, Serializer::new(String::new()));
        if self.has_dates {
            for (name, date) in [("from", filter.from), ("to", filter.to)] {
                text.append_pair(name, &date.map(|date| date.to_string()).unwrap_or_default());
            }
        }
        let lists = [
            ("site", &filter.sites),
            ("camera", &filter.cameras),
            ("creative", &filter.creatives),
            ("target", &filter.targets),
        ];
        for (name, values) in lists {
            text.extend_pairs(values.iter().map(|value| (name, value)));
        }
        text.extend_pairs(filter.hours.iter().map(|hours| ("hours", hours.to_string())));
        text.extend_pairs(self.is_paused.then_some(("reload", "off")));
        if let Some(Sort { table, column, is_descending }) = &self.sort {
            text.append_pair(
                "sort",
                &format!("{table}.{column}.{}", if *is_descending { "down" } else { "up" }),
            );
        }
        Some(text.finish()).filter(|text| !text.is_empty()).map(|text| format!("?{text}")).unwrap_or_default()
    }
}

impl Sort {
    fn parse(text: &str) -> Option<Self> {
        let [table, column, way @ ("up" | "down")] = text.split('.').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some(Self { table: table.into(), column: column.into(), is_descending: way == "down" })
    }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn any_query_is_refused_or_means_the_same_when_written_again() {
        let names = ["from", "to", "site", "camera", "creative", "target", "hours", "sort", "x"];
        let values = ["", "2026-03-02", "9-17", "open", "a.b.up", "%26%3D%23", "%ff", "+é", "%", "=", "\"><"];
        let (mut random, mut accepted) = (rand_pcg::Pcg32::seed_from_u64(1), 0);
        for _ in 0..2000 {
            let mut pick = |words: &[&'static str]| words[random.next_u32() as usize % words.len()];
            let text = [(); 3].map(|()| format!("{}={}", pick(&names), pick(&values))).join("&");
            let query = Query::parse(&text).unwrap();
            if !query.mistakes.is_empty() || !query.ignored.is_empty() {
                continue;
            }
            let written = query.written();
            assert!(written.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"?&=%+-.".contains(&byte)));
            let again = Query::parse(written.trim_start_matches('?')).unwrap();
            assert_eq!(format!("{again:?}"), format!("{query:?}"), "{text}");
            accepted += 1;
        }
        assert!(accepted > 100);
    }
}
