//! `encrypt --update`: finding the files whose output is up to date.

use std::fs;
use std::io::ErrorKind;

use rayon::prelude::*;
use rondel::pipeline::in_own_pool;
use rondel::stream::EarlierCopy;

use super::{Files, Step};
use crate::arguments::CommonOptions;
use crate::failure::{About, Failure, Result, name_of};
use crate::secrets::Keyring;

/// The steps that are left to take. All existing outputs are checked before anything is written, so that a run with
/// the wrong secret adds no file to the folder.
pub fn plan(
    steps: Vec<Step>,
    keyring: &mut Keyring<'_>,
    common: &CommonOptions,
) -> Result<Vec<Step>> {
    let (mut left, mut current, mut outdated, mut foreign) = (Vec::new(), 0, 0, Vec::new());
    let copies: Vec<_> =
        in_own_pool(common.threads(), || steps.par_iter().map(earlier_copy).collect());
    for (step, copy) in steps.into_iter().zip(copies) {
        match (step, copy) {
            (_, Err(failure)) => left.push(Step::Fail(failure)),
            (Step::Process(files), Ok(Some((copy, _))))
                if !keyring.opens(copy.header(), "these files")? =>
            {
                foreign.extend(files.output.as_deref().map(name_of));
            }
            (_, Ok(Some((_, true)))) => current += 1,
            (Step::Process(files), Ok(copy)) => {
                outdated += usize::from(copy.is_some());
                left.push(Step::Process(Files { replaces: true, ..files }));
            }
            (other, _) => left.push(other),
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

/// The file that has the name of a step's output, and whether it matches the input.
fn earlier_copy(step: &Step) -> Result<Option<(EarlierCopy, bool)>> {
    let Step::Process(Files { input: Some(input), output: Some(output), .. }) = step else {
        return Ok(None);
    };
    // Whatever else has the name is refused when the step is taken. Opening a FIFO here would block.
    match output.symlink_metadata() {
        Ok(found) if found.is_file() => {}
        Err(error) if error.kind() != ErrorKind::NotFound => {
            return Err(error).about(name_of(output));
        }
        _ => return Ok(None),
    }
    let is_current = |copy: &EarlierCopy| {
        fs::metadata(input).is_ok_and(|original| original.is_file() && copy.matches(&original))
    };
    let copy = EarlierCopy::read(output).map_err(|error| Failure::io(name_of(output), error))?;
    let is_current = copy.as_ref().map(is_current);
    Ok(copy.zip(is_current))
}
