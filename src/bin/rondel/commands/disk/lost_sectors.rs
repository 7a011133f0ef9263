//! The report of `--salvage` on a disk.

use std::ops::Range;

use rondel::disk::Salvage;

use crate::console;
use crate::failure::{Failure, Result};

/// Lists what has been lost. The list is the command's result, so `--quiet` does not hide it.
pub struct LostSectors<'a> {
    name: &'a str,
    salvage: &'a Salvage,
    listed: Vec<Range<u64>>,
}

impl<'a> LostSectors<'a> {
    pub fn new(name: &'a str, salvage: &'a Salvage) -> Self {
        Self { name, salvage, listed: Vec::new() }
    }

    /// Prints the ranges that have not been printed yet. A range that has grown is printed again.
    pub fn list_new(&mut self) {
        let lost = self.salvage.lost();
        for range @ Range { start, end } in &lost {
            let place = self.listed.binary_search_by_key(start, |listed| listed.start);
            if !place.is_ok_and(|index| self.listed[index] == *range) {
                let (name, len) = (self.name, end - start);
                console::note(format_args!(
                    "{name}: lost plaintext bytes {start}..{end} ({len} bytes, now zeros)"
                ));
            }
        }
        self.listed = lost;
    }

    /// A failure with exit code 3, if anything has been lost.
    pub fn into_outcome(mut self) -> Result {
        self.list_new();
        let missing = self.salvage.missing();
        if let Some(Range { start, end }) = missing {
            console::note(format_args!(
                "{}: the image is cut short, so plaintext bytes {start}..{end} are left out",
                self.name
            ));
        }
        match self.listed.iter().chain(&missing).map(|range| range.end - range.start).sum::<u64>() {
            0 => Ok(()),
            lost => Err(Failure::data(
                self.name,
                format!("damaged; all but {lost} bytes were salvaged"),
            )),
        }
    }
}
