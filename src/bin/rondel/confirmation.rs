//! What the command does about a caution: it asks a person, and it stops a script.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Write};

use rondel::caution::{Accepted, Caution, CautionKind};

use crate::arguments::{CommonOptions, one_of};
use crate::failure::{About, Failure, Result};
use crate::platform;

#[derive(clap::Args)]
pub struct CautionOptions {
    /// Go on despite this kind of caution, which the error message names; repeat the option for each kind
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = one_of(CautionKind::NAMES), hide_possible_values = true)]
    allow: Vec<CautionKind>,
    /// Go on despite every caution, without asking
    #[arg(long)]
    yes: bool,
}

impl CautionOptions {
    pub fn accepted(&self) -> Accepted {
        if self.yes { Accepted::ALL } else { self.allow.iter().copied().collect() }
    }
}

impl CommonOptions {
    /// Succeeds if an option accepts each of the `cautions` about the file `name`, or if the user does on a
    /// terminal. Returns their kinds, for the library.
    pub fn confirm(
        &self,
        name: impl Display,
        cautions: impl IntoIterator<Item = Caution>,
    ) -> Result<Accepted> {
        let (cautions, accepted) = (Vec::from_iter(cautions), self.cautions.accepted());
        if let Err(unaccepted) = accepted.check(cautions.clone()) {
            let Some(terminal) = terminal() else { return Err(unaccepted).about(name) };
            if !ask(terminal, &name, unaccepted.cautions()).about("terminal")? {
                return Err(Failure::file(name, "stopped, because the answer was not YES"));
            }
        }
        for caution in cautions.iter().filter(|caution| accepted.contains(caution.kind())) {
            self.note(format!("{name}: allowed: {caution}"));
        }
        Ok(cautions.iter().map(Caution::kind).collect())
    }
}

/// The keyboard and the screen, if a person is there. Standard input alone does not show that, because it
/// may carry the data.
fn terminal() -> Option<(File, File)> {
    let is_watched = io::stdin().is_terminal() || io::stderr().is_terminal();
    (is_watched && !platform::is_in_background()).then(platform::open_console)?.ok()
}

fn ask(
    (keyboard, screen): (File, File),
    name: impl Display,
    cautions: &[Caution],
) -> io::Result<bool> {
    let mut screen = Screen(screen);
    for caution in cautions {
        writeln!(screen, "rondel: caution ({}): {name}: {caution}", caution.kind().name())?;
    }
    write!(screen, "Are you sure? Type YES in capital letters to go on: ")?;
    let mut answer = Vec::new();
    BufReader::new(keyboard).read_until(b'\n', &mut answer)?;
    Ok(answer.trim_ascii() == b"YES")
}

/// A terminal that takes UTF-8 on every system.
struct Screen(File);

impl Write for Screen {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        platform::write_text(&self.0, text)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
