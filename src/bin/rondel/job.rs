//! What the data commands share: an input, through a transform, to an output.

use std::fs;
use std::io::{self, Read, Write};
use std::path::Path;

use rondel::__command::{Source, Stretch, Transform, run};

use crate::arguments::{Manners, named};
use crate::failure::{About, Failure, Result, name_of};
use crate::input::Input;
use crate::output::{Content, Target, same_file};
use crate::progress::Progress;

pub struct Job<'a> {
    pub input: Input,
    secret_file: Option<&'a Path>,
    target: Option<Target>,
    manners: &'a Manners,
}

/// What a transform reads and writes.
pub struct Plan<'a> {
    /// Written before anything else.
    pub header: &'a [u8],
    /// The most bytes to read.
    pub limit: u64,
    /// The whole output's length, if it is known.
    pub output_len: Option<u64>,
}

impl Plan<'_> {
    /// All of the input, into as many bytes.
    pub fn same_length(input: &Input) -> Self {
        Self { header: &[], limit: u64::MAX, output_len: input.remaining() }
    }
}

impl<'a> Job<'a> {
    /// A job whose output goes nowhere, until [`writing`](Self::writing).
    pub fn reading(
        path: Option<&Path>,
        secret_file: Option<&'a Path>,
        manners: &'a Manners,
    ) -> Result<Self> {
        let input = Input::open(path)?;
        if let Some(secret_path) = secret_file {
            // Reading the key would drain the pipe, and the job would succeed on no data.
            let shared =
                fs::metadata(secret_path).is_ok_and(|secret| same_file(&secret, &input.metadata));
            if shared && (named(path).is_none() || input.len().is_none()) {
                return Err(Failure::file(
                    name_of(secret_path),
                    "the key and the data cannot come from one stream",
                ));
            }
        }
        Ok(Self { input, secret_file, target: None, manners })
    }

    /// Checks the output, without touching it.
    pub fn writing(self, path: Option<&Path>, content: Content) -> Result<Self> {
        let target = Target::check(path, content, self.manners.force, self.manners.sync)?;
        target.spare(&self.input.metadata, "input")?;
        if let Some(secret) = self.secret_file.and_then(|path| fs::metadata(path).ok()) {
            target.spare(&secret, "key file")?;
        }
        if !self.manners.force {
            target.spare_existing()?;
        }
        Ok(Self { target: Some(target), ..self })
    }

    pub fn run(self, transform: &dyn Transform, plan: Plan<'_>) -> Result {
        let Self { mut input, target, manners, .. } = self;
        manners.start_threads()?;
        let mut output =
            target.map(|target| target.open(Some(&input.metadata), plan.output_len)).transpose()?;

        let wanted = !manners.quiet && !output.as_ref().is_some_and(|output| output.terminal);
        let progress = Progress::new(wanted, input.remaining().map(|len| len.min(plan.limit)));
        let transform = Counted { transform, progress: &progress };
        let sink: &mut (dyn Write + Send) = match &mut output {
            Some(output) => output,
            None => &mut io::sink(),
        };
        let outcome = sink.write_all(plan.header).and_then(|()| {
            if input.len().is_none() {
                return run(
                    Source::InOrder(&mut input.by_ref().take(plan.limit)),
                    &transform,
                    sink,
                );
            }
            let read_at = |buffer: &mut [u8], offset: u64| {
                let len = plan.limit.saturating_sub(offset).min(buffer.len() as u64);
                input.read_at(&mut buffer[..len as usize], offset)
            };
            run(Source::ByPosition(&read_at), &transform, sink)
        });
        outcome.about(&input.name)?;
        drop(progress);
        let Some(mut output) = output else { return Ok(()) };
        // An authenticated stream ends where its file does, and a device goes on.
        if let (Some((device, length)), [_, ..]) = (output.device_and_length(), plan.header) {
            manners.note(format!(
                "to decrypt, keep this length: head -c {length} {device} | rondel decrypt"
            ));
        }
        output.finish()
    }
}

/// A transform that moves the progress bar.
struct Counted<'a> {
    transform: &'a dyn Transform,
    progress: &'a Progress,
}

impl Transform for Counted<'_> {
    fn unit(&self) -> usize {
        self.transform.unit()
    }

    fn room(&self, len: usize) -> usize {
        self.transform.room(len)
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        self.progress.advance(stretch.input.len());
        self.transform.apply(stretch)
    }
}
