//! Which part of a whole disk a command means.

use std::ops::Range;

use rondel::luks::{Error, Header, PartitionTable};

use super::image::MAGIC;
use crate::arguments::one_of;
use crate::console;
use crate::failure::{About, Failure, Result, luks_cause_of};
use crate::input::Input;

const SECTOR_SIZES: [(&str, u32); 2] = [("512", 512), ("4096", 4096)];

#[derive(clap::Args)]
#[command(next_help_heading = "A whole disk")]
pub struct PartitionOptions {
    /// Use this partition of its GPT or MBR, numbered as Linux does
    #[arg(long, value_name = "N")]
    partition: Option<u32>,
    /// The bytes in the sectors that an MBR counts [default: found out]
    #[arg(long, value_name = "N", value_parser = one_of(&SECTOR_SIZES))]
    logical_sector_size: Option<u32>,
}

/// A partition's number and bytes.
type Chosen = Option<(u32, Range<u64>)>;

impl PartitionOptions {
    pub fn is_given(&self) -> bool {
        self.partition.is_some()
    }

    /// For another command line.
    pub fn as_options(&self) -> String {
        let option = |name: &str, value: Option<u32>| {
            value.map(|value| format!(" --{name} {value}")).unwrap_or_default()
        };
        option("partition", self.partition)
            + &option("logical-sector-size", self.logical_sector_size)
    }

    /// `input`, narrowed to the partition that was named, or to the only one with LUKS. A `detached`
    /// header may count its offset from the start of the disk.
    pub fn for_reading(
        &self,
        mut input: Input,
        detached: Option<&Header>,
        quiet: bool,
    ) -> Result<Input> {
        let chosen = match self.table(&mut input)? {
            Some(table) if self.partition.is_none() => {
                let (holders, offset) = (holders(&table), detached.map(Header::data_offset));
                let starts_there =
                    |number| table.bytes_of(number).is_ok_and(|bytes| Some(bytes.start) == offset);
                match holders[..] {
                    _ if table
                        .partitions()
                        .iter()
                        .any(|partition| starts_there(partition.number)) =>
                    {
                        None
                    }
                    [] if offset != Some(0) => None,
                    [number] if offset != Some(0) => {
                        if !quiet {
                            console::note(format_args!(
                                "{}: using partition {number}, the only one with LUKS",
                                input.name
                            ));
                        }
                        Some((number, table.bytes_of(number).about(&input.name)?))
                    }
                    _ => return Err(name_one(&input, &holders)),
                }
            }
            table => self.named(&input, table)?,
        };
        match chosen {
            Some((number, bytes)) => input.partition(number, bytes),
            None => Ok(input),
        }
    }

    /// The partition that was named. None is ever guessed.
    pub fn for_changing(&self, input: &mut Input) -> Result<Chosen> {
        let table = self.table(input)?;
        match table.as_ref().map(holders) {
            Some(holders) if self.partition.is_none() && !holders.is_empty() => {
                Err(name_one(input, &holders))
            }
            _ => self.named(input, table),
        }
    }

    /// Unless a partition was named, a table that cannot be read counts as none.
    pub fn table(&self, input: &mut Input) -> Result<Option<PartitionTable>> {
        if input.peek(MAGIC.len())? == MAGIC {
            return Ok(None);
        }
        let table = PartitionTable::read(&mut input.source, self.logical_sector_size);
        match table {
            Err(_) if self.partition.is_none() => Ok(None),
            Err(error) if matches!(luks_cause_of(&error), Some(Error::Invalid(_))) => {
                Err(Failure::io(&input.name, error).hint("say which with --logical-sector-size"))
            }
            table => table.about(&input.name),
        }
    }

    fn named(&self, input: &Input, table: Option<PartitionTable>) -> Result<Chosen> {
        let Some(number) = self.partition else { return Ok(None) };
        let table = table.ok_or_else(|| {
            Failure::file(&input.name, "has no partition table").hint("leave out --partition")
        })?;
        let all: Vec<u32> = table.partitions().iter().map(|partition| partition.number).collect();
        let bytes = table.bytes_of(number).about(&input.name);
        Ok(Some((
            number,
            bytes.map_err(|failure| failure.hint(format!("the disk has {}", listed(&all))))?,
        )))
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
