use std::path::PathBuf;

use rondel::disk::{Encryption, Place};
use rondel::luks::{Header, Kdf, KeySlot, Progress, Token};
use serde_json::{Value, json};

use super::image;
use crate::commands::disk::{InspectOptions, PartitionOptions, Report, refuse_other_format};
use crate::console::print_row;
use crate::failure::Result;
use crate::input::Input;

/// Show what a LUKS header says; no secret is needed
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel luks inspect disk.luks")]
pub struct Args {
    #[command(flatten)]
    inspect: InspectOptions,
    /// Read the header from this file, and not from IMAGE
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    #[command(flatten)]
    partition: PartitionOptions,
}

impl Args {
    pub fn run(self) -> Result {
        // A detached header can be described without the disk. Only the progress of an unfinished job needs the disk.
        let encryption = self.header.is_none().then_some(Encryption::Luks);
        self.inspect.run(&self.partition, encryption, |place, name| self.read(place, name))
    }

    fn read(&self, place: &mut Place<'_>, name: &str) -> Result<Found> {
        let header = match &self.header {
            Some(path) => image::header(&mut Input::open(Some(path))?, false)?,
            None => {
                refuse_other_format(place, Encryption::Luks, name)?;
                image::header_of(&mut place.source, name, false)?
            }
        };
        // The size of a header's own file says nothing about the job's disk.
        let is_only_header = self.header.is_none() && header.is_detached();
        let size = header.job_disk_size().or(place.source.remaining().filter(|_| !is_only_header));
        Ok(Found { progress: size.and_then(|size| header.progress(size)), header })
    }
}

struct Found {
    header: Header,
    /// The progress of the unfinished job, if it can be known.
    progress: Option<Progress>,
}

impl Report for Found {
    fn print(&self) -> Result {
        describe(&self.header, self.progress)
    }

    fn as_json(&self) -> Value {
        as_json(&self.header, self.progress)
    }
}

fn describe(header: &Header, progress: Option<Progress>) -> Result {
    let or = |value: Option<String>, otherwise: &str| value.unwrap_or(otherwise.into());
    print_row("version", header.version() as u8)?;
    print_row("uuid", header.uuid())?;
    print_row("label", if header.label().is_empty() { "(none)" } else { header.label() })?;
    print_row("cipher", header.cipher())?;
    print_row("key", or(header.key_len().map(|len| format!("{} bits", 8 * len)), "not stated"))?;
    print_row("sector size", format!("{} bytes", header.sector_size()))?;
    print_row("data offset", format!("{} bytes", header.data_offset()))?;
    print_row("data size", or(header.data_len().map(|len| format!("{len} bytes")), "to the end"))?;
    for slot in header.slots() {
        let remark = match slot.is_bound() {
            true => [" (only by number)", "", " (tried first)"][usize::from(slot.priority())],
            false => " (unbound)",
        };
        print_row(&format!("key slot {}", slot.index()), format!("{}{remark}", slot.kdf()))?;
    }
    for Token { index, kind, slots, .. } in header.tokens() {
        let numbers: Vec<String> = slots.iter().map(u32::to_string).collect();
        let owners = match numbers.len() {
            0 => "no key slot".into(),
            1 => format!("key slot {}", numbers[0]),
            _ => format!("key slots {}", numbers.join(", ")),
        };
        print_row(&format!("token {index}"), format!("{kind}, for {owners}"))?;
    }
    if let Some(work) = header.unfinished() {
        let so_far = progress.map(|Progress { done, total, .. }| {
            let percent = (100 * u128::from(done)).checked_div(total.into()).unwrap_or(100);
            format!(", {percent}% done ({done} of {total} bytes)")
        });
        let so_far = so_far.unwrap_or_default();
        print_row(
            "unfinished",
            format!("{}{so_far}; `luks resume` finishes the job", work.name()),
        )?;
    }
    header.check_supported().map_or_else(|error| print_row("cannot open", error), Ok)
}

fn as_json(header: &Header, progress: Option<Progress>) -> Value {
    let slot = |slot: &KeySlot| {
        let mut object = match slot.kdf() {
            Kdf::Pbkdf2 { hash, iterations } => json!({"hash": hash, "iterations": iterations}),
            Kdf::Argon2 { time, memory_kib, lanes, .. } => {
                json!({"time": time, "memory_kib": memory_kib, "lanes": lanes})
            }
            _ => json!({}),
        };
        (object["index"], object["kdf"]) = (json!(slot.index()), json!(slot.kdf().name()));
        (object["priority"], object["bound"]) = (json!(slot.priority()), json!(slot.is_bound()));
        object
    };
    let token =
        |token: &Token| json!({"index": token.index, "type": token.kind, "keyslots": token.slots});
    json!({
        "version": header.version() as u8,
        "uuid": header.uuid(),
        "label": header.label(),
        "cipher": header.cipher(),
        "key_bits": header.key_len().map(|len| 8 * len),
        "sector_size": header.sector_size(),
        "data_offset": header.data_offset(),
        "data_size": header.data_len(),
        "keyslots": header.slots().iter().map(slot).collect::<Value>(),
        "tokens": header.tokens().iter().map(token).collect::<Value>(),
        "unfinished": header.unfinished().map(|work| json!({
            "mode": work.name(),
            "done_bytes": progress.map(|progress| progress.done),
            "total_bytes": progress.map(|progress| progress.total),
        })),
        "damaged_copy": header.has_damaged_copy(),
        "unsupported": header.check_supported().err().map(|error| error.to_string()),
    })
}
