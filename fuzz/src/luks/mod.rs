//! LUKS images written without rondel, and hostile changes to them.

mod image;
mod mutation;

pub use image::{Image, edit_json, reseal};
pub use mutation::Mutation;
