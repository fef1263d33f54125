//! The parts of the manual that are generated from the hub itself.

use clap::CommandFactory;
use lookcam_hub::commands::Cli;
use lookcam_hub::database::Dialect;
use lookcam_manual::{commands, keep_current, table};

use crate::harness::Desk;
use crate::harness::database::Database;
use crate::harness::web::Site;

fn quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    Vec::from_iter(names.into_iter().map(|name| format!("`{name}`"))).join(", ")
}

#[test]
fn it_lists_every_command() {
    keep_current("hub-commands.md", "commands", &commands(Cli::command()));
}

#[test]
fn it_lists_every_column_of_every_view() {
    let desk = Desk::new();
    let mut db = Database::new(&desk, Dialect::Sqlite).open();
    let mut names = |sql: &str| db.query(sql, &[], |row| row.get::<String>(0)).unwrap();
    let views = names("SELECT name FROM sqlite_master WHERE type = 'view' ORDER BY name");
    let rows = views.into_iter().map(|view| {
        let columns = names(&format!("SELECT name FROM pragma_table_info('{view}')"));
        [quoted([&*view]), quoted(columns.iter().map(String::as_str))]
    });
    keep_current("hub-sql.md", "views", &table(["View", "Columns"], rows));
}

#[test]
fn it_lists_every_column_of_every_export() {
    let (desk, hub) = (Desk::new(), Cli::command());
    Database::new(&desk, Dialect::Sqlite).open();
    let by = hub.find_subcommand("export").unwrap().get_arguments().find(|it| it.get_id() == "by").unwrap();
    let rows = by.get_possible_values().into_iter().map(|by| {
        let csv = desk.run(&format!("export --db hub.sqlite --by {}", by.get_name()));
        [quoted([by.get_name()]), quoted(csv.lines().next().unwrap().split(','))]
    });
    keep_current("hub-pages.md", "columns", &table(["`--by`", "Columns"], rows));
}

#[test]
fn it_lists_every_metric() {
    let desk = Desk::new();
    Database::new(&desk, Dialect::Sqlite).open();
    let metrics = Site::serve(&desk, "--db hub.sqlite").get("metrics");
    let helps = metrics.lines().filter_map(|line| line.strip_prefix("# HELP ")?.split_once(' '));
    let rows = helps.map(|(name, help)| [quoted([name]), help.to_owned()]);
    keep_current("hub.md", "metrics", &table(["Metric", "Value"], rows));
}
