//! The command, as its users run it.
#![cfg(unix)]

mod algebra;
mod authenticated;
#[path = "../common/mod.rs"]
mod common;
mod ctr;
mod general;
mod keys;
mod output;
mod place;
mod xts;
