//! Parses the command line, and prints help and usage errors.

use std::sync::atomic::Ordering;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgMatches, Parser};

use crate::arguments::SAW_SMALL_B;
use crate::console;

/// Parses the arguments. The process exits here after it has printed help or a usage error.
pub fn parse<T: Parser>() -> T {
    let matches = T::command().try_get_matches().unwrap_or_else(|error| discreet(error).exit());
    if SAW_SMALL_B.load(Ordering::Relaxed) && !is_quiet(&matches) {
        console::note(
            "warning: the suffix b means bytes here, not blocks of 512 as in dd; write B, or no suffix",
        );
    }
    T::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
}

fn is_quiet(matches: &ArgMatches) -> bool {
    matches!(matches.try_get_one("quiet"), Ok(Some(true)))
        || matches.subcommand().is_some_and(|(_, inner)| is_quiet(inner))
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
