use std::io::{self, BufWriter, Read, Write};
use std::ops::Range;

use rondel::pipeline::{Job, Source};
use rondel::stream::{self, Salvager, Secret};

use crate::arguments::{Files, Manners, bytes};
use crate::console;
use crate::failure::{About, Failure, Result, cause_of};
use crate::input::{Input, foreign};
use crate::job::{self, Reading};
use crate::output::{Content, Target};
use crate::progress::Progress;
use crate::secrets::KeyOrPassphrase;

/// Decrypt what `encrypt` wrote, releasing only verified bytes
#[derive(clap::Args)]
#[command(after_help = "\
BYTES may end in K, M, G or T (powers of 1024), or in KB, MB, GB or TB (powers of 1000).

Example:
  rondel decrypt --key-file backup.key photos.tar.enc -o photos.tar")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// Start at this byte of the plaintext; only the chunks needed are read and verified
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    offset: u64,
    /// Stop after this many bytes, or at the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    length: Option<u64>,
    /// Go on past damage, write zeros in its place, list what is lost, and keep the output
    #[arg(long, conflicts_with_all = ["offset", "length"])]
    salvage: bool,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    manners: Manners,
}

impl Args {
    pub fn run(self) -> Result {
        let reading = Reading::open(self.files.input.as_deref(), self.secret.file())?;
        let target =
            reading.target(self.files.output.as_deref(), Content::Plaintext, &self.manners)?;
        if self.salvage {
            return self.salvage(reading.input, target);
        }
        let end = self.offset.saturating_add(self.length.unwrap_or(u64::MAX));
        let (name, job) = job(reading.input, &self.secret, &self.manners, self.offset..end)?;
        job::complete(job, &name, target, &self.manners)
    }

    fn salvage(&self, input: Input, target: Target) -> Result {
        let total = input.source.remaining();
        let (name, mut salvager) = open(input, &self.secret, &self.manners, |source, secret| {
            Salvager::new(Counted { source, progress: None }, secret)
        })?;
        let mut output = target.open(None)?;
        salvager.get_mut().progress = Some(job::progress(Some(&output), total, &self.manners));
        let mut writer = BufWriter::with_capacity(256 << 10, &mut output);
        let len = io::copy(&mut salvager, &mut writer).and_then(|len| writer.flush().map(|()| len));
        drop(writer);
        salvager.get_mut().progress = None;
        let len = len.about(&name)?;
        output.finish()?;
        if salvager.is_whole() {
            return Ok(());
        }
        // This is the result, so --quiet does not hide it.
        let report = |text: String| console::note(format_args!("{name}: {text}"));
        if salvager.header_is_damaged() {
            report("the header's commitment is damaged, which loses nothing".into());
        }
        for Range { start, end } in salvager.lost() {
            report(format!(
                "lost plaintext bytes {start}..{end} ({} bytes, now zeros)",
                end - start
            ));
        }
        match salvager.fault_at_end() {
            Some(fault @ rondel::Error::TrailingData { .. }) => report(fault.to_string()),
            Some(fault) => report(format!("lost any plaintext from byte {len} on ({fault})")),
            None => {}
        }
        let lost: u64 = salvager.lost().iter().map(|range| range.end - range.start).sum();
        Err(Failure::data(&name, format!("damaged; salvaged {} verified bytes", len - lost)))
    }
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

/// The input's name, and the job that decrypts the `wanted` part of the plaintext.
pub fn job(
    input: Input,
    secret: &KeyOrPassphrase,
    manners: &Manners,
    wanted: Range<u64>,
) -> Result<(String, Job<'static>)> {
    open(input, secret, manners, |source, secret| stream::decrypt(source, secret, wanted))
}

/// Fetches the secret and has `read_header` try it. Says what the input is if it is not ours.
fn open<T: Send>(
    mut input: Input,
    secret: &KeyOrPassphrase,
    manners: &Manners,
    read_header: impl FnOnce(Source<'static>, &Secret<'_>) -> io::Result<T> + Send,
) -> Result<(String, T)> {
    use rondel::Error::{NeedsKey, Truncated, WrongKey};
    let (start, name) = (input.peek(foreign::SAMPLE)?, input.name.clone());
    let explain = |error: io::Error| match (cause_of(&error), foreign::identify(&start)) {
        (Some(NeedsKey | WrongKey | Truncated { .. }), Some(what)) => {
            Failure::data(&name, format!("not a rondel file: it looks like {what}"))
        }
        _ => Failure::io(&name, error),
    };
    if secret.will_prompt() && !stream::may_have_passphrase(&start) {
        return Err(explain(NeedsKey.into()));
    }
    let fetched = secret.for_decrypting(&mut input, manners)?;
    let opened = fetched.deriving(|| read_header(input.source, &fetched.secret()));
    Ok((input.name, opened.map_err(explain)?))
}
