//! The command, as its users run it.
//!
//! `.ci/steps/windows` runs these on the Windows build too, but for those with `unix_` in their names.
#![cfg(unix)]

mod algebra;
mod authenticated;
mod batch;
mod bench;
mod bitlocker;
mod cache;
#[cfg(target_os = "linux")]
mod cautions;
mod ctr;
mod foreign;
mod from_command;
mod general;
mod input;
#[cfg(target_os = "linux")]
mod job_control;
mod keys;
mod luks;
mod luks_disks;
mod luks_in_place;
mod luks_key_chores;
mod luks_keys;
mod luks_life;
mod luks_mistakes;
mod nightly;
mod output;
mod place;
#[cfg(target_os = "linux")]
mod prompt;
mod public_volumes;
mod rekey;
mod salvage;
#[cfg(target_os = "linux")]
mod terminal;
mod trees;
#[cfg(target_os = "linux")]
mod unix_mount;
#[cfg(target_os = "linux")]
mod unix_mount_service;
#[cfg(target_os = "linux")]
mod unix_mount_volumes;
mod veracrypt;
mod windows;
mod wrapped;
mod xts;
