//! Turns the inputs on a command line into the steps of a batch.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use rondel::storage::{FileInfo, folder_of};

use super::{Files, Step, tree};
use crate::arguments::named;
use crate::failure::{About, Failure, Result, name_of};

const EXTENSION: &str = "enc";

#[derive(clap::Args)]
pub struct Batch {
    /// The files or devices to read, or with -r the folders [default: standard input]
    #[arg(value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// The file or device to write, for one input [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Write each file into this folder, under its own name with .enc added or removed
    #[arg(long, value_name = "DIR", requires = "inputs", conflicts_with = "output")]
    pub output_dir: Option<PathBuf>,
    /// Process every file in each input folder, and recreate the folder in --output-dir
    #[arg(short, long, requires = "output_dir", conflicts_with = "output")]
    recursive: bool,
    /// Give each output file the permission bits of its input [default: plaintext is for its owner alone]
    #[arg(long)]
    preserve_mode: bool,
}

impl Batch {
    /// Pairs each input with its output. Refuses outputs that would replace each other or an input.
    pub fn plan(&self, encrypting: bool) -> Result<Vec<Step>> {
        let settings = Files {
            is_output_plaintext: !encrypting,
            preserves_mode: self.preserve_mode,
            ..Files::default()
        };
        let Some(folder) = &self.output_dir else {
            if self.inputs.len() > 1 {
                return Err(Failure::usage("several inputs need --output-dir"));
            }
            let (input, output) = (self.inputs.first().cloned(), self.output.clone());
            return Ok(vec![Step::Process(Files { input, output, ..settings })]);
        };
        if !fs::metadata(folder).about(name_of(folder))?.is_dir() {
            return Err(Failure::file(name_of(folder), "is not a directory"));
        }
        let rename = |input: &Path, name: &Path| match name.extension() {
            _ if encrypting => Ok(name.with_added_extension(EXTENSION)),
            Some(extension) if extension == EXTENSION => Ok(name.with_extension("")),
            _ => Err(Failure::file(name_of(input), "its name does not end in .enc")
                .hint("use -o to name its output")),
        };
        let mut steps = Vec::new();
        for input in &self.inputs {
            if self.recursive && named(Some(input)).is_some_and(Path::is_dir) {
                steps.extend(tree::plan_copy(input, folder, &settings, rename)?);
                continue;
            }
            let name = named(Some(input)).and_then(Path::file_name).map(Path::new);
            let name = name.ok_or_else(|| {
                Failure::usage(format!("{} has no name to give its output", name_of(input)))
            })?;
            let output = Some(folder.join(rename(input, name)?));
            steps.push(Step::Process(Files {
                input: Some(input.clone()),
                output,
                tree_depth: self.recursive.then_some(1),
                ..settings
            }));
        }
        refuse_collisions(&steps, folds_case(folder)).map(|()| steps)
    }
}

/// The steps of a command that has no separate outputs. No inputs at all mean standard input.
pub fn plan_in_place(inputs: &[PathBuf], recursive: bool) -> Vec<Step> {
    let process = |input: PathBuf| Step::Process(Files { input: Some(input), ..Files::default() });
    let mut steps = Vec::from_iter(inputs.is_empty().then(|| Step::Process(Files::default())));
    for input in inputs {
        if recursive && named(Some(input)).is_some_and(Path::is_dir) {
            steps.extend(tree::plan(input, |_, path, is_folder| {
                (!is_folder).then(|| process(path))
            }));
        } else {
            steps.push(process(input.clone()));
        }
    }
    steps
}

fn refuse_collisions(steps: &[Step], folds_case: bool) -> Result {
    let pairs = steps.iter().filter_map(|step| match step {
        Step::Process(files) => files.input.as_ref().zip(files.output.as_ref()),
        _ => None,
    });
    let (mut taken, mut existing) = (HashMap::new(), Vec::new());
    for (input, output) in pairs.clone() {
        let spelling = if folds_case {
            output.to_string_lossy().to_lowercase().into()
        } else {
            output.clone()
        };
        if let Some(other) = taken.insert(spelling, input) {
            let cause =
                format!("both {} and {} would be written to it", name_of(other), name_of(input));
            return Err(Failure::file(name_of(output), cause));
        }
        existing.extend(fs::canonicalize(output).ok().map(|real| (real, input)));
    }
    let inputs: HashSet<PathBuf> = pairs
        .filter(|_| !existing.is_empty())
        .flat_map(|(input, _)| fs::canonicalize(input))
        .collect();
    match existing.iter().find(|(output, _)| inputs.contains(output)) {
        Some((output, input)) => Err(Failure::file(
            name_of(output),
            format!("is an input, and the output of {}", name_of(input)),
        )),
        None => Ok(()),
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
