//! Giving a payload and its detached header their names.

use std::fs;

use rondel::storage::{rename, sync_name};

use super::sealed::Sealed;
use super::writer::Output;
use crate::failure::{About, Failure, Result, name_of};
use crate::platform::HeldSignals;

/// Finishes a payload and its detached header. Each is useless without the other, so both were
/// opened with syncing turned on.
///
/// Two files cannot be renamed atomically. The new header therefore first gets an unused name, and
/// replaces the old header only after the old payload is gone. Whenever the power fails, the
/// payload on the disk still has its header.
pub fn finish_pair(payload: Output, header: Output) -> Result {
    let (payload, header, held) = (payload.seal()?, header.seal()?, HeldSignals::signals());
    let Some(staged) = header.staged else { return payload.publish(&held) };
    let (path, replaces) = (staged.path().to_owned(), staged.replaced().is_some());
    let spare = |count: usize| path.with_added_extension(vec!["new"; count].join("."));
    let first = if replaces {
        (1..).map(spare).find(|spare| spare.symlink_metadata().is_err())
    } else {
        None
    };
    let first = first.unwrap_or(path.clone());
    staged.publish_as(&first).about(&header.name)?;

    let payload_path = payload.staged.as_ref().map(|staged| staged.path().to_owned());
    let published = sync_name(&first)
        .about(&header.name)
        .and_then(|()| Sealed { sync: false, ..payload }.publish(&held));
    if published.is_err() && payload_path.is_some() {
        _ = fs::remove_file(&first);
        return published;
    }
    let mut outcome = payload_path.map_or(Ok(()), |path| sync_name(&path));
    if replaces {
        outcome = outcome.and_then(|()| rename(&first, &path, true));
    }
    let kept = |error| {
        Failure::io(&header.name, error)
            .hint(format!("the new payload is in place, and its header is {}", name_of(&first)))
    };
    outcome.map_err(kept)?;
    published.and(sync_name(&path).about(&header.name))
}
