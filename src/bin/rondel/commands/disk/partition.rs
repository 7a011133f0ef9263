//! Choosing the partition of a whole disk that a command works on.

use std::ops::Range;

use rondel::luks::{Error, Header, Partition, PartitionTable, Work};

use crate::arguments::one_of;
use crate::console;
use crate::failure::{About, Failure, Result, luks_cause_of};
use crate::input::Input;
use crate::input::foreign::LUKS;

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

/// A partition's number and byte range, or `None` for all of the disk.
type Chosen = Option<(u32, Range<u64>)>;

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

    /// Narrows `input` to the partition that was named, or else to the only one with LUKS.
    pub fn for_reading(
        &self,
        mut input: Input,
        detached: Option<&Header>,
        quiet: bool,
    ) -> Result<Input> {
        match self.choose_for_reading(&mut input, detached, quiet)? {
            Some((number, bytes)) => input.partition(number, bytes),
            None => Ok(input),
        }
    }

    /// The partition that [`for_reading`](Self::for_reading) uses.
    pub fn choose_for_reading(
        &self,
        input: &mut Input,
        detached: Option<&Header>,
        quiet: bool,
    ) -> Result<Chosen> {
        let chosen = match self.table(input)? {
            Some(table) if self.partition.is_none() => guess(input, &table, detached)?,
            _ => self.named(input)?,
        };
        if let (Some((number, _)), None, false) = (&chosen, self.partition, quiet) {
            console::note(format_args!(
                "{}: using partition {number}, the only one with LUKS",
                input.name
            ));
        }
        Ok(chosen)
    }

    /// The partition that was named. A command that changes a disk never guesses one.
    pub fn for_changing(&self, input: &mut Input) -> Result<Chosen> {
        match self.unnamed_luks_partitions(input)?.as_slice() {
            [] => self.named(input),
            holders => Err(name_one(input, holders)),
        }
    }

    /// The numbers of the partitions with LUKS, unless a partition was named.
    pub fn unnamed_luks_partitions(&self, input: &mut Input) -> Result<Vec<u32>> {
        let table = if self.partition.is_none() { self.table(input)? } else { None };
        Ok(table.as_ref().map(holders).unwrap_or_default())
    }

    /// The same options, with this partition named.
    pub fn naming(&self, number: u32) -> Self {
        Self { partition: Some(number), ..*self }
    }

    /// Unless a partition was named, a table that cannot be read counts as none.
    pub fn table(&self, input: &mut Input) -> Result<Option<PartitionTable>> {
        let table = input.source.peek(LUKS.len()).and_then(|start| match start == LUKS {
            true => Ok(None),
            false => PartitionTable::read(&mut input.source, self.logical_sector_size),
        });
        match table {
            Err(_) if self.partition.is_none() => Ok(None),
            Err(error) if matches!(luks_cause_of(&error), Some(Error::Invalid(_))) => {
                Err(Failure::io(&input.name, error).hint("say which with --logical-sector-size"))
            }
            table => table.about(&input.name),
        }
    }

    /// The partition that was named, if one was.
    pub fn named(&self, input: &mut Input) -> Result<Chosen> {
        let Some(number) = self.partition else { return Ok(None) };
        let table = self.table(input)?.ok_or_else(|| {
            Failure::file(&input.name, "has no partition table").hint("leave out --partition")
        })?;
        let all: Vec<u32> = table.partitions().iter().map(|partition| partition.number).collect();
        let bytes = table.bytes_of(number).about(&input.name);
        let bytes =
            bytes.map_err(|failure| failure.hint(format!("the disk has {}", listed(&all))))?;
        Ok(Some((number, bytes)))
    }
}

/// The partition to read when none was named, or `None` for all of the disk.
fn guess(input: &Input, table: &PartitionTable, detached: Option<&Header>) -> Result<Chosen> {
    let offset = detached.map(Header::data_offset);
    // A detached header may count its offset from the start of the disk.
    let starts_at_offset = |partition: &Partition| {
        table.bytes_of(partition.number).is_ok_and(|bytes| Some(bytes.start) == offset)
    };
    // The table of a disk that is being decrypted belongs to its payload.
    let is_being_decrypted =
        detached.is_some_and(|header| header.unfinished() == Some(Work::Decrypt));
    let job_size = detached.and_then(Header::job_disk_size);
    let is_job_disk = job_size.is_some() && job_size == input.source.remaining();
    match holders(table).as_slice() {
        _ if is_job_disk || table.partitions().iter().any(starts_at_offset) => Ok(None),
        [] if offset != Some(0) => Ok(None),
        &[number] if offset != Some(0) && !is_being_decrypted => {
            Ok(Some((number, table.bytes_of(number).about(&input.name)?)))
        }
        holders => Err(name_one(input, holders)),
    }
}

fn holders(table: &PartitionTable) -> Vec<u32> {
    table
        .partitions()
        .iter()
        .filter(|partition| partition.holds_luks)
        .map(|partition| partition.number)
        .collect()
}

fn name_one(input: &Input, holders: &[u32]) -> Failure {
    Failure::file(&input.name, format!("is a whole disk, with LUKS in {}", listed(holders)))
        .hint("name one with --partition")
}

fn listed(numbers: &[u32]) -> String {
    let numbers: Vec<String> = numbers.iter().map(u32::to_string).collect();
    match &numbers[..] {
        [] => "no partition".into(),
        [only] => format!("partition {only}"),
        [others @ .., last] => format!("partitions {} and {last}", others.join(", ")),
    }
}
