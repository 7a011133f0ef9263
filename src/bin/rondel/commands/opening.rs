//! Opening an authenticated file, for the commands that read one.

use std::io;

use rondel::pipeline::Source;
use rondel::stream::{self, Prefix, Secret};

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
    if keyring.options().will_prompt() && !stream::may_have_passphrase(&start) {
        return Err(explain(
            if prefix == Ok(Prefix::None) { NeedsKey } else { NeedsUnwrapping }.into(),
        ));
    }
    let opened = keyring
        .for_decrypting(&mut input)?
        .and_then(|fetched| read_header(input.source, &fetched.secret()));
    Ok((input.watch, opened.map_err(explain)?))
}
