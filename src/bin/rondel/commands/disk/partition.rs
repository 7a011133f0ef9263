//! Choosing the partition of a whole disk that a command works on.

use rondel::disk::Opening;

use crate::arguments::one_of;

const SECTOR_SIZES: [(&str, u32); 2] = [("512", 512), ("4096", 4096)];

#[derive(clap::Args)]
#[command(next_help_heading = "A whole disk")]
pub struct PartitionOptions {
    /// Use this partition of the disk's GPT or MBR, numbered as in Linux
    #[arg(long, value_name = "N")]
    partition: Option<u32>,
    /// The sector size that the disk's MBR uses for its offsets [default: detected]
    #[arg(long, value_name = "N", value_parser = one_of(&SECTOR_SIZES))]
    logical_sector_size: Option<u32>,
}

impl PartitionOptions {
    pub fn is_given(&self) -> bool {
        self.partition.is_some()
    }

    /// These options as text, for a command that the user is told to run.
    pub fn as_options(&self) -> String {
        let option = |name: &str, value: Option<u32>| {
            value.map(|value| format!(" --{name} {value}")).unwrap_or_default()
        };
        option("partition", self.partition)
            + &option("logical-sector-size", self.logical_sector_size)
    }

    /// The library's options with this choice of partition.
    pub fn opening(&self) -> Opening {
        let mut opening = Opening::default();
        (opening.partition, opening.logical_sector_size) =
            (self.partition, self.logical_sector_size);
        opening
    }
}

/// The name for messages of a `partition` of the disk `name`, or of all of the disk.
pub fn name_of_partition(name: &str, partition: Option<u32>) -> String {
    partition.map_or(name.into(), |number| format!("{name}, partition {number}"))
}
