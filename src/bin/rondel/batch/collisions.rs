//! The checks, before any work, that no output of a batch replaces another output or an input.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use rondel::storage::{FileInfo, FileKind};
use unicode_normalization::UnicodeNormalization;

use super::Step;
use crate::failure::{About, Failure, Result, name_of};

/// The input and the output of each file.
fn pairs(steps: &[Step]) -> impl Iterator<Item = (&PathBuf, &PathBuf)> + Clone {
    steps.iter().filter_map(|step| match step {
        Step::Process(files) => files.input.as_ref().zip(files.output.as_ref()),
        _ => None,
    })
}

/// Refuses to write into a folder that is one of the `inputs`, or that lies below one.
pub fn refuse_outputs_in_inputs(steps: &[Step], inputs: &[PathBuf], output_dir: &Path) -> Result {
    let folders = Vec::from_iter(steps.iter().filter_map(|step| match step {
        Step::CreateFolder(files) => files.output.as_deref(),
        _ => None,
    }));
    if folders.is_empty() {
        return Ok(());
    }
    let as_folder = |path: &Path| FileInfo::at(path).ok().filter(|it| it.kind == FileKind::Folder);
    let roots = Vec::from_iter(inputs.iter().filter_map(|root| Some((root, as_folder(root)?))));
    let real_output = fs::canonicalize(output_dir).about(name_of(output_dir))?;
    let above = real_output.ancestors().map(|ancestor| (output_dir, ancestor));
    for (output, folder) in above.chain(folders.into_iter().map(|folder| (folder, folder))) {
        let Some(folder) = as_folder(folder) else { continue };
        if let Some((root, _)) = roots.iter().find(|(_, root)| root.is_same_as(&folder)) {
            let cause =
                format!("is inside the input {}, so its files would become inputs", name_of(root));
            return Err(Failure::file(name_of(output), cause).hint("choose another --output-dir"));
        }
    }
    Ok(())
}

/// Refuses two outputs whose names are the same, or are the same to their file system.
pub fn refuse_shared_outputs(steps: &[Step]) -> Result {
    let mut similar: HashMap<String, Vec<(&PathBuf, &PathBuf)>> = HashMap::new();
    for (input, output) in pairs(steps) {
        let earlier = similar.entry(loosest_spelling(output)).or_default();
        for &(other_input, other) in earlier.iter() {
            if other == output || are_aliases(other, output).about(name_of(output))? {
                let cause = format!(
                    "both {} and {} would be written to it",
                    name_of(other_input),
                    name_of(input)
                );
                return Err(Failure::file(name_of(output), cause));
            }
        }
        earlier.push((input, output));
    }
    Ok(())
}

/// A path without the differences that some file system ignores: case, Unicode form, and final
/// dots and spaces.
fn loosest_spelling(path: &Path) -> String {
    let mut loose = String::with_capacity(path.as_os_str().len() + 1);
    for name in path.iter().map(|name| name.to_string_lossy()) {
        loose += name.trim_end_matches(['.', ' ']);
        loose.push('/');
    }
    if loose.is_ascii() {
        loose.to_ascii_lowercase()
    } else {
        loose.to_uppercase().to_lowercase().nfd().collect()
    }
}

/// Whether two paths would name one file. Only trying shows that, since exFAT through FUSE, for example,
/// gives each spelling an inode number of its own.
fn are_aliases(one: &Path, other: &Path) -> io::Result<bool> {
    let shared =
        one.ancestors().skip(1).find(|folder| other.starts_with(folder) && folder.is_dir());
    let Some(shared) = shared else { return Ok(false) };
    let trial = tempfile::Builder::new().prefix(".rondel-").tempdir_in(shared)?;
    let in_trial = |path: &Path| {
        path.strip_prefix(shared).map(|rest| trial.path().join(rest)).map_err(io::Error::other)
    };
    fs::create_dir_all(in_trial(one)?)?;
    in_trial(other)?.try_exists()
}

/// Refuses an output that is the input of another step.
pub fn refuse_inputs_as_outputs(steps: &[Step]) -> Result {
    // For the files of trees, `refuse_outputs_in_inputs` has ruled this out, and resolving every path is slow.
    if steps.iter().all(|step| !matches!(step, Step::Process(files) if files.input_depth.is_none()))
    {
        return Ok(());
    }
    let existing = Vec::from_iter(
        pairs(steps).filter_map(|(input, output)| Some((fs::canonicalize(output).ok()?, input))),
    );
    let inputs: HashSet<PathBuf> = pairs(steps)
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
