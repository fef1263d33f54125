//! `lookcam report`, from records to page.

use lookcam_record::Body;

use crate::harness::{Desk, records_in};

/// The figure under a heading at the top of the page.
fn headline(page: &str, name: &str) -> String {
    let (_, rest) = page.split_once(&format!("<span>{name}</span><strong>")).unwrap();
    rest.split_once('<').unwrap().0.replace(',', "")
}

#[test]
fn a_million_records_fit_in_32_mib_with_progress_shown() {
    let desk = Desk::new();
    desk.run(
        "simulate --fast --duration 3h --passers-per-hour 3000 --start 2026-03-02T12:30:00Z --out one.bin",
    );
    // Copies under other ids, since so many people would take minutes to simulate.
    let one = desk.run("decode one.bin --format raw").records();
    let (mut fleet, mut visits) = (Vec::new(), 0);
    let cameras = 1_000_000_usize.div_ceil(one.len());
    for device in 1..=cameras as u64 {
        for mut record in one.iter().cloned() {
            record.device = lookcam_record::DeviceId::from_bits(device);
            visits += u32::from(matches!(record.body, Body::Visit(_)));
            fleet.extend_from_slice(&record.to_frame());
        }
    }
    desk.write("fleet.bin", &fleet);
    let records = cameras * one.len();
    assert!(records >= 1_000_000 && fleet.len() > 32 << 20, "{records} records");

    let limited = ["-c", "ulimit -d 32768 && exec \"$0\" report fleet.bin", env!("CARGO_BIN_EXE_lookcam")];
    let report = desk.spawn("sh", limited).succeeds();
    assert!(report.log().matches("reading records: ").count() >= 4, "{}", report.log());
    let page = String::from_utf8(desk.read("lookcam-report.html")).unwrap();
    assert_eq!(headline(&page, "Passers"), visits.to_string());
    println!("{records} records, {} bytes", fleet.len());
}

#[test]
fn totals_alone_give_the_same_figures_and_nothing_about_single_people() {
    let desk = Desk::new();
    let pages = [false, true].map(|totals_only| {
        desk.write("site.toml", format!("[[zone]]\n[records]\ntotals_only = {totals_only}"));
        desk.run(
            "simulate --config site.toml --fast --duration 2h --start 2026-03-02T12:00:00Z --out sent.bin",
        );
        let mut report = desk.start("report - --out -");
        report.send(&desk.run("decode sent.bin --format jsonl").bytes());
        report.succeeds().text()
    });
    let kinds = ["totals", "target_totals", "zone_totals", "health"];
    assert!(records_in(&desk.read("sent.bin")).iter().all(|record| kinds.contains(&record.body.kind_name())));
    assert!(headline(&pages[1], "Watchers").parse::<u32>().unwrap() > 100);
    assert!(pages[0].starts_with(pages[1].split_once("<section id=\"terms\">").unwrap().0));
}

#[test]
fn names_stay_text_in_the_page() {
    let desk = Desk::new();
    desk.simulate_awkward_names("[records]\nname = \"<img src=x>\"", "--duration 1h --out sent.bin");
    let page = desk.run("report sent.bin --out - --title </title><script>").text();
    for escaped in [
        "<bdi>&lt;b&gt;a/b #+&quot;x&quot;,='</bdi>",
        "<bdi>=1+1&quot;&gt;&lt;script&gt;alert('#/')&lt;/script&gt;, &amp;amp;\\</bdi>",
        "<bdi>&lt;img src=x&gt;</bdi>",
    ] {
        assert!(page.contains(escaped), "{escaped}");
    }
    assert!(["<script", "<img", "<link", "url(", "://"].iter().all(|outside| !page.contains(outside)));
}

#[test]
fn filters_divide_the_passers_without_loss() {
    let desk = Desk::new();
    desk.run("simulate --fast --duration 4h --cameras 2 --creative Tea --creative Jam --start 2026-03-02T22:00:00Z --out sent.bin");
    desk.write(
        "sites.toml",
        "timezone = 'UTC'\n[[site]]\nname = 'North'\nhours = '23-1'\ncameras = ['510000000001']",
    );
    let passers = |filter: &str| {
        let page = desk.run(&format!("report sent.bin --out - --sites sites.toml {filter}")).text();
        headline(&page, "Passers").parse::<u32>().unwrap()
    };
    let all = passers("--creative Tea --creative Jam");
    for halves in [
        ["--to 2026-03-02", "--from 2026-03-03"],
        ["--site North", "--camera 510000000002"],
        ["--creative Tea", "--creative Jam"],
        ["--hours 23-1", "--hours 1-23"],
    ] {
        let [one, other] = halves.map(passers);
        assert!(one > 0 && other > 0 && one + other == all, "{halves:?}: {one} and {other} of {all}");
    }
    assert_eq!(passers("--site North --hours open"), passers("--site North --hours 23-1"));
    assert!(
        desk.fail("report sent.bin --site North").contains("no site in the sites file is named \"North\"")
    );
}
