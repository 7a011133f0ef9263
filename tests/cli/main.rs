//! The command, as its users run it.
#![cfg(unix)]

mod algebra;
mod authenticated;
mod ctr;
mod foreign;
mod general;
mod keys;
mod luks;
mod output;
mod place;
mod salvage;
#[cfg(target_os = "linux")]
mod terminal;
mod xts;
