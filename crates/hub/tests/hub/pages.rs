//! The pages and their downloads, over HTTP.

use base64::prelude::{BASE64_STANDARD, Engine};
use lookcam_hub::simulation::SimulatedCamera;
use lookcam_reader::report::units::DAY_MS;
use lookcam_record::{Audit, Body, DeviceId, Record, Totals, filled};
use rand_core::{Rng, SeedableRng};
use serde_json::Value;

use crate::harness::web::{Site, agent, between};
use crate::harness::{Desk, MARCH_MS, csv_columns, csv_rows, frames};

pub const CAMERA: &str = "<img src=x>'\",=@";
pub const CREATIVE: &str = "=1+1\"><script>alert('#/')</script>, &amp;\\ and a long name too";
pub const SITE: &str = "+<b>North</b> & \"co\"";

/// Two cameras for two days, with markup and formulas in their names.
pub fn serve_awkward_names(desk: &Desk) -> Site {
    let mut records: Vec<Record> = Vec::new();
    for (id, name, passers_per_hour) in [(1, CAMERA, 20.0), (2, "Door", 90.0)] {
        let mut camera = SimulatedCamera::new(id, name, MARCH_MS);
        camera.passers_per_hour = passers_per_hour;
        for hour in 0..48 {
            camera.sends_people = hour == 12;
            records.extend(camera.interval(3_600_000));
        }
    }
    for record in &mut records {
        let creative = match &mut record.body {
            Body::Totals(totals) => &mut totals.creative,
            Body::TargetTotals(totals) => &mut totals.creative,
            Body::Visit(visit) => &mut visit.creative,
            Body::Look(look) => &mut look.creative,
            _ => continue,
        };
        if creative.as_deref() == Some("Cold brew") {
            *creative = Some(CREATIVE.parse().unwrap());
        }
    }
    let audit = filled!(Audit { passers: 61, tapped_passers: 50, watchers: 20, tapped_watchers: 19 });
    let mut audit = Record::new(DeviceId::from_bits(1), 7, 0, Body::Audit(audit));
    (audit.boot_unix_ms, audit.origin) = (Some(MARCH_MS as u64), records[0].origin);
    records.push(audit);
    desk.write("sent.bin", frames(&records));
    desk.write("sites.toml", format!("[[site]]\nname = {SITE:?}\ncameras = ['1']"));
    desk.run("collect sent.bin");
    desk.run("sites sites.toml");
    Site::serve(desk, "")
}

fn encoded(name: &str) -> String {
    form_urlencoded::byte_serialize(name.as_bytes()).collect()
}

#[test]
fn every_table_comes_as_csv_and_json_with_the_same_rows() {
    let desk = Desk::new();
    let site = serve_awkward_names(&desk);
    let mut tables = 0;
    for page in ["fleet", "audience?hours=9-17", "compare"].map(|path| site.get(path)) {
        let downloads = between(&page, "class=\"downloads\">", "</p>");
        assert_eq!(downloads.len(), page.matches("<table").count());
        for (links, body) in downloads.into_iter().zip(between(&page, "<tbody>", "</tbody>")) {
            let [csv, json] =
                [0, 1].map(|index| site.get(&between(links, "href=\"", "\"")[index].replace("&amp;", "&")));
            let (csv, json) =
                (csv_rows(&csv), serde_json::from_str::<Vec<serde_json::Map<String, Value>>>(&json).unwrap());
            assert!(
                !csv.is_empty() && csv.len() == json.len() && csv.len() == body.matches("<tr>").count(),
                "{links}"
            );
            assert!(json[0].len() == csv[0].len() && json[0].keys().all(|key| csv[0].contains_key(key)));
            tables += 1;
        }
    }
    assert!(tables >= 13, "{tables}");
}

#[test]
fn tables_sort_by_value_and_not_by_what_is_shown() {
    let desk = Desk::new();
    let site = serve_awkward_names(&desk);
    let sorted = |way| {
        let column = csv_columns(
            &site.get(&format!("audience/time.csv?sort=time.attention_ms.{way}")),
            "attention_ms",
        );
        Vec::from_iter(column.iter().map(|ms| ms.parse::<u64>().unwrap()))
    };
    assert!(sorted("up").len() == 48 && sorted("up").is_sorted() && sorted("down").iter().rev().is_sorted());
    assert_eq!(
        csv_columns(&site.get("audience/dwell.csv?sort=dwell.seconds.down"), "seconds")[..3],
        ["60+", "30–60", "20–30"]
    );
}

#[test]
fn names_stay_text_and_nothing_is_loaded_from_elsewhere() {
    let desk = Desk::new();
    let site = serve_awkward_names(&desk);
    let chosen = format!("site={}&camera={}&creative={}", encoded(SITE), encoded(CAMERA), encoded(CREATIVE));
    let wrong = format!("audience?camera={}", encoded(CREATIVE));
    for path in ["".to_owned(), format!("audience?{chosen}"), format!("compare?{chosen}"), wrong] {
        let page = site.request(&path, &[]);
        assert!(
            page.headers()["content-security-policy"].to_str().unwrap().starts_with("default-src 'none'")
        );
        assert!(page.body().contains("&lt;"), "{path}");
        for markup in ["<script", "<img", "<b>North", "url(", "://", "href=\"/"] {
            assert!(!page.body().contains(markup), "{path} has {markup}");
        }
    }
    assert_eq!(
        csv_columns(&site.get(&format!("audience/creatives.csv?{chosen}")), "creative"),
        [format!("'{CREATIVE}")]
    );
    let json: Value = serde_json::from_str(&site.get(&format!("audience/cameras.json?{chosen}"))).unwrap();
    assert_eq!([&json[0]["name"], &json[0]["site"]], [CAMERA, SITE]);
}

#[test]
fn a_real_difference_is_found_and_a_slight_one_is_not() {
    let desk = Desk::new();
    let mut camera = SimulatedCamera::new(1, "Door", MARCH_MS);
    (camera.sends_people, camera.passers_per_hour) = (false, 200.0);
    desk.write("sent.bin", frames(&Vec::from_iter((0..120).flat_map(|_| camera.interval(3_600_000)))));
    desk.run("collect sent.bin");
    let site = Site::serve(&desk, "");
    let compare = |first: &str| format!("creative={first}&creative=Rail+pass&hours=6-22");
    assert!(
        site.get(&format!("compare?{}", compare("Cold+brew")))
            .contains("<bdi>Cold brew</bdi> draws more watchers")
    );
    assert!(site.get(&format!("compare?{}", compare("Winter+sale"))).contains("could be chance"));
    assert!(site.get(&format!("compare?{}", compare("Rail+pass"))).contains("two different creatives"));
    let rows = csv_rows(&site.get("compare/difference.csv?creative=Rail+pass&creative=Cold+brew"));
    assert!(rows.len() == 2 && rows.iter().all(|row| row["high"].parse::<f64>().unwrap() < 0.0));
}

#[test]
fn a_creative_that_took_over_from_another_is_compared_over_all_passers_with_a_warning() {
    let (desk, mut random) = (Desk::new(), rand_pcg::Pcg32::seed_from_u64(1));
    // Each draw is a camera that counts 60,000 passers, and changes its creative in the middle of an hour.
    let draws = (0..40).flat_map(|device| (0..300).map(move |seq| (device, seq))).map(|(device, seq)| {
        let (name, conversion) = if seq < 151 { ("Old", 25) } else { ("New", 30) };
        let watchers = (0..200).filter(|_| random.next_u32() % 100 < conversion).count() as u32;
        let (start_ms, creative) = (u64::from(seq) * 1_800_000, name.parse().ok());
        let totals = filled!(Totals { start_ms, duration_ms: 1_800_000, creative, passers: 200, watchers });
        let mut record = Record::new(DeviceId::from_bits(device), 1, seq, Body::Totals(totals));
        record.boot_unix_ms = Some(MARCH_MS as u64);
        record
    });
    desk.write("sent.bin", frames(&Vec::from_iter(draws)));
    desk.run("collect sent.bin");
    let site = Site::serve(&desk, "");
    let pages = (0..40).map(|device| site.get(&format!("compare?camera={device:012x}")));
    let found = pages
        .filter(|page| page.contains("New</bdi> draws more") && page.contains("the time may be the cause"));
    assert_eq!(found.count(), 40);
}

#[test]
fn a_page_and_its_downloads_say_what_they_hold_and_have_a_row_for_each_day() {
    let desk = Desk::new();
    // The first camera is off from the third day to the fifth, and the second was heard once long before.
    let boots = [(0x45_1234_5678, 0, 2), (0x45_1234_5678, 5, 2), (2, 0, 8), (2, -292, 1)];
    let records = boots.into_iter().flat_map(|(id, first, days)| {
        let mut camera = SimulatedCamera::new(id, "Tür", MARCH_MS + first * DAY_MS);
        camera.sends_people = false;
        (0..days).flat_map(move |_| camera.interval(DAY_MS as u32))
    });
    desk.write("sent.bin", frames(&Vec::from_iter(records)));
    desk.write("sites.toml", "[[site]]\nname = 'Tokyo'\ntimezone = 'Asia/Tokyo'\ncameras = ['2']");
    desk.run("collect sent.bin");
    desk.run("sites sites.toml");
    let (site, week) = (Site::serve(&desk, ""), "from=2026-03-02&to=2026-03-08");
    assert_eq!(
        csv_columns(&site.get(&format!("audience/days.csv?{week}")), "day"),
        Vec::from_iter((2..9).map(|day| format!("2026-03-0{day}")))
    );
    assert_eq!(csv_rows(&site.get("audience/time.csv?from=2025-05-14&to=2026-03-09")).len(), 300);

    let chosen = format!("{week}&camera=004512345678&creative=Rail+pass");
    let page = site.get(&format!("audience?{chosen}"));
    assert!(
        page.contains("<title>Audience · Tür · Rail pass · 2026-03-02 to 2026-03-08")
            && page.contains("Camera: <bdi>Tür")
    );
    assert!(page.contains("For 72 h 0 min, cameras that counted for this choice of creatives were off"));
    let download = site.request(&format!("audience/cameras.csv?{chosen}"), &[]);
    let name = download.headers()["content-disposition"].to_str().unwrap();
    assert!(
        name.contains("\"lookcam-cameras-T_r-Rail-pass-2026-03-02-to-2026-03-08.csv\"")
            && name.contains("T%C3%BCr"),
        "{name}"
    );
    assert!(
        download.body().starts_with("\u{feff}camera,")
            && csv_columns(download.body(), "camera") == ["=\"004512345678\""]
    );
    assert!(
        desk.run("export --by camera").starts_with("camera,")
            && desk.fail("export --by day --target shelve").contains("shelve")
    );
}

#[test]
fn without_dates_a_page_shows_the_last_month_that_has_records() {
    let desk = Desk::new();
    let hours =
        [0, 90].map(|day| SimulatedCamera::new(1, "Door", MARCH_MS + day * DAY_MS).interval(3_600_000));
    desk.write("sent.bin", frames(&hours.concat()));
    desk.run("collect sent.bin");
    let site = Site::serve(&desk, "");
    assert!(site.get("audience").contains("name=\"from\" value=\"2026-05-01\""));
    let observed = |query| csv_columns(&site.get(&format!("audience/cameras.csv{query}")), "observed_ms");
    assert_eq!([observed(""), observed("?from=&to=")].concat(), ["3600000", "7200000"]);
}

#[test]
fn for_many_days_of_many_cameras_the_second_half_of_the_audience_page_is_a_page_of_its_own() {
    let desk = Desk::new();
    let boots =
        (0..60).flat_map(|id| [0, 365].map(|day| SimulatedCamera::new(id, "", MARCH_MS - day * DAY_MS)));
    desk.write("sent.bin", frames(&Vec::from_iter(boots.flat_map(|mut camera| camera.interval(600_000)))));
    desk.run("collect sent.bin");
    let site = Site::serve(&desk, "");
    let has_zones = |path| site.get(path).contains("<h2>By zone</h2>");
    assert_eq!(["audience", "audience?from=", "behaviour?from="].map(has_zones), [true, false, true]);
    assert!(site.get("audience?from=").contains("href=\"behaviour?from=&amp;to=\""));
    assert_eq!(site.get("audience/zones.csv?from="), format!("\u{feff}{}", desk.run("export --by zone")));
}

#[test]
fn an_empty_hub_and_a_wrong_request_say_what_is_the_matter() {
    let desk = Desk::new();
    let site = Site::serve(&desk, "");
    for (path, status, words) in [
        ("", 200, "No record has come yet"),
        ("audience", 200, "Nothing was counted"),
        ("compare", 200, "not yet two creatives"),
        ("audience?from=soon", 400, "not a date"),
        ("audience?form=2026-01-01&utm_source=mail", 200, "passed over: form."),
        ("audience/time.csv?form=2026-01-01", 400, "is none of from"),
        ("audience?hours=9-5", 400, "value=\"9-5\" aria-invalid"),
        ("compare?from=2026-03-09&to=2026-03-02", 400, "value=\"2026-03-09\" aria-invalid"),
        ("audience?creative=Tee", 400, "<select name=\"creative\" aria-invalid"),
        ("audience?hours=open", 400, "no site has opening hours"),
        ("audience/secrets.csv", 404, "no such table"),
        ("lookcam.sqlite", 404, "no such page"),
    ] {
        let page = site.request(path, &[]);
        assert!(page.status() == status && page.body().contains(words), "{path}");
    }
    assert_eq!(site.request("", &[("Host", "hub.example")]).status(), 403);
    assert_eq!(agent().post(&site.url).send_empty().unwrap().status(), 405);
}

#[test]
fn with_a_login_nothing_is_served_without_it() {
    let desk = Desk::new();
    desk.write("password", "a long secret\n");
    let site = Site::serve(&desk, "--username ann --password-file password");
    let status = |path, login: &str| {
        let header = format!("Basic {}", BASE64_STANDARD.encode(login));
        site.request(path, &[("Authorization", &header), ("Host", "hub.example")]).status().as_u16()
    };
    for path in ["", "audience", "fleet/cameras.csv"] {
        assert!(site.request(path, &[]).headers().contains_key("www-authenticate"));
        assert_eq!(
            ["ann:a long secret", "ann:a long", "bob:a long secret"].map(|login| status(path, login)),
            [200, 401, 401]
        );
    }
}

#[test]
fn the_demo_shows_each_kind_of_trouble_and_leaves_nothing_behind() {
    let desk = Desk::new();
    let site = Site::start(desk.hub("demo"));
    let states = csv_columns(&site.get("fleet/cameras.csv"), "state");
    assert_eq!(states[..6], ["Silent", "Covered", "Moved", "Low count", "Hot", "Gaps"]);
    assert!(site.get("compare").contains("draws more watchers"));
    site.process.stop();
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 0);

    desk.write("sites.toml", "[[site]]\nname = 'North'");
    desk.run("sites sites.toml --db lookcam.sqlite");
    assert!(desk.fail("demo --db lookcam.sqlite --listen 0").contains("must not mix"));
}
