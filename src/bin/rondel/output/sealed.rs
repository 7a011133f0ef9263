//! Giving a finished file its name.

use std::path::PathBuf;

use crate::console;
use crate::failure::{About, Result};
use crate::platform::{self, HeldSignals, StagedFile};

/// A file that has yet to take its name.
pub(super) struct Pending {
    pub staged: StagedFile,
    pub path: PathBuf,
    pub replaces: bool,
}

/// An output that has been written completely and closed.
pub(super) struct Sealed {
    pub name: String,
    /// `None` if the output was written directly, and so needs no renaming.
    pub pending: Option<Pending>,
    pub sync: bool,
}

impl Sealed {
    pub fn publish(self, held: &HeldSignals) -> Result {
        let Some(Pending { staged, path, replaces }) = self.pending else { return Ok(()) };
        staged.publish(&path, replaces, held).about(&self.name)?;
        if self.sync
            && let Err(failure) = platform::sync_name(&path).about("its folder could not be synced")
        {
            console::note(format_args!(
                "warning: {} is whole and in place, but {failure}",
                self.name
            ));
        }
        Ok(())
    }
}
