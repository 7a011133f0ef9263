//! LUKS images written without rondel, hostile changes to them, and drives that lose power.

pub mod contents;
mod image;
pub mod jobs;
mod machine;
mod mutation;
pub mod tables;

pub use image::{Image, edit_json, reseal};
pub use machine::{Drive, Machine};
pub use mutation::Mutation;
