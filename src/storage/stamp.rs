//! Noticing that a file has been written to.

use std::fs::File;
use std::time::SystemTime;

use crate::caution::{Caution, CautionKind};

/// The size and the modification time of a regular file. Renaming or linking the file does not change them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(Option<(u64, SystemTime)>);

impl Stamp {
    /// The stamp that `file` has now. That of a pipe or a device never changes.
    pub fn of(file: &File) -> Self {
        let metadata = file.metadata().ok().filter(|metadata| metadata.is_file());
        Self(metadata.and_then(|metadata| Some((metadata.len(), metadata.modified().ok()?))))
    }

    /// The caution for an input that has been written to since it had this stamp.
    pub fn caution_if_changed(self, input: &File) -> Option<Caution> {
        let reason =
            "it changed while it was being read, so what was read may match no version of it";
        (Self::of(input) != self).then(|| Caution::new(CautionKind::ChangedInput, reason))
    }
}
