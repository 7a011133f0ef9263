//! Reads, transforms and writes on all cores.

pub(crate) mod workers;
