//! `encrypt --update`: finding the files whose output is up to date.

use std::fs;

use rondel::stream::EarlierCopy;

use super::{Files, Step, tree};
use crate::arguments::CommonOptions;
use crate::failure::{About, Failure, Result, name_of};
use crate::secrets::Keyring;

enum Found {
    Nothing,
    Current,
    Outdated,
    /// A file that the secret does not open.
    Foreign,
}

/// The steps that are left to take. All existing outputs are checked before anything is written, so that a run with
/// the wrong secret adds no file to the folder.
pub fn plan(
    steps: Vec<Step>,
    keyring: &mut Keyring<'_>,
    common: &CommonOptions,
) -> Result<Vec<Step>> {
    let (mut left, mut current, mut outdated, mut foreign) = (Vec::new(), 0, 0, Vec::new());
    for step in steps {
        let Step::Process(files) = step else {
            left.push(step);
            continue;
        };
        match examine(&files, keyring) {
            Ok(Found::Nothing) => left.push(Step::Process(Files { replaces: true, ..files })),
            Ok(Found::Current) => current += 1,
            Ok(Found::Outdated) => {
                outdated += 1;
                left.push(Step::Process(Files { replaces: true, ..files }));
            }
            Ok(Found::Foreign) => foreign.extend(files.output.as_deref().map(name_of)),
            Err(failure) if keyring.is_lacking => return Err(failure),
            Err(failure) => left.push(Step::Fail(failure)),
        }
    }
    if let (Some(first), 0) = (foreign.first(), current + outdated) {
        return Err(Failure::data(
            first,
            "neither this nor any other existing output opens with this secret, so nothing was written",
        ));
    }
    let refusal = |name| {
        Failure::data(name, "does not open with this secret, so it was not replaced")
            .hint("rekey it, or delete it")
    };
    left.extend(foreign.into_iter().map(refusal).map(Step::Fail));
    let count = left.iter().filter(|step| matches!(step, Step::Process(_))).count();
    common.note(format!("{current} files are up to date, and {count} will be encrypted"));
    Ok(left)
}

fn examine(files: &Files, keyring: &mut Keyring<'_>) -> Result<Found> {
    let (Some(input), Some(output)) = (&files.input, &files.output) else {
        return Ok(Found::Nothing);
    };
    tree::check_output(files)?;
    let Some(copy) =
        EarlierCopy::read(output).map_err(|error| Failure::io(name_of(output), error))?
    else {
        return Ok(Found::Nothing);
    };
    if !keyring.opens(copy.header(), "these files")? {
        return Ok(Found::Foreign);
    }
    let original = fs::metadata(input).about(name_of(input))?;
    Ok(if original.is_file() && copy.matches(&original) { Found::Current } else { Found::Outdated })
}
