//! Reading a disk whose conversion has not finished. Nothing here writes; `in_place` does that.

pub(crate) mod state;
pub(crate) mod unlocked_job;
pub(crate) mod window;
