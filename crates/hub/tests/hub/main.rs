//! The hub as a whole, against real SQLite, PostgreSQL, Mosquitto and Chromium on loopback.

mod alerts;
mod any_order;
mod browser;
mod copies;
mod faults;
mod harness;
mod logins;
mod manual;
mod notices;
mod pages;
mod places;
mod plays;
mod schema;
mod serial;
mod sums;
mod survival;
mod upkeep;
mod watch;
mod week;
