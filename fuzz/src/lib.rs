//! The cases of the fuzz targets. `tests/differential.rs` runs the same ones from a seed.

#[path = "../../tests/common/mod.rs"]
mod common;
pub mod modes;
#[path = "../../src/bin/rondel/parse/mod.rs"]
mod parse;
pub mod parsers;
