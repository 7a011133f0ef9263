//! Turns the inputs on a command line into the steps of a batch.

use std::fs;
use std::path::{Path, PathBuf};

use super::{ExcludeOptions, Files, Step, collisions, tree};
use crate::arguments::named;
use crate::failure::{About, Failure, Result, name_of};

pub(super) const EXTENSION: &str = "enc";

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
    #[command(flatten)]
    exclude: ExcludeOptions,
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
        let (mut steps, exclusions) = (Vec::new(), self.exclude.parse(!encrypting)?);
        for input in &self.inputs {
            if self.recursive && named(Some(input)).is_some_and(Path::is_dir) {
                steps.extend(tree::plan_copy(input, &exclusions, folder, &settings, rename)?);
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
        collisions::refuse_outputs_in_inputs(&steps, &self.inputs, folder)?;
        collisions::refuse_shared_outputs(&steps)?;
        collisions::refuse_inputs_as_outputs(&steps).map(|()| steps)
    }
}

/// The steps of a command that has no separate outputs. No inputs at all mean standard input.
pub fn plan_in_place(
    inputs: &[PathBuf],
    recursive: bool,
    exclude: &ExcludeOptions,
) -> Result<Vec<Step>> {
    let exclusions = exclude.parse(true)?;
    let process = |input, input_depth| {
        Step::Process(Files { input: Some(input), input_depth, ..Files::default() })
    };
    let mut steps = Vec::from_iter(inputs.is_empty().then(|| Step::Process(Files::default())));
    for input in inputs {
        if recursive && named(Some(input)).is_some_and(Path::is_dir) {
            let mut found = tree::plan(input, &exclusions, |relative, path, is_folder| {
                (!is_folder).then(|| process(path, Some(relative.components().count())))
            });
            if found.iter().all(|step| matches!(step, Step::Skip(_))) {
                let failure = Failure::file(name_of(input), "there is no file in this folder");
                found.push(Step::Fail(
                    failure.hint("if a disk belongs there, check that it is mounted"),
                ));
            }
            steps.extend(found);
        } else {
            steps.push(process(input.clone(), None));
        }
    }
    Ok(steps)
}
