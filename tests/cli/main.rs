//! The command, as its users run it.
#![cfg(unix)]

mod algebra;
mod authenticated;
mod ctr;
mod general;
mod keys;
mod output;
mod place;
mod xts;
