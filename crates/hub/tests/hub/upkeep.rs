//! Deleting old records.

use lookcam_hub::database::Dialect;
use lookcam_hub::now_ms;
use lookcam_hub::simulation::SimulatedCamera;
use lookcam_reader::report::units::DAY_MS;
use lookcam_record::Body;

use crate::harness::database::Database;
use crate::harness::web::{Site, figures};
use crate::harness::{Desk, frames};
use crate::on_both_databases;

on_both_databases!(
    deleting_records_changes_no_figure_even_if_they_come_again,
    one_camera_can_be_pruned_alone
);

fn deleting_records_changes_no_figure_even_if_they_come_again(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let options = format!("--db {}", database.address);
    let [old, recent] =
        [40, 2].map(|days| SimulatedCamera::new(1, "Door", now_ms() - days * DAY_MS).interval(8 * 3_600_000));
    let visits = |records: &[lookcam_record::Record]| {
        records.iter().filter(|record| matches!(record.body, Body::Visit(_))).count() as u64
    };
    desk.write("all.bin", frames(old.iter().chain(&recent)));
    desk.write(
        "unclosed.bin",
        frames(old.iter().take_while(|record| !matches!(record.body, Body::Totals(_)))),
    );

    // These are deleted before their totals come, and still count once.
    desk.run(&format!("collect unclosed.bin --keep-visits 0 {options}"));
    assert_eq!(
        [database.number("count(*) FROM records"), database.number("sum(passers) FROM hourly")],
        [0, visits(&old)]
    );
    desk.run(&format!("collect all.bin {options}"));
    assert_eq!(database.number("sum(passers) FROM hourly"), visits(&old) + visits(&recent));
    let site = Site::serve(&desk, &options);
    let before = site.get("audience?from=");

    desk.run(&format!("prune --keep-visits 30 {options}"));
    assert_eq!(
        [database.number("count(*) FROM visits"), database.number("count(*) FROM health")],
        [visits(&recent), 2]
    );
    desk.run(&format!("prune --keep-records 1 {options}"));
    desk.run(&format!("collect all.bin --strict {options}"));
    assert_eq!(database.number("count(*) FROM records"), 0);
    assert_eq!(figures(&site.get("audience?from=")), figures(&before));
}

fn one_camera_can_be_pruned_alone(dialect: Dialect) {
    let desk = Desk::new();
    let database = Database::new(&desk, dialect);
    let options = format!("--db {}", database.address);
    let records =
        [1, 2].map(|id| SimulatedCamera::new(id, "Door", now_ms() - 2 * DAY_MS).interval(8 * 3_600_000));
    desk.write("all.bin", frames(&records.concat()));
    desk.run(&format!("collect all.bin {options}"));
    let [first, second] = records.map(|all| all[0].device);
    let kept = |device| database.number(&format!("count(*) FROM visits WHERE device = '{device}'"));
    let before = (kept(second), database.number("sum(passers) FROM hourly"));
    assert!(
        desk.fail(&format!("prune --camera beef --keep-visits 0 {options}"))
            .contains("no camera 00000000beef")
    );
    assert!(kept(first) > 0 && before.0 > 0);
    desk.run(&format!("prune --camera {first} --keep-visits 0 {options}"));
    assert_eq!((kept(first), (kept(second), database.number("sum(passers) FROM hourly"))), (0, before));
}
