//! Naming the right command for a disk of another format.

use rondel::disk::{Encryption, Error, Place};

use crate::failure::{Failure, Result};

/// What `place` holds in the place of the format that is `ours`, and the command for that.
pub fn hint_at_other_format(place: &mut Place<'_>, ours: Encryption) -> Option<String> {
    let at_start = Encryption::of(&place.source.peek(512).ok()?);
    let table = place.table().filter(|_| place.partition().is_none());
    let mut in_partitions = table.into_iter().flat_map(|table| table.partitions());
    let (what, other) = match at_start {
        Some(other) => (format!("it is a {other} disk"), other),
        None => in_partitions.find_map(|one| {
            Some((format!("its partition {} has {}", one.number, one.holds?), one.holds?))
        })?,
    };
    (other != ours).then(|| format!("{what}, so use `rondel {}`", other.to_string().to_lowercase()))
}

/// For a format that shows itself, and so would have been found by now.
pub fn refuse_other_format(place: &mut Place<'_>, ours: Encryption, name: &str) -> Result {
    hint_at_other_format(place, ours)
        .map_or(Ok(()), |hint| Err(Failure::data(name, Error::NoHeader(ours)).hint(hint)))
}
