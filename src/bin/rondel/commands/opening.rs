//! Opening an authenticated file, for the commands that read one.

use std::io;

use rondel::pipeline::Source;
use rondel::stream::{Prefix, Secret};

use crate::failure::{Failure, Result, cause_of};
use crate::input::{Input, InputWatch, foreign};
use crate::secrets::Keyring;

/// Gets the secret and passes it to `read_header`. If that fails and the input has another
/// program's format, the error names the format.
pub fn open<T>(
    mut input: Input,
    keyring: &mut Keyring<'_>,
    read_header: impl FnOnce(Source<'static>, &Secret<'_>) -> io::Result<T>,
) -> Result<(InputWatch, T)> {
    use rondel::Error::{NeedsKey, NeedsUnwrapping, NotWrapped, Truncated, WrongKey};
    let (start, name) = (input.peek(foreign::SAMPLE)?, input.name.clone());
    let prefix = Prefix::parse(&start);
    let explain = |error: io::Error| match (cause_of(&error), foreign::identify(&start)) {
        (Some(NeedsKey | NotWrapped | WrongKey | Truncated { .. }), Some(what))
            if prefix == Ok(Prefix::None) =>
        {
            foreign::refusal(&name, &what)
        }
        _ => Failure::io(&name, error),
    };
    let reason_not_to_ask = match prefix {
        Ok(Prefix::Passphrase { .. }) => None,
        Ok(Prefix::Wrapped { .. }) => Some(NeedsUnwrapping),
        Ok(_) if start.len() < Prefix::None.header_len() => {
            Some(Truncated { length: start.len() as u64 })
        }
        Ok(_) => Some(NeedsKey),
        Err(error) => Some(error),
    };
    if let Some(error) = reason_not_to_ask.filter(|_| keyring.options().will_prompt()) {
        return Err(explain(error.into()));
    }
    let opened = keyring
        .for_decrypting(&mut input)?
        .and_then(|fetched| read_header(input.source, &fetched.secret()));
    Ok((input.watch, opened.map_err(explain)?))
}
