//! Passphrases from files and the environment.

use std::ffi::{OsStr, OsString};

use rondel::keyfile::Passphrase;

use crate::arguments::Manners;
use crate::failure::{Failure, Result, name_of};

/// An environment variable's name for messages, and its value.
pub fn variable(name: &OsStr) -> Result<(String, OsString)> {
    let shown = format!("${}", name_of(name.as_ref()));
    let value =
        std::env::var_os(name).ok_or_else(|| Failure::file(&shown, "the variable is not set"))?;
    Ok((shown, value))
}

/// Refuses, for a new secret, a file whose first line is none.
pub fn vet_file(name: &str, line: &Passphrase, manners: &Manners) -> Result {
    if let Some(what) = line.foreign_format() {
        let cause = format!(
            "this is {what}, whose first line is no secret, and only that line would be used"
        );
        return Err(
            Failure::file(name, cause).hint("make a key with `rondel keygen`, and use --key-file")
        );
    }
    if line.has_further_lines() {
        manners.note(format!(
            "warning: {name}: only the first line is the passphrase, and further lines are ignored"
        ));
    }
    Ok(())
}
