//! The options of a new header, and of a new key slot.

use std::path::{Path, PathBuf};

use rondel::luks::{Costs, Finding, Format, Pbkdf, Version};
use rondel::storage::{self, FileInfo, FileKind, folder_of};

use crate::arguments::{bytes, one_of};
use crate::failure::{Failure, Result};

const VERSIONS: [(&str, Version); 2] = [("luks1", Version::Luks1), ("luks2", Version::Luks2)];
const PBKDFS: [(&str, Pbkdf); 2] = [("argon2id", Pbkdf::Argon2id), ("pbkdf2", Pbkdf::Pbkdf2)];

#[derive(clap::Args)]
#[command(next_help_heading = "A new header")]
pub struct NewHeaderOptions {
    /// The version of the LUKS format
    #[arg(long = "type", value_name = "TYPE", value_parser = one_of(&VERSIONS), default_value = "luks2")]
    version: Version,
    /// The sector size: 512, 1024, 2048 or 4096, and no larger than the block size of the file system inside
    #[arg(long, value_name = "N", value_parser = bytes, default_value = "512")]
    sector_size: u64,
    /// Put the header into this file of its own, and not before the payload
    #[arg(long, value_name = "FILE")]
    pub header: Option<PathBuf>,
    /// A label for the disk, of at most 47 bytes
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// The disk's UUID [default: a random one]
    #[arg(long)]
    uuid: Option<String>,
    #[command(flatten)]
    cost: KdfOptions,
}

impl NewHeaderOptions {
    pub fn format(&self) -> Result<Format> {
        let mut format = Format::new(self.version);
        format.sector_size = self.sector_size.try_into().unwrap_or(0);
        (format.label, format.uuid) = (self.label.clone().unwrap_or_default(), self.uuid.clone());
        format.pbkdf = self.cost.pbkdf.unwrap_or(format.pbkdf);
        (format.memory_kib, format.iterations) =
            (self.cost.pbkdf_memory, self.cost.pbkdf_force_iterations);
        format.detached = self.header.is_some();
        format.check().map(|()| format).map_err(Failure::usage)
    }
}

#[derive(clap::Args)]
pub struct KdfOptions {
    /// The key derivation function [default: argon2id, or pbkdf2 for LUKS1; change-key and reencrypt keep
    /// that of each key slot]
    #[arg(long, value_parser = one_of(&PBKDFS))]
    pbkdf: Option<Pbkdf>,
    /// The largest amount of memory for argon2id [default: 1 GiB, or half of the machine's memory if that is
    /// less]
    #[arg(long, value_name = "KIB")]
    pbkdf_memory: Option<u32>,
    /// Use this many iterations or passes [default: as many as take two seconds on this machine]
    #[arg(long, value_name = "N")]
    pbkdf_force_iterations: Option<u32>,
}

impl KdfOptions {
    /// The key derivation costs that the options give, for a header of this version.
    pub fn costs(&self, version: Version) -> Result<Costs> {
        let mut costs = Costs::default();
        (costs.pbkdf, costs.memory_kib) = (self.pbkdf, self.pbkdf_memory);
        costs.iterations = self.pbkdf_force_iterations;
        costs.check(version).map(|()| costs).map_err(Failure::usage)
    }
}

/// The caution for a new detached header at `header`, if that would not outlast the payload at `payload`.
pub fn header_place(header: &Path, payload: &Path) -> Option<Finding> {
    // The node of a device is in memory, but its data is not.
    let is_in_memory = |path: &Path| match FileInfo::at(path) {
        Ok(facts) => facts.kind == FileKind::File && storage::is_in_memory(path),
        Err(_) => storage::is_in_memory(folder_of(path)),
    };
    (is_in_memory(header) && !is_in_memory(payload)).then_some(Finding::HeaderInMemory)
}
