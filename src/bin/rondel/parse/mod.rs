//! Files as people save them. These modules do no I/O, so that the fuzzers can include them.

pub mod key;
pub mod sbox;
mod text;
