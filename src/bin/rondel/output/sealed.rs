//! Giving a finished file its name.

use rondel::storage::{StagedFile, sync_name};

use crate::failure::{About, Result};
use crate::platform::HeldSignals;

/// An output that has been written completely and closed.
pub(super) struct Sealed {
    pub name: String,
    /// `None` if the output was written directly, and so needs no renaming.
    pub staged: Option<StagedFile>,
    pub sync: bool,
}

impl Sealed {
    pub fn publish(self, _: &HeldSignals) -> Result {
        let Some(staged) = self.staged else { return Ok(()) };
        let path = staged.path().to_owned();
        staged.publish().about(&self.name)?;
        let synced = if self.sync { sync_name(&path) } else { Ok(()) };
        synced.about(format!(
            "{}: is in place, but a power cut could undo that, because its folder could not be synced",
            self.name
        ))
    }
}
