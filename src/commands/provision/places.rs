//! Reads the table of places, as a spreadsheet saves it. Each row is one camera.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use lookcam_record::DeviceId;
use ring::digest::{SHA256, digest};
use unicode_normalization::UnicodeNormalization;

const MAX_CAMERAS: usize = 20_000;
const OWN_COLUMNS: [&str; 5] = ["site", "camera", "device", "timezone", "hours"];
/// Other headings for those.
const SYNONYMS: [(&str, &str); 6] = [
    ("place", "site"),
    ("name", "camera"),
    ("id", "device"),
    ("device_id", "device"),
    ("time_zone", "timezone"),
    ("opening_hours", "hours"),
];
/// The columns that go into a card's config, each with its section.
const SETTINGS: [(&str, &str); 8] = [
    ("height_m", "camera"),
    ("pitch_down_deg", "camera"),
    ("hfov_deg", "camera"),
    ("rotate_deg", "camera"),
    ("centre_m", "target"),
    ("size_m", "target"),
    ("within_m", "audience"),
    ("fleet", "remote"),
];

#[derive(Debug, PartialEq)]
pub struct Place {
    /// As the spreadsheet numbers it.
    pub row: u64,
    pub site: String,
    pub camera: Option<String>,
    pub device: DeviceId,
    pub timezone: Option<String>,
    pub hours: Option<String>,
    /// Each with its section and its key, as it was typed.
    pub settings: Vec<(&'static str, &'static str, String)>,
}

pub fn parse(text: &str) -> Result<Vec<Place>> {
    // Names that look the same must give the same site and id, whichever computer typed them.
    let text: String = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ").nfc().collect();
    let tables = [b',', b';', b'\t'].map(|separator| rows(&text, separator));
    let with_header = tables.iter().filter_map(|rows| {
        let at = rows.iter().position(|(_, cells)| cells.iter().any(|cell| heading(cell) == "site"))?;
        Some(&rows[at..])
    });
    let [(_, header), rows @ ..] = with_header.rev().max_by_key(|rows| rows[0].1.len()).unwrap_or_default()
    else {
        bail!("no row has the heading `site`");
    };
    ensure!(
        (1..=MAX_CAMERAS).contains(&rows.len()),
        "it must list 1 to {MAX_CAMERAS} cameras under its headings"
    );
    let columns = columns(header)?;
    let (mut places, mut rows_by_device) = (Vec::new(), HashMap::new());
    for (row, cells) in rows {
        let place = place(*row, &columns, cells).with_context(|| format!("row {row}"))?;
        if let Some(other) = rows_by_device.insert(place.device, row) {
            bail!("rows {other} and {row} are the same camera: give each its own `camera` name or `device`");
        }
        places.push(place);
    }
    Ok(places)
}

/// Those that are not empty, each with its number.
fn rows(text: &str, separator: u8) -> Vec<(u64, Vec<String>)> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let rows = reader.records().flatten().map(|record| {
        // A record is said to begin at the empty lines before it.
        let (byte, line) = record.position().map_or((0, 0), |at| (at.byte() as usize, at.line()));
        let blank_lines = text.bytes().skip(byte).take_while(|&byte| byte == b'\n').count();
        (line + blank_lines as u64, record.iter().map(|cell| cell.trim().to_owned()).collect::<Vec<_>>())
    });
    rows.filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty())).collect()
}

/// `Height (m)` is `height_m`.
fn heading(cell: &str) -> String {
    let small = cell.to_lowercase().replace("center", "centre");
    let name = small
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_");
    SYNONYMS.iter().find(|(other, _)| *other == name).map_or(name, |(_, usual)| (*usual).into())
}

/// A column of notes is passed over, but not one that looks like a slip for a setting.
fn columns(header: &[String]) -> Result<Vec<String>> {
    let known = || OWN_COLUMNS.into_iter().chain(SETTINGS.map(|(key, _)| key));
    let columns: Vec<_> = header.iter().map(|cell| heading(cell)).collect();
    for (at, (name, cell)) in columns.iter().zip(header).enumerate().filter(|(_, (name, _))| !name.is_empty())
    {
        let is_like = |key: &&str| {
            let is_without_unit = key
                .rsplit_once('_')
                .is_some_and(|(stem, _)| name.starts_with(stem) || stem.starts_with(&format!("{name}_")));
            is_without_unit || (name.len() > 4 && strsim::damerau_levenshtein(name, key) == 1)
        };
        if known().any(|key| key == name) {
            ensure!(!columns[..at].contains(name), "two columns both mean `{name}`: rename one");
        } else if let Some(key) = known().find(is_like) {
            bail!("the heading {cell:?} is unknown: did you mean `{key}`?");
        } else {
            log::info!("the column {cell:?} is not used");
        }
    }
    Ok(columns)
}

fn place(row: u64, columns: &[String], cells: &[String]) -> Result<Place> {
    ensure!(
        cells.iter().skip(columns.len()).all(String::is_empty),
        "it has more cells than there are headings: put quotes round a cell that holds the separator"
    );
    let cell = |name: &str| {
        cells.get(columns.iter().position(|column| column == name)?).filter(|cell| !cell.is_empty()).cloned()
    };
    let (site, camera) =
        (cell("site").context("it names no site: fill in every row, and merge no cells")?, cell("camera"));
    let has_names = columns.iter().any(|column| column == "camera" || column == "device");
    let is_footer =
        !site.contains(char::is_alphanumeric) || ["total", "totals", "sum"].contains(&&*heading(&site));
    ensure!(
        camera.is_some() || cell("device").is_some() || !(has_names || is_footer),
        "{site:?} has no `camera` or `device`: give it one, or delete the row if it is a note or a total"
    );
    let device = match cell("device") {
        Some(id) => id.parse().ok().with_context(|| {
            format!("{id:?} is not a device id of up to 12 hexadecimal digits: if the spreadsheet made it a number, format the column as text")
        })?,
        None => {
            let hash = digest(&SHA256, format!("{site}\n{}", camera.as_deref().unwrap_or_default()).as_bytes());
            DeviceId(std::array::from_fn(|at| hash.as_ref()[at]))
        }
    };
    let settings = SETTINGS.iter().filter_map(|&(key, section)| Some((section, key, cell(key)?))).collect();
    Ok(Place { row, site, camera, device, timezone: cell("timezone"), hours: cell("hours"), settings })
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};

    use super::*;

    const CLEAN: &str =
        "site,camera,hours,height_m\nNorth,Door,\"Mon-Fri 9-17, Sat 9-12\",1.7\nNorth,Till,,\n";

    fn read(text: &str) -> Vec<Place> {
        parse(text).unwrap().into_iter().map(|place| Place { row: 0, ..place }).collect()
    }

    #[test]
    fn a_table_reads_the_same_however_it_was_saved() {
        for text in [
            "sep=;\r\nOur kiosks;;;\r\n;;;\r\n Place ;Name;Opening hours;Height (m);Notes\r\nNorth;Door;Mon-Fri 9-17, Sat 9-12;1.7;x\r\n\r\nNorth ;Till\r\n",
            "HEIGHT_M\tSITE\tCAMERA\tHOURS\r1.7\tNorth\tDoor\tMon-Fri 9-17, Sat 9-12\r\tNorth\tTill\t\t\t",
        ] {
            assert_eq!(read(text), read(CLEAN), "{text}");
        }
        assert_eq!(read("site\nCafe\u{301}\u{a0}1"), read("site\nCafé 1"));
    }

    #[test]
    fn a_mistake_is_named_with_its_row() {
        for (right, wrong, said) in [
            ("height_m", "Height (cm)", "did you mean `height_m`"),
            ("hours", "huors", "did you mean `hours`"),
            ("hours", "Name", "two columns"),
            ("site", "shop", "heading `site`"),
            ("1.7", "1,7", "row 2: it has more cells"),
            ("North,Till", "\n,Till", "row 4: it names no site"),
            ("Till", "Door", "rows 2 and 3"),
            ("North,Till", "Total,", "row 3: \"Total\" has no `camera`"),
            ("camera,", "device,", "format the column as text"),
        ] {
            let error = format!("{:#}", parse(&CLEAN.replace(right, wrong)).unwrap_err());
            assert!(error.contains(said), "{error}");
        }
    }

    #[test]
    fn a_damaged_table_is_refused_or_gives_each_camera_a_site() {
        let mut random = rand_pcg::Pcg32::seed_from_u64(1);
        let outcomes = [(); 300].map(|()| {
            let mut bytes = CLEAN.as_bytes().to_vec();
            bytes[random.next_u32() as usize % CLEAN.len()] = b",;\t\"\n a1"[random.next_u32() as usize % 8];
            let places = parse(str::from_utf8(&bytes).unwrap()).ok()?;
            Some(places.iter().all(|place| !place.site.is_empty()))
        });
        assert!(
            outcomes.contains(&None) && outcomes.contains(&Some(true)) && !outcomes.contains(&Some(false))
        );
    }
}
