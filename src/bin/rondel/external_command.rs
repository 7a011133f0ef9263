//! A command line that the user gives as one argument, for rondel to run.

use std::path::Path;
use std::process::Command;

use rondel::caution::{Caution, CautionKind};

use crate::failure::{Failure, name_of};

const SHELLS: [&str; 5] = ["sh", "bash", "dash", "ksh", "zsh"];

/// A program and its arguments.
#[derive(Clone)]
pub struct ExternalCommand {
    words: Vec<String>,
    /// The first character that a shell would have acted on.
    shell_syntax: Option<char>,
}

impl ExternalCommand {
    /// Splits a command into words as a shell would, with nothing expanded.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let words = shlex::split(text).ok_or("the command's quotes do not match")?;
        if words.is_empty() {
            return Err("the command is empty");
        }
        let is_shell = |word: &String| SHELLS.iter().any(|shell| Path::new(word).ends_with(shell));
        let has_script = words
            .iter()
            .skip_while(|word| !is_shell(word))
            .any(|word| word.starts_with('-') && word.ends_with('c'));
        Ok(Self { words, shell_syntax: find_shell_syntax(text.trim(), has_script) })
    }

    pub fn name(&self) -> String {
        name_of(self.words[0].as_ref())
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]);
        command
    }

    /// The caution for a command that seems to have been written for a shell. Such a command may succeed on
    /// the wrong data, as `sqlite3 $DB .dump` does on a new file named `$DB`.
    pub fn caution(&self) -> Option<Caution> {
        let reason = format!(
            "no shell runs the command, so its {:?} has no special meaning; put that word in single quotes, or use sh -c",
            self.shell_syntax?
        );
        Some(Caution::new(CautionKind::ShellWord, reason))
    }

    /// Adds a hint to a failure of the command, if it seems to have been written for a shell.
    pub fn explain(&self, failure: Failure) -> Failure {
        self.caution().into_iter().fold(failure, Failure::hint)
    }
}

/// The first character of `text` that a shell would expand or treat as an operator. If the command
/// `has_script` for a shell of its own, that shell expands what is in double quotes.
fn find_shell_syntax(text: &str, has_script: bool) -> Option<char> {
    let (mut quote, mut previous, mut characters) = (None, ' ', text.chars().peekable());
    while let Some(character) = characters.next() {
        let starts_expansion = character == '`'
            || (character == '$'
                && characters
                    .peek()
                    .is_some_and(|&next| next.is_alphanumeric() || "_{(@*#?$!-'".contains(next)));
        let starts_list = || {
            character == '{'
                && characters.clone().take_while(|&c| c != '}' && c != ' ').any(|c| c == ',')
        };
        match (quote, character) {
            (Some(open), _) if open == character => quote = None,
            (Some('\''), _) => {}
            (_, '\\') => _ = characters.next(),
            (Some(_), _) if starts_expansion && !has_script => return Some(character),
            (Some(_), _) => {}
            (None, '\'' | '"') => quote = Some(character),
            (None, '~') if previous.is_whitespace() || previous == '=' => return Some(character),
            (None, _) if starts_expansion || starts_list() || "*?[|&;<>()".contains(character) => {
                return Some(character);
            }
            (None, _) => {}
        }
        previous = character;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_shell_would_act_on_is_a_caution() {
        let found = |text: &str| ExternalCommand::parse(text).unwrap().shell_syntax;
        let for_a_shell = [
            ("sqlite3 $DB .dump", '$'),
            ("sqlite3 \"${DB}\" .dump", '$'),
            ("tar -c \"$HOME\"", '$'),
            ("cat `ls`", '`'),
            ("tar c ~/docs", '~'),
            ("tar c *.txt", '*'),
            ("tar c a.{c,h}", '{'),
            ("tar c docs|gzip", '|'),
            ("echo a; echo b", ';'),
            ("sh -c $SCRIPT", '$'),
        ];
        for (text, character) in for_a_shell {
            assert_eq!(found(text), Some(character), "{text}");
        }
        let literal = [
            "tar c docs backup~ --exclude='*.o'",
            "sqlite3 '$DB' \\$x \"a | b\" 5$",
            "find . -exec cat {} +",
            "bash -o pipefail -c 'tar c $D | gzip'",
            "env A=1 /bin/sh -ec \"cat $FILE\"",
        ];
        for text in literal {
            assert_eq!(found(text), None, "{text}");
        }
    }
}
