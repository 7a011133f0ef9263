//! Warning about a job that is probably a mistake, and asking whether it is meant.

use std::io::{self, IsTerminal, Write};

use rondel::luks::Finding;

use crate::console;
use crate::failure::{About, Failure, Result};
use crate::platform;

/// Prints each of the `cautions` about the disk `name`, even with `--quiet`. If standard input is a
/// terminal, the user must then type YES, unless they have given `--yes`. A script just goes on.
pub fn confirm(name: &str, cautions: &[Finding], yes: bool) -> Result {
    let warnings: Vec<String> =
        cautions.iter().map(|caution| format!("warning: {name}: {caution}")).collect();
    warnings.iter().for_each(console::note);
    if warnings.is_empty() || yes || !io::stdin().is_terminal() {
        return Ok(());
    }
    let question = "Are you sure? Type YES in capital letters to go on: ";
    if io::stderr().is_terminal() {
        _ = write!(io::stderr(), "{question}");
    } else {
        // The question must reach the person who is to answer it.
        let text = format!("rondel: {}\n{question}", warnings.join("\nrondel: "));
        _ = platform::standard_input().and_then(|mut terminal| terminal.write_all(text.as_bytes()));
    }
    let mut answer = String::new();
    io::stdin().read_line(&mut answer).about("standard input")?;
    match answer.trim() {
        "YES" => Ok(()),
        _ => Err(Failure::file(name, "the answer was not YES, so nothing was changed")),
    }
}
