//! One module for each command.

pub mod algebra;
mod argon2_options;
pub mod backends;
pub mod bench;
pub mod bitlocker;
pub mod completions;
pub mod ctr;
pub mod decrypt;
mod disk;
pub mod encrypt;
pub mod inspect;
pub mod keygen;
pub mod luks;
pub mod man;
pub mod mount;
mod opening;
pub mod rekey;
mod salvage;
pub mod selftest;
pub mod veracrypt;
pub mod verify;
pub mod xts;
