//! The runner's command line.

use std::num::NonZeroUsize;

use lexopt::prelude::*;

use crate::case::Case;

const HELP: &str = "\
Compares an AES with RustCrypto and the ring reference, on seeded cases

Options:
      --seconds <N>        Stop after this long [default: 10, unless --cases is given]
      --cases <N>          Stop after this many cases, those in modes that are missing included
      --seed <S>           Which sequence of cases to run [default: 0]
      --threads <N>        Use this many threads [default: one for each core]
      --replay <CASE>      Run only this case, as a report gave it
      --wrapper <COMMAND>  Test this program, which speaks the ACVP module wrapper protocol
      --long-arguments     Also send the wrapper arguments of over 1 MiB, up to 512 MiB
  -h, --help               Print help";

/// What to run. `--help` describes each.
pub struct Options {
    pub seconds: Option<u32>,
    pub cases: Option<u64>,
    pub seed: u64,
    pub threads: Option<NonZeroUsize>,
    pub replay: Option<Case>,
}

#[cfg_attr(not(feature = "wrapper"), expect(dead_code))]
pub struct WrapperOptions {
    pub command: String,
    pub long_arguments: bool,
}

/// The process's options, and those for any wrapper. It exits after help.
pub fn parse() -> Result<(Options, Option<WrapperOptions>), String> {
    let (mut options, mut wrapper) =
        (Options { seconds: None, cases: None, seed: 0, threads: None, replay: None }, None);
    let (mut parser, mut is_a_run, mut long_arguments) = (lexopt::Parser::from_env(), false, false);
    let mut read = || -> Result<(), lexopt::Error> {
        while let Some(argument) = parser.next()? {
            is_a_run |= matches!(argument, Long("seconds" | "cases" | "seed"));
            match argument {
                Long("seconds") => options.seconds = Some(parser.value()?.parse()?),
                Long("cases") => options.cases = Some(parser.value()?.parse()?),
                Long("seed") => options.seed = parser.value()?.parse()?,
                Long("threads") => options.threads = Some(parser.value()?.parse()?),
                Long("replay") => options.replay = Some(parser.value()?.parse()?),
                Long("wrapper") => wrapper = Some(parser.value()?.string()?),
                Long("long-arguments") => long_arguments = true,
                Short('h') | Long("help") => {
                    println!("{HELP}");
                    std::process::exit(0);
                }
                _ => return Err(argument.unexpected()),
            }
        }
        Ok(())
    };
    read().map_err(|error| format!("{error}; see --help"))?;
    if is_a_run && options.replay.is_some() {
        return Err("--replay cannot be used with --seconds, --cases or --seed".into());
    }
    if long_arguments && wrapper.is_none() {
        return Err("--long-arguments needs --wrapper".into());
    }
    Ok((options, wrapper.map(|command| WrapperOptions { command, long_arguments })))
}
