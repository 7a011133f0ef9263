use std::path::PathBuf;

use rondel::luks::{Header, Kdf, KeySlot, Progress, Token};
use serde_json::{Value, json};

use super::image;
use super::partition::PartitionOptions;
use crate::console::{is_unsafe, print};
use crate::failure::Result;
use crate::input::Input;

/// Show what a header says; it needs no secret
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel luks inspect disk.luks")]
pub struct Args {
    /// The image, the device or the header file, or - for standard input
    image: PathBuf,
    /// Read the header from this file, and not from IMAGE
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    partition: PartitionOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let image = Input::open(Some(&self.image))?;
        let given = self
            .header
            .as_deref()
            .map(|path| image::header(&mut Input::open(Some(path))?, false))
            .transpose()?;
        // Only the progress of a job depends on the data, so a detached header needs no more of it.
        let mut image = match given.is_none() || self.partition.is_given() {
            true => self.partition.for_reading(image, None, false)?,
            false => image,
        };
        let size = image.source.remaining();
        let header = given.map_or_else(|| image::header(&mut image, false), Ok)?;
        let progress = size.and_then(|size| header.progress(size));
        if self.json {
            // JSON escapes the first 32 characters, and lets the others through.
            let text = format!("{:#}", as_json(&header, progress));
            return print(escaped(&text, |c| {
                if c == '\n' { c.into() } else { format!("\\u{:04x}", c as u32) }
            }));
        }
        let line = |name: &str, value: &dyn ToString| {
            print(format_args!(
                "{name:13}{}",
                escaped(&value.to_string(), |c| c.escape_default().collect())
            ))
        };
        let or = |value: Option<String>, otherwise: &str| value.unwrap_or(otherwise.into());
        line("version", &(header.version() as u8))?;
        line("uuid", &header.uuid())?;
        line("label", &if header.label().is_empty() { "(none)" } else { header.label() })?;
        line("cipher", &header.cipher())?;
        line("key", &or(header.key_len().map(|len| format!("{} bits", 8 * len)), "not stated"))?;
        line("sector size", &format!("{} bytes", header.sector_size()))?;
        line("data offset", &format!("{} bytes", header.data_offset()))?;
        line("data size", &or(header.data_len().map(|len| format!("{len} bytes")), "to the end"))?;
        for slot in header.slots() {
            let remark = if slot.is_bound() {
                [" (only by number)", "", " (tried first)"][usize::from(slot.priority())]
            } else {
                " (unbound)"
            };
            line(&format!("key slot {}", slot.index()), &format!("{}{remark}", slot.kdf()))?;
        }
        for Token { index, kind, slots, .. } in header.tokens() {
            let numbers: Vec<String> = slots.iter().map(u32::to_string).collect();
            let owners = match numbers.len() {
                0 => "no key slot".into(),
                1 => format!("key slot {}", numbers[0]),
                _ => format!("key slots {}", numbers.join(", ")),
            };
            line(&format!("token {index}"), &format!("{kind}, for {owners}"))?;
        }
        if let Some(work) = header.unfinished() {
            let so_far = progress.map(|Progress { done, total, .. }| {
                format!(
                    ", {}% done ({done} of {total} bytes)",
                    (100 * u128::from(done)).checked_div(total.into()).unwrap_or(100)
                )
            });
            line(
                "unfinished",
                &format!(
                    "{}{}; `rondel luks resume` goes on",
                    work.name(),
                    so_far.unwrap_or_default()
                ),
            )?;
        }
        header.check_supported().map_or_else(|error| line("cannot open", &error), Ok)
    }
}

fn escaped(text: &str, escape: fn(char) -> String) -> String {
    text.chars().map(|c| if is_unsafe(c) { escape(c) } else { c.into() }).collect()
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
