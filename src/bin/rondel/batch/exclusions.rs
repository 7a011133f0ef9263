//! `--exclude`.

use std::path::Path;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::plan::EXTENSION;
use crate::failure::{Failure, Result};

#[derive(clap::Args)]
pub struct ExcludeOptions {
    /// With -r: leave out what matches this line of a .gitignore file in each input folder; repeat the option for each line
    #[arg(long, value_name = "PATTERN", requires = "recursive")]
    exclude: Vec<String>,
}

pub struct Exclusions {
    patterns: Gitignore,
    are_inputs_encrypted: bool,
}

impl ExcludeOptions {
    pub fn parse(&self, are_inputs_encrypted: bool) -> Result<Exclusions> {
        let mut builder = GitignoreBuilder::new(".");
        builder.allow_unclosed_class(false);
        for pattern in &self.exclude {
            let refusal = |cause: &dyn std::fmt::Display| {
                Failure::usage(format!("--exclude {pattern:?}: {cause}"))
            };
            if pattern.starts_with('#') || pattern.trim().is_empty() {
                return Err(refusal(
                    &"in a .gitignore file this is a comment or a blank line; write \\# for a name that starts with #",
                ));
            }
            if pattern.trim_start_matches('!').starts_with("./") {
                return Err(refusal(
                    &"this would match nothing; write / for the start of the input folder",
                ));
            }
            builder.add_line(None, pattern).map_err(|error| refusal(&error))?;
        }
        Ok(Exclusions { patterns: builder.build().map_err(Failure::usage)?, are_inputs_encrypted })
    }
}

impl Exclusions {
    /// `path` is relative to an input folder. An encrypted file also goes by the name of its plaintext.
    pub fn contains(&self, path: &Path, is_folder: bool) -> bool {
        let has_other_name = self.are_inputs_encrypted
            && !is_folder
            && path.extension().is_some_and(|last| last == EXTENSION);
        let (own, other) = (
            self.patterns.matched(path, is_folder),
            has_other_name.then(|| self.patterns.matched(path.with_extension(""), false)),
        );
        let verdicts = || [&own].into_iter().chain(&other);
        verdicts().any(|verdict| verdict.is_ignore())
            && !verdicts().any(|verdict| verdict.is_whitelist())
    }
}
