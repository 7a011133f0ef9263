//! The folders of `-r`: their steps, and the checks that keep their outputs inside `--output-dir`.

use std::fs;
use std::path::{Path, PathBuf};

use rondel::storage::{self, FileInfo, TreeEntry, list_tree_except, sync_name};

use super::exclusions::Exclusions;
use super::{Files, Step};
use crate::failure::{About, Failure, Result, name_of};

/// The steps for everything in the folder `root`. `step_for` makes those for files and folders, from
/// the path below `root`, the full path, and whether that is a folder.
pub fn plan(
    root: &Path,
    exclusions: &Exclusions,
    step_for: impl Fn(&Path, PathBuf, bool) -> Option<Step>,
) -> Vec<Step> {
    let step = |(relative, entry): (PathBuf, TreeEntry)| {
        let path = root.join(&relative);
        let skip =
            |what| Some(Step::Skip(format!("{}: skipped, because it is {what}", name_of(&path))));
        match entry {
            TreeEntry::Folder => step_for(&relative, path, true),
            TreeEntry::File => step_for(&relative, path, false),
            TreeEntry::Unreadable(error) => Some(Step::Fail(Failure::io(name_of(&path), error))),
            TreeEntry::Link => skip("a symbolic link"),
            _ => skip("a special file"),
        }
    };
    list_tree_except(root, |path, is_folder| exclusions.contains(path, is_folder))
        .into_iter()
        .filter_map(step)
        .collect()
}

/// The steps that recreate the folder `root` inside `output_dir`. `rename` gives the path of a file's
/// output, from the file's full path and the path that it would have unchanged. Each step gets the
/// `settings`.
pub fn plan_copy(
    root: &Path,
    exclusions: &Exclusions,
    output_dir: &Path,
    settings: &Files,
    rename: impl Fn(&Path, &Path) -> Result<PathBuf>,
) -> Result<Vec<Step>> {
    let real_root = fs::canonicalize(root).about(name_of(root))?;
    let name = root.file_name().or(real_root.file_name());
    let name = name.ok_or_else(|| {
        Failure::usage(format!("{} has no name to give its output", name_of(root)))
    })?;
    let mut steps =
        plan(root, exclusions, |relative, input, is_folder| {
            let inside: PathBuf = Path::new(name).join(relative).components().collect();
            let (tree_depth, output) = (Some(inside.components().count()), output_dir.join(inside));
            let output = if is_folder { Ok(output) } else { rename(&input, &output) };
            let input_depth = Some(relative.components().count());
            let files = |output| Files {
                input: Some(input),
                output: Some(output),
                input_depth,
                tree_depth,
                ..*settings
            };
            Some(output.map(files).map_or_else(
                Step::Fail,
                if is_folder { Step::CreateFolder } else { Step::Process },
            ))
        });
    let finish = |step: &Step| match step {
        Step::CreateFolder(files) if files.preserves_mode => {
            Some(Step::FinishFolder(files.clone()))
        }
        _ => None,
    };
    steps.extend(Vec::from_iter(steps.iter().rev().filter_map(finish)));
    Ok(steps)
}

/// Refuses an output in a tree if a symbolic link or a special file on its path would lead elsewhere.
pub fn check_output(files: &Files) -> Result {
    let (Some(output), Some(depth)) = (&files.output, files.tree_depth) else { return Ok(()) };
    let leads_elsewhere = |path: &&Path| {
        path.symlink_metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
    };
    match output.ancestors().take(depth).find(leads_elsewhere) {
        Some(path) => Err(Failure::file(
            name_of(path),
            "is a symbolic link or a special file, and -r never writes through one",
        )),
        None => Ok(()),
    }
}

pub fn create_folder(files: &Files) -> Result {
    check_output(files)?;
    let (Some(input), Some(output)) = (&files.input, &files.output) else { return Ok(()) };
    if output.is_dir() {
        return Ok(());
    }
    let original = FileInfo::at(input).about(name_of(input))?;
    let like = (!files.is_output_plaintext).then_some(&original);
    // Syncing a file's name later on does not cover the names of the folders above it.
    storage::create_folder(output, like).and_then(|()| sync_name(output)).about(name_of(output))
}

pub fn finish_folder(files: &Files) -> Result {
    check_output(files)?;
    let (Some(input), Some(output)) = (&files.input, &files.output) else { return Ok(()) };
    let original = FileInfo::at(input).about(name_of(input))?;
    storage::copy_folder_permissions(output, &original).about(name_of(output))
}
