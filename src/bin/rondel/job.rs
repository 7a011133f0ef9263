//! The steps that all data commands share: open the input, run the library's job, and finish the output.

use std::io;
use std::path::{Path, PathBuf};

use rondel::caution::CautionKind;
use rondel::pipeline;
use rondel::storage::{FileInfo, FileKind};

use crate::arguments::{CommonOptions, named};
use crate::failure::{About, Failure, Result, name_of};
use crate::input::{Input, InputWatch};
use crate::output::{Content, Output, Target};
use crate::platform;
use crate::progress::Progress;
use crate::secrets::SecretSource;

/// The input, and the other files that a command reads and so must not write over.
pub struct OpenInputs {
    pub input: Input,
    others: Vec<(FileInfo, &'static str)>,
    standard_input_taken: bool,
    /// Whether the output may replace a file even without `--force`.
    pub may_replace: bool,
}

impl OpenInputs {
    pub fn open(path: Option<&Path>, secret: Option<SecretSource<'_>>) -> Result<Self> {
        secret.map_or(Ok(()), SecretSource::check)?;
        Self::of(Input::open(path)?, secret)
    }

    /// For an input that is open already. The `secret` has been [checked](SecretSource::check).
    pub fn of(input: Input, secret: Option<SecretSource<'_>>) -> Result<Self> {
        let (standard_input_taken, secret_file) =
            (input.is_standard, secret.and_then(SecretSource::path));
        let mut reading =
            Self { input, others: Vec::new(), standard_input_taken, may_replace: false };
        // Reading the key would drain the pipe, and the job would succeed on no data.
        if let Some(secret) = secret_file
            && !reading.also(secret, "key file")
        {
            let name = named(secret_file).map_or("standard input".into(), name_of);
            return Err(Failure::file(name, "the key and the data cannot come from one stream"));
        }
        Ok(reading)
    }

    /// Opens a further input.
    pub fn another(&mut self, path: &Path, role: &'static str) -> Result<Input> {
        if !self.also(path, role) {
            return Err(Failure::file(
                name_of(path),
                format!("the {role} needs a stream of its own"),
            ));
        }
        Input::open(Some(path))
    }

    /// Adds key files, which must not be overwritten.
    pub fn with_key_files(mut self, paths: &[PathBuf]) -> Self {
        self.others.extend(
            paths.iter().flat_map(|path| FileInfo::at(path)).map(|facts| (facts, "key file")),
        );
        self
    }

    /// Adds a file that must not be overwritten. Returns whether it can be read without consuming
    /// another input. A missing file is reported later, when it is read.
    fn also(&mut self, path: &Path, role: &'static str) -> bool {
        let facts = match named(Some(path)) {
            Some(path) => FileInfo::at(path),
            None if std::mem::replace(&mut self.standard_input_taken, true) => return false,
            None => platform::standard_input().and_then(|file| FileInfo::of(&file)),
        };
        let Ok(facts) = facts else { return true };
        let shared = self
            .others
            .iter()
            .any(|(other, _)| other.is_same_as(&facts) && !facts.kind.holds_data())
            || (self.input.facts.is_same_as(&facts)
                && (self.input.is_standard || self.input.source.remaining().is_none()));
        self.others.push((facts, role));
        !shared
    }

    /// Checks that an output may be written. No existing file is changed.
    pub fn target(
        &self,
        path: Option<&Path>,
        content: Content,
        common: &CommonOptions,
    ) -> Result<Target> {
        let force = common.force || self.may_replace;
        let target = Target::check(path, content, force, common.sync)?;
        target.spare(&self.input.facts, "input")?;
        self.others.iter().try_for_each(|(other, role)| target.spare(other, role))?;
        if !force {
            target.spare_existing()?;
        }
        let target = target.stage()?;
        common.confirm(target.name(), target.cautions())?;
        Ok(target)
    }
}

/// Runs a job into `output`, or discards the result if there is none, and returns the number of
/// bytes processed. Errors that do not come from the output are attributed to `input`.
pub fn run(
    mut job: pipeline::Job<'_>,
    input: &InputWatch,
    output: Option<&mut Output>,
    common: &CommonOptions,
) -> Result<u64> {
    let replaces_data = output.as_ref().is_some_and(|output| output.replaces_data);
    if replaces_data && !input.kind.holds_data() {
        common.confirm(input, job.caution_if_empty().about(input)?)?;
    }
    let shown = !common.quiet && !output.as_ref().is_some_and(|output| output.terminal);
    let progress = Progress::new(shown, job.input_len());
    // A changed input is confirmed below, where the user can be asked.
    let job = job.accepting(CautionKind::ChangedInput.into());
    let job = job.threads(common.threads()).cache(common.cache);
    let job = job.on_progress(move |bytes| progress.advance(bytes));
    let is_staged = output.as_ref().is_some_and(|output| output.is_staged());
    let written = match output {
        Some(output) => output.receive(job),
        None => job.run(io::sink()),
    };
    let written = written.about(input)?;
    if is_staged && input.kind == FileKind::Pipe {
        platform::allow_for_late_signal();
    }
    input.confirm_unchanged(common)?;
    if !replaces_data {
        input.warn_if_empty(common);
    }
    Ok(written)
}

/// [`run`], from opening the target to finishing it.
pub fn complete(
    job: pipeline::Job<'_>,
    input: &InputWatch,
    target: Target,
    common: &CommonOptions,
) -> Result {
    let mut output = target.open(job.output_len())?;
    run(job, input, Some(&mut output), common)?;
    output.finish()
}
