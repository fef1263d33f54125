//! Plays, multipliers, the funnel and queues, against sums that can be done by hand.

use lookcam_hub::database::Dialect;
use lookcam_record::{Body, DeviceId, Play, Record, Totals, ZoneTotals, filled};

use crate::harness::database::Database;
use crate::harness::web::{Site, between};
use crate::harness::{Desk, MARCH_MS, csv_columns, frames};
use crate::pages::CREATIVE;

const HOUR_MS: u32 = 3_600_000;

/// Three hours from Monday 00:00 UTC. People come in the first, nobody in the second, and in the third it is blind.
/// As many passers look at each creative, but far more of one's impressions than of the other's.
fn morning(device: u64, is_older_firmware: bool) -> Vec<Record> {
    let mut bodies = Vec::new();
    for (hour, people, sees) in [(0, 1, 1), (1, 0, 1), (2, 0, 0)] {
        let start_ms = u64::from(hour * HOUR_MS);
        for (name, watchers) in [(CREATIVE, 4), ("Tea", 1)] {
            let play = filled!(Play {
                start_ms,
                duration_ms: HOUR_MS / 60,
                creative: name.parse().unwrap(),
                observed_ms: sees * HOUR_MS / 60,
                present: 10 * people,
                watchers: watchers * people,
                long_watchers: people,
            });
            bodies.extend(std::iter::repeat_n(Body::Play(play), if is_older_firmware { 0 } else { 30 }));
            let newer = |number| (!is_older_firmware).then_some(number);
            bodies.push(Body::Totals(filled!(Totals {
                start_ms,
                duration_ms: HOUR_MS,
                creative: name.parse().ok(),
                shown_ms: HOUR_MS / 2,
                observed_ms: sees * HOUR_MS / 2,
                passers: 100 * people,
                watchers: 30 * people,
                dwell_ms: (people * HOUR_MS / 4).into(),
                stoppers: newer(20 * people),
                came_near: newer(5 * people),
                present_ms: newer(people * HOUR_MS).map(u64::from),
            })));
        }
        let queue = filled!(ZoneTotals {
            start_ms,
            duration_ms: HOUR_MS,
            zone: "till".parse().unwrap(),
            observed_ms: sees * HOUR_MS,
            entries: 60 * people,
            present_ms: (3 * people * HOUR_MS).into(),
            peak: (people * (5 + device as u32)) as u16,
        });
        bodies.extend((!is_older_firmware).then_some(Body::ZoneTotals(queue)));
    }
    let record = |(seq, body)| {
        let mut record = Record::new(DeviceId::from_bits(device), 1, seq, body);
        record.boot_unix_ms = Some(MARCH_MS as u64);
        record
    };
    (0..).zip(bodies).map(record).collect()
}

fn collect(desk: &Desk, db: &str) {
    desk.write("sent.bin", frames(&[morning(1, false), morning(2, false), morning(3, true)].concat()));
    desk.write("sites.toml", "[[site]]\nname = 'Mall'\ntimezone = 'America/New_York'\ncameras = ['1', '2']");
    desk.run(&format!("collect sent.bin --db {db}"));
    desk.run(&format!("sites sites.toml --db {db}"));
}

fn check_exports(desk: &Desk, db: &str) {
    let export = |by: &str, keys| csv_columns(&desk.run(&format!("export --db {db} --by {by}")), keys);
    assert_eq!(export("creative --creative Tea", "passers plays impressions"), ["300 180 600"]);
    assert_eq!(
        export("creative --camera 000000000003 --creative Tea", "passers plays impressions"),
        ["100  "]
    );
    let plays = "place plays impressions impressions_per_play watchers long_watchers unobserved_ms";
    assert_eq!(export("play --creative Tea", plays), ["Mall 180 600 5.0 60 60 3600000"]);
    assert_eq!(export("funnel", "place passers watchers stoppers came_near"), ["Mall 400 120 80 20"]);
    assert_eq!(export("occupancy", "zone entries mean_people peak_people"), ["till 120 1.5 7"]);

    let week = export("hour-of-week", "hour-of-week multiplier observed_ms was_observed passers");
    assert_eq!(week.len(), 168);
    // The older camera is on UTC, and has only its dwell. In New York it is still Sunday.
    assert_eq!(
        week[..3],
        ["Mon 00:00 0.5 3600000 true 200", "Mon 01:00 0.0 3600000 true 0", "Mon 02:00  0 false "]
    );
    assert_eq!(
        week[163..166],
        ["Sun 19:00 2.0 7200000 true 400", "Sun 20:00 0.0 7200000 true 0", "Sun 21:00  0 false "]
    );
    assert_eq!(week.iter().filter(|row| row.contains("true")).count(), 4);
}

#[test]
fn the_exports_agree_with_the_records_and_outlive_them() {
    for dialect in [Dialect::Sqlite, Dialect::PostgreSql] {
        let desk = Desk::new();
        let database = Database::new(&desk, dialect);
        collect(&desk, &database.address);
        assert_eq!(database.number("CAST(sum(present) AS BIGINT) FROM plays"), 1200);
        assert_eq!(database.number("CAST(max(peak) AS BIGINT) FROM zone_totals"), 7);
        desk.run(&format!("prune --keep-records 0 --db {}", database.address));
        assert_eq!(database.number("count(*) FROM records"), 0);
        check_exports(&desk, &database.address);
    }
}

#[test]
fn what_an_older_hub_kept_of_them_is_counted_at_the_upgrade() {
    for dialect in [Dialect::Sqlite, Dialect::PostgreSql] {
        let desk = Desk::new();
        let database = Database::new(&desk, dialect);
        collect(&desk, &database.address);
        let forget = "DELETE FROM hub_migrations WHERE version >= 5; DROP TABLE notices; DROP VIEW plays; DROP VIEW zone_totals;
            DELETE FROM sum_blocks WHERE shelf > 5;
            UPDATE records SET kind = 'unknown', time_ms = NULL, fields = NULL WHERE kind <> 'totals'";
        database.connect().script(forget).unwrap();
        check_exports(&desk, &database.address);
        assert_eq!(database.number("CAST(sum(present) AS BIGINT) FROM plays WHERE time_ms > 0"), 1200);
    }
}

#[test]
fn the_pages_flag_what_was_not_observed_and_compare_goes_by_impressions() {
    let desk = Desk::new();
    collect(&desk, "lookcam.sqlite");
    let site = Site::serve(&desk, "");
    let plays = site.get("plays");
    assert!(!plays.contains("<script") && plays.contains("&lt;script&gt;"));
    assert_eq!(between(&plays, "<strong>", "</strong>")[..3], ["360", "1,200", "300"]);
    assert!(plays.contains("it saw nothing of 120 of them") && plays.contains("164 of the 168 hours"));
    assert_eq!(plays.matches("title=\"Not observed\"").count(), 164);
    assert!(site.get("plays/places.csv").contains("\"'=1+1"));
    // A client's page tells nothing of other creatives.
    assert!(!site.get("plays?creative=Tea").split_once("</form>").unwrap().1.contains("script"));
    assert!(site.get("plays?camera=000000000003").contains("No plays came"));

    let funnel = site.get("funnel");
    assert_eq!(between(&funnel, "<strong>", "</strong>"), ["400", "120", "80", "20"]);
    assert!(funnel.contains("It leaves out 200 passers"));

    let compared = |query| {
        csv_columns(&site.get(&format!("compare/difference.csv{query}")), "compared is_more_than_chance")
    };
    assert_eq!(compared(""), ["Same camera and hour true", "All impressions true"]);
    assert_eq!(compared("?camera=000000000003"), ["Same camera and hour false", "All passers false"]);
    assert!(desk.fail("export --by funnel --creative Tea").contains("--creative"));
}
