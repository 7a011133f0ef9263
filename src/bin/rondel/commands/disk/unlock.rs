//! A disk format as the command uses it: with prompts, notes, and the names of files in its errors.

use std::io;

use rondel::disk::{DiskFormat, Layout, Place};

use super::partition::name_of_partition;
use crate::arguments::CommonOptions;
use crate::console;
use crate::failure::Result;

/// The library's [`DiskFormat`], for the disk or the partition `name`.
pub trait Unlock {
    fn choose_partition(&mut self, disk: &Place<'_>, name: &str) -> Result<Option<u32>>;

    fn unlock(self, place: &mut Place<'_>, name: &str) -> Result<Layout>;

    /// What the user may have done wrong if the image has no payload.
    fn hint_if_empty(&self) -> Option<&'static str> {
        None
    }
}

/// Lets the library call an [`Unlock`], and asks the user about the cautions.
pub struct Asking<'a, U> {
    pub format: U,
    /// The disk's name. The partition is added to it once that is known.
    pub name: &'a mut String,
    pub has_named_partition: bool,
    pub common: &'a CommonOptions,
}

impl<U: Unlock> DiskFormat for Asking<'_, U> {
    fn choose_partition(&mut self, disk: &Place<'_>) -> io::Result<Option<u32>> {
        let chosen = self.format.choose_partition(disk, self.name)?;
        if !self.has_named_partition && !self.common.quiet {
            note_guess(disk, chosen, self.name);
        }
        Ok(chosen)
    }

    fn unlock(self, place: &mut Place<'_>) -> io::Result<Layout> {
        *self.name = name_of_partition(self.name, place.partition().map(|(number, _)| number));
        let mut layout = self.format.unlock(place, self.name)?;
        self.common.confirm(self.name, layout.take_cautions())?;
        Ok(layout)
    }
}

/// Says which partition was `chosen`, although the user has named none.
pub(super) fn note_guess(disk: &Place<'_>, chosen: Option<u32>, name: &str) {
    let mut all = disk.table().into_iter().flat_map(|table| table.partitions());
    if let Some(partition) = all.find(|partition| Some(partition.number) == chosen)
        && let Some(encryption) = partition.holds
    {
        let number = partition.number;
        console::note(format_args!(
            "{name}: using partition {number}, the only one with {encryption}"
        ));
    }
}
