//! Parses the command line, and prints help and usage errors.

use clap::Parser;
use clap::error::{ContextKind, ContextValue, ErrorKind};

/// Parses the arguments. The process exits here after it has printed help or a usage error.
pub fn parse<T: Parser>() -> T {
    T::try_parse().unwrap_or_else(|error| discreet(error).exit())
}

/// Hides an unexpected argument that follows an option for a secret. A mistaken `--passphrase-env
/// $PASS` turns the later words of the passphrase into such arguments.
fn discreet(mut error: clap::Error) -> clap::Error {
    let Some(ContextValue::String(stray)) = error.get(ContextKind::InvalidArg) else {
        return error;
    };
    let names_a_secret =
        |word: &str| word == "-k" || word.contains("key-file") || word.contains("passphrase-");
    let words = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    let options = words.take_while(|word| word != stray).filter(|word| word.starts_with('-'));
    if error.kind() == ErrorKind::UnknownArgument
        && !stray.starts_with('-')
        && options.last().is_some_and(|word| names_a_secret(&word))
    {
        let unshown = "(not shown, since it may be part of a secret)";
        error.insert(ContextKind::InvalidArg, ContextValue::String(unshown.into()));
    }
    error
}
