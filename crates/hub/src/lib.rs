//! `lookcam-hub`: a fleet's records into a database, and pages out of it.
//!
//! ```text
//! broker, tty, file -> collect -> store -> fleet, pages -> web
//!                               (records,  (alerts,
//!                                sums)      figures)
//! ```
//!
//! Each module uses only those before it:
//!
//! | Module | Holds |
//! |---|---|
//! | `database` | SQLite and PostgreSQL behind one connection |
//! | `store` | The schema, each record once, and the hourly sums |
//! | `fleet` | What is wrong with each camera, the alerts and their webhook |
//! | `pages` | HTML, CSV and JSON |
//! | `web` | The HTTP server and its login |
//! | `simulation` | Made-up cameras, for the demo, the tests and the benchmark |
//! | `commands` | The arguments of each subcommand, and its calls downward |
//!
//! What a record adds to the sums, the filters and the audience figures are those of
//! `lookcam_reader::report`. The library exists for the program, its tests and its benchmark: the
//! interfaces to rely on are the command line, the downloads and the SQL views.
#![forbid(unsafe_code)]

pub mod commands;
pub mod database;
pub mod fleet;
mod pages;
pub mod simulation;
pub mod store;
mod web;

pub fn now_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}
