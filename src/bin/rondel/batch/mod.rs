//! Several inputs in one command.

mod collisions;
mod exclusions;
mod plan;
mod tree;
pub mod update;

use std::path::PathBuf;

pub use exclusions::ExcludeOptions;
pub use plan::{Batch, plan_in_place};
use rondel::caution::{Caution, CautionKind};
use rondel::storage::{FileInfo, FileKind};

use crate::arguments::CommonOptions;
use crate::failure::{About, Failure, Result, name_of};
use crate::input::Input;
use crate::output::Target;
use crate::secrets::Keyring;
use crate::{console, platform};

/// An input and its output. `None` is a standard stream.
#[derive(Clone, Default)]
pub struct Files {
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
    /// For a file that `-r` found: how many parts at the end of its path are below the folder that was named.
    input_depth: Option<usize>,
    /// For a file that `-r` found: how many parts at the end of the output's path belong to the tree.
    tree_depth: Option<usize>,
    is_output_plaintext: bool,
    preserves_mode: bool,
    /// Whether the output may replace a file even without `--force`.
    pub replaces: bool,
}

impl Files {
    pub fn open_input(&self) -> Result<Input> {
        let (Some(path), Some(depth)) = (&self.input, self.input_depth) else {
            return Input::open(self.input.as_deref());
        };
        let name = name_of(path);
        let file = platform::open_listed(path, depth).about(&name)?;
        if FileInfo::of(&file).about(&name)?.kind != FileKind::File {
            return Err(Failure::file(name, "is no longer a regular file"));
        }
        Input::of(name, file, Some(path))
    }

    /// Passes attributes of the `input` on to its `target`: those that a tree keeps, and with
    /// `--preserve-mode` the permission bits.
    pub fn pass_on_attributes(&self, input: &Input, target: Target) -> Result<Target> {
        if self.preserves_mode && input.facts.kind != FileKind::File {
            return Err(Failure::file(
                &input.name,
                "is not a regular file, so it has no mode to preserve",
            ));
        }
        target.adjusted(|staged, file| {
            if self.tree_depth.is_some() {
                staged.set_modified(input.watch.file.metadata()?.modified()?);
                staged.keep_executable_bit(file, &input.facts);
            }
            if self.preserves_mode { staged.keep_permissions(file, &input.facts) } else { Ok(()) }
        })
    }
}

/// One thing that a batch does.
pub enum Step {
    Process(Files),
    CreateFolder(Files),
    /// Gives a folder its final permissions, which may forbid writing to it.
    FinishFolder(Files),
    /// Something in a tree is left out, with this message.
    Skip(String),
    Fail(Failure),
}

/// Takes each step, and calls `work` for each file. A file that fails is reported and the others
/// continue, unless the secret itself could not be read.
pub fn run(
    steps: Vec<Step>,
    mut keyring: Keyring<'_>,
    common: &CommonOptions,
    mut work: impl FnMut(&Files, &mut Keyring<'_>) -> Result,
) -> Result {
    let (is_single, mut succeeded, mut failures) = (steps.len() == 1, 0, Vec::new());
    let (is_skipping_allowed, mut skipped) =
        (common.cautions.accepted().contains(CautionKind::SkippedFiles), 0);
    for step in steps {
        let (outcome, input) = match step {
            Step::Process(files) => {
                let outcome = tree::check_output(&files).and_then(|()| work(&files, &mut keyring));
                succeeded += usize::from(outcome.is_ok());
                (outcome, Some(name_of(files.input.as_deref().unwrap_or("-".as_ref()))))
            }
            Step::CreateFolder(files) => (tree::create_folder(&files), None),
            Step::FinishFolder(files) => (tree::finish_folder(&files), None),
            Step::Fail(failure) => (Err(failure), None),
            Step::Skip(message) => {
                // These lines explain the error at the end, so --quiet hides them only if there will be none.
                if !(common.quiet && is_skipping_allowed) {
                    console::note(message);
                }
                skipped += 1;
                continue;
            }
        };
        let Err(failure) = outcome else { continue };
        if is_single || keyring.is_lacking {
            return Err(failures.iter().fold(failure, Failure::at_least));
        }
        match (input, failure.to_string()) {
            (Some(name), text) if !text.starts_with(&format!("{name}: ")) => {
                console::note(format_args!("{name}: {text}"))
            }
            (_, text) => console::note(text),
        }
        failures.push(failure);
    }
    let summary = Failure::file(
        format!("{} of {} inputs", failures.len(), failures.len() + succeeded),
        "failed",
    );
    if !failures.is_empty() {
        return Err(failures.iter().fold(summary, Failure::at_least));
    }
    let reason = "left out as symbolic links or special files, and all the others are done";
    let caution = (skipped > 0).then(|| Caution::new(CautionKind::SkippedFiles, reason));
    common.confirm(format!("{skipped} of {} inputs", skipped + succeeded), caution).map(drop)
}
