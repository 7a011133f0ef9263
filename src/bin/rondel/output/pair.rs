//! Finishing a payload and its detached header.

use rondel::storage::PairError;

use super::writer::Output;
use crate::failure::{Failure, Result, name_of};
use crate::platform::HeldSignals;

/// Each file is useless without the other, so both were opened with syncing turned on.
pub fn finish_pair(payload: Output, header: Output) -> Result {
    let (payload, header, held) = (payload.seal()?, header.seal()?, HeldSignals::signals());
    let Some(staged) = header.staged else { return payload.publish(&held) };
    staged.publish_with(payload.staged).map_err(|error| match error {
        PairError::Header(error) => Failure::io(header.name, error),
        PairError::Payload(error) => Failure::io(payload.name, error),
        PairError::HeaderLeftAt(path, error) => Failure::io(header.name, error)
            .hint(format!("the new payload is in place, and its header is {}", name_of(&path))),
    })
}
