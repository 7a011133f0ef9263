//! Giving a finished file its name.

use std::path::PathBuf;

use rondel::storage::{StagedFile, sync_name};

use crate::console;
use crate::failure::{About, Result};
use crate::platform::HeldSignals;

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
    pub fn publish(self, _: &HeldSignals) -> Result {
        let Some(Pending { staged, path, replaces }) = self.pending else { return Ok(()) };
        staged.publish(&path, replaces).about(&self.name)?;
        if self.sync
            && let Err(failure) = sync_name(&path).about("its folder could not be synced")
        {
            console::note(format_args!(
                "warning: {} is whole and in place, but {failure}",
                self.name
            ));
        }
        Ok(())
    }
}
