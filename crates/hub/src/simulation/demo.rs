//! The demo's fleet: four made-up sites, and one camera with each kind of trouble.

use std::fmt::Write;

use lookcam_reader::report::units::{DAY_MS, HOUR_MS};
use lookcam_record::{Body, Mounting, Record, State};

use super::SimulatedCamera;

const HISTORY_MS: i64 = 15 * DAY_MS;
/// Before this, single visits have been deleted.
const PEOPLE_MS: i64 = DAY_MS;
const MINUTE_MS: i64 = 60_000;
const FIRST_DEVICE: u64 = 0xdca6_3200_1001;

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    None,
    Silent,
    Covered,
    Moved,
    Blocked,
    Hot,
    Noisy,
}

/// A camera's name, its passers an hour and its trouble.
type Placed = (&'static str, f64, Trouble);

/// Each with its opening hours.
const SITES: [(&str, &str, [Placed; 3]); 4] = [
    (
        "Airport",
        "0-24",
        [
            ("Arrivals", 120.0, Trouble::None),
            ("Gate 12", 90.0, Trouble::Blocked),
            ("Security", 140.0, Trouble::Moved),
        ],
    ),
    (
        "Central station",
        "5-24",
        [
            ("Concourse", 130.0, Trouble::None),
            ("Platform 4", 70.0, Trouble::Covered),
            ("Tickets", 60.0, Trouble::Noisy),
        ],
    ),
    (
        "North mall",
        "Mon-Sat 9-20, Sun 11-17",
        [
            ("Entrance", 80.0, Trouble::None),
            ("Food court", 60.0, Trouble::Silent),
            ("Lifts", 30.0, Trouble::None),
        ],
    ),
    (
        "Riverside",
        "8-22",
        [("Atrium", 50.0, Trouble::None), ("Cinema", 40.0, Trouble::None), ("Window", 45.0, Trouble::Hot)],
    ),
];

pub struct DemoFleet {
    cameras: Vec<(SimulatedCamera, Placed)>,
    /// When the demo began. The troubles began some hours before.
    start_ms: i64,
}

impl DemoFleet {
    pub fn new(start_ms: i64) -> Self {
        let boot_unix_ms = (start_ms - HISTORY_MS) / DAY_MS * DAY_MS;
        let placed = SITES.iter().flat_map(|(_, _, cameras)| cameras).zip(FIRST_DEVICE..);
        let cameras =
            placed.map(|(&placed, device)| (SimulatedCamera::new(device, placed.0, boot_unix_ms), placed));
        Self { cameras: cameras.collect(), start_ms }
    }

    pub fn sites_file() -> String {
        let (mut file, mut devices) = (String::from("timezone = \"Europe/London\"\n"), FIRST_DEVICE..);
        for (name, hours, cameras) in SITES {
            let ids: Vec<_> =
                devices.by_ref().take(cameras.len()).map(|device| format!("{device:012x}")).collect();
            _ = write!(file, "\n[[site]]\nname = {name:?}\nhours = {hours:?}\ncameras = {ids:?}\n");
        }
        file
    }

    /// Each camera's records up to the last whole minute before `now_ms`.
    pub fn advance(&mut self, now_ms: i64) -> impl Iterator<Item = Vec<Record>> {
        let start_ms = self.start_ms;
        self.cameras.iter_mut().map(move |(camera, placed)| catch_up(camera, *placed, start_ms, now_ms))
    }
}

fn catch_up(
    camera: &mut SimulatedCamera,
    (_, passers_per_hour, trouble): Placed,
    start_ms: i64,
    now_ms: i64,
) -> Vec<Record> {
    let mut records = Vec::new();
    while camera.now_ms() + MINUTE_MS <= now_ms {
        let age_ms = start_ms - camera.now_ms();
        let since = |which, hours: i64| trouble == which && age_ms < hours * HOUR_MS;
        if since(Trouble::Silent, 27) {
            break;
        }
        camera.sends_people = age_ms < PEOPLE_MS;
        camera.passers_per_hour = if since(Trouble::Blocked, 4) { 2.0 } else { passers_per_hour };
        // The airport never sleeps, so its low count shows at any hour.
        camera.daily_swing = if trouble == Trouble::Blocked { 0.4 } else { 0.9 };
        camera.health.mounting = if since(Trouble::Moved, 6) { Mounting::MOVED } else { Mounting::OK };
        camera.health.state = match trouble {
            Trouble::Covered if since(trouble, 5) => State::COVERED,
            Trouble::Hot if since(trouble, 2) => State::HOT,
            _ => State::OK,
        };
        camera.sends_plays = true;
        // The past goes by the hour, to be quick.
        let fits_an_hour = camera.now_ms() % HOUR_MS == 0 && camera.now_ms() + HOUR_MS <= now_ms;
        let interval = camera.interval(if fits_an_hour { HOUR_MS } else { MINUTE_MS } as u32);
        let is_lost = |record: &Record| {
            trouble == Trouble::Noisy
                && record.seq.is_multiple_of(97)
                && matches!(record.body, Body::Visit(_))
        };
        records.extend(interval.into_iter().filter(|record| !is_lost(record)));
    }
    records
}
