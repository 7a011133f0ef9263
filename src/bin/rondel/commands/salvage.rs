//! `decrypt --salvage`.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use rondel::pipeline::Source;
use rondel::stream::Salvager;
use zeroize::Zeroizing;

use super::opening;
use crate::arguments::CommonOptions;
use crate::console;
use crate::failure::{About, Failure, Result};
use crate::input::Input;
use crate::output::Target;
use crate::progress::Progress;
use crate::secrets::Keyring;

pub fn run(
    input: Input,
    target: Target,
    keyring: &mut Keyring<'_>,
    common: &CommonOptions,
) -> Result {
    let (total, shown) = (input.source.remaining(), !common.quiet && !target.is_terminal());
    let (input, mut salvager) = opening::open(input, keyring, |mut source, secret| {
        source.plan(common.cache);
        Salvager::seeking(Counted { source, progress: Some(Progress::new(shown, total)) }, secret)
    })?;
    let mut output = target.open(None)?;
    output.plan(common.cache);
    let (mut buffer, mut len) = (Zeroizing::new(vec![0; 16 << 10]), 0);
    // A read error ends the loop only if the input cannot seek past it. The output up to that point is kept.
    let read_error = loop {
        match salvager.read(&mut buffer) {
            Ok(0) => break None,
            Ok(count) => {
                output.write_all(&buffer[..count]).about(&output.name)?;
                len += count as u64;
            }
            Err(error) => break Some(error),
        }
    };
    salvager.get_mut().progress = None;
    input.confirm_unchanged(common)?;
    output.finish()?;
    if salvager.is_whole() {
        return Ok(());
    }
    // The list of lost ranges is the command's result, so --quiet does not hide it.
    let report = |text: String| console::note(format_args!("{input}: {text}"));
    if salvager.header_is_damaged() {
        report("the header's key check is damaged, but that loses no data".into());
    }
    if let count @ 1.. = salvager.unreadable_chunks() {
        report(format!("read errors made {count} of the chunks unreadable"));
    }
    for Range { start, end } in salvager.lost() {
        report(format!("lost plaintext bytes {start}..{end} ({} bytes, now zeros)", end - start));
    }
    match (salvager.fault_at_end(), read_error) {
        (Some(fault @ rondel::Error::TrailingData { .. }), _) => report(fault.to_string()),
        (Some(fault), _) => report(format!("lost any plaintext from byte {len} on ({fault})")),
        (_, Some(error)) => report(format!("lost any plaintext from byte {len} on ({error})")),
        (None, None) => {}
    }
    let lost: u64 = salvager.lost().iter().map(|range| range.end - range.start).sum();
    Err(Failure::data(&input, format!("damaged; salvaged {} verified bytes", len - lost)))
}

/// A source that moves the progress bar.
struct Counted {
    source: Source<'static>,
    progress: Option<Progress>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.progress.as_ref().inspect(|progress| progress.advance(count as u64));
        Ok(count)
    }
}

impl Seek for Counted {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.source.seek(target)
    }
}
