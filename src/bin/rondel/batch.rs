//! Several inputs in one command.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::arguments::named;
use crate::console;
use crate::failure::{About, Failure, Result, name_of};
use crate::platform::{FileInfo, folder_of};
use crate::secrets::Keyring;

const EXTENSION: &str = "enc";

#[derive(clap::Args)]
pub struct Batch {
    /// The files or devices to read [default: standard input]
    #[arg(value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// The file or device to write, for one input [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Write each file into this folder, under its own name with .enc added or removed
    #[arg(long, value_name = "DIR", requires = "inputs", conflicts_with = "output")]
    pub output_dir: Option<PathBuf>,
}

/// An input and its output. `None` is a standard stream.
pub type Pair = (Option<PathBuf>, Option<PathBuf>);

impl Batch {
    /// Pairs each input with its output. Refuses outputs that would replace each other or an input.
    pub fn pairs(&self, encrypting: bool) -> Result<Vec<Pair>> {
        let Some(folder) = &self.output_dir else {
            if self.inputs.len() > 1 {
                return Err(Failure::usage("several inputs need --output-dir"));
            }
            return Ok(vec![(self.inputs.first().cloned(), self.output.clone())]);
        };
        if !fs::metadata(folder).about(name_of(folder))?.is_dir() {
            return Err(Failure::file(name_of(folder), "is not a directory"));
        }
        let (mut pairs, mut taken, mut existing) = (Vec::new(), HashMap::new(), Vec::new());
        let folds_case = folds_case(folder);
        for input in &self.inputs {
            let name = named(Some(input)).and_then(Path::file_name).map(Path::new);
            let name = name.ok_or_else(|| {
                Failure::usage(format!("{} has no name to give its output", name_of(input)))
            })?;
            let output = folder.join(match name.extension() {
                _ if encrypting => name.with_added_extension(EXTENSION),
                Some(extension) if extension == EXTENSION => name.with_extension(""),
                _ => {
                    return Err(Failure::file(name_of(input), "its name does not end in .enc")
                        .hint("use -o to name its output"));
                }
            });
            let spelling = if folds_case {
                output.to_string_lossy().to_lowercase().into()
            } else {
                output.clone()
            };
            if let Some(other) = taken.insert(spelling, input) {
                return Err(Failure::file(
                    name_of(&output),
                    format!(
                        "both {} and {} would be written to it",
                        name_of(other),
                        name_of(input)
                    ),
                ));
            }
            existing.extend(fs::canonicalize(&output).ok().map(|real| (real, input)));
            pairs.push((Some(input.clone()), Some(output)));
        }
        let inputs: HashSet<PathBuf> = self
            .inputs
            .iter()
            .filter(|_| !existing.is_empty())
            .flat_map(fs::canonicalize)
            .collect();
        match existing.iter().find(|(output, _)| inputs.contains(output)) {
            Some((output, input)) => Err(Failure::file(
                name_of(output),
                format!("is an input, and the output of {}", name_of(input)),
            )),
            None => Ok(pairs),
        }
    }
}

/// Whether the folder treats names that differ only in case as one file. The test uses an entry of
/// the folder, or else the folder's own name.
fn folds_case(folder: &Path) -> bool {
    let Ok(real) = fs::canonicalize(folder) else { return true };
    let mut entries = fs::read_dir(&real)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .chain([real.clone()]);
    let verdict = entries.find_map(|path| {
        let name = path.file_name()?.to_str()?;
        let other =
            [name.to_uppercase(), name.to_lowercase()].into_iter().find(|other| other != name)?;
        let facts = FileInfo::at(&path).ok()?;
        Some(
            FileInfo::at(&folder_of(&path).join(other)).is_ok_and(|other| other.is_same_as(&facts)),
        )
    });
    verdict.unwrap_or(true)
}

/// Calls `work` for each input and output. A file that fails is reported and the others continue,
/// unless the secret itself could not be read.
pub fn run(
    pairs: &[Pair],
    mut keyring: Keyring<'_>,
    mut work: impl FnMut(Option<&Path>, Option<&Path>, &mut Keyring<'_>) -> Result,
) -> Result {
    let mut failures = Vec::new();
    for (input, output) in pairs {
        match work(input.as_deref(), output.as_deref(), &mut keyring) {
            Ok(()) => {}
            Err(failure) if pairs.len() == 1 || keyring.is_lacking => {
                return Err(failures.iter().fold(failure, Failure::at_least));
            }
            Err(failure) => {
                let name = name_of(input.as_deref().unwrap_or("-".as_ref()));
                match failure.to_string() {
                    text if text.starts_with(&format!("{name}: ")) => console::note(text),
                    text => console::note(format_args!("{name}: {text}")),
                }
                failures.push(failure);
            }
        }
    }
    let summary = Failure::file(format!("{} of {} inputs", failures.len(), pairs.len()), "failed");
    if failures.is_empty() { Ok(()) } else { Err(failures.iter().fold(summary, Failure::at_least)) }
}
