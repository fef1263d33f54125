//! The binary as an installer meets it: bad files, the set-up commands and the service.

mod audit;
mod bad_input;
mod measure;
mod network;
mod page;
mod service;
mod setup;
mod sight;
mod site;
mod video;
