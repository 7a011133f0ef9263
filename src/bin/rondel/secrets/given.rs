//! A secret that an option names: finding it and reading it, without ever showing it.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use rondel::keyfile::Passphrase;
use rondel::pipeline::Source;
use rondel::storage::{FileInfo, FileKind};
use zeroize::Zeroizing;

use super::prompt::{Prompt, Purpose};
use crate::arguments::named;
use crate::console::shell_word;
use crate::failure::{About, Failure, Result, name_of};
use crate::input;
use crate::platform::{Stream, Terminal, standard_input};

pub type Bytes = Zeroizing<Vec<u8>>;

/// How long to wait for more data from a pipe after its first line. That data is used only for cautions.
const GRACE: Duration = Duration::from_millis(50);

/// What an option's value names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SourceKind {
    /// A file with a key, as hex or raw bytes.
    KeyFile,
    /// A file whose every byte is the passphrase.
    WholeFile,
    /// A file whose first line is the passphrase.
    FirstLine,
    Variable,
}

#[derive(Clone, Copy)]
pub struct SecretSource<'a> {
    pub(super) option: &'static str,
    pub kind: SourceKind,
    value: &'a OsStr,
    /// For a file: how many bytes to skip, and how many to read if not all.
    part: (u64, Option<u64>),
}

impl<'a> SecretSource<'a> {
    pub fn new(option: &'static str, kind: SourceKind, value: &'a impl AsRef<OsStr>) -> Self {
        Self { option, kind, value: value.as_ref(), part: (0, None) }
    }

    /// [`new`](Self::new), if the option was used.
    pub fn of(
        option: &'static str,
        kind: SourceKind,
        value: &'a Option<impl AsRef<OsStr>>,
    ) -> Option<Self> {
        value.as_ref().map(|value| Self::new(option, kind, value))
    }

    /// As with cryptsetup's `--keyfile-offset` and `--keyfile-size`, where a size of 0 is all.
    pub fn part(self, offset: Option<u64>, size: Option<u64>) -> Self {
        Self { part: (offset.unwrap_or(0), size.filter(|&size| size > 0)), ..self }
    }

    /// Refuses two secrets that come from the same pipe, because reading the first would consume the second.
    pub fn refuse_shared_stream(self, other: Option<Self>) -> Result {
        let stream = |given: Self| {
            let facts = match named(Some(given.path()?)) {
                Some(path) => FileInfo::at(path).ok().filter(|facts| !facts.kind.holds_data())?,
                None => standard_input().and_then(|file| FileInfo::of(&file)).ok()?,
            };
            (facts.kind != FileKind::Other).then_some(facts)
        };
        // Not every system can tell that two handles lead to one file.
        let is_stdin = |given: Self| given.path().is_some_and(|path| named(Some(path)).is_none());
        let by_name = is_stdin(self) && other.is_some_and(is_stdin) && !io::stdin().is_terminal();
        let both = stream(self).zip(other.and_then(stream));
        if by_name || both.is_some_and(|(ours, theirs)| ours.is_same_as(&theirs)) {
            return Err(Failure::file(self.option, "two secrets cannot come from one stream"));
        }
        Ok(())
    }

    /// The option as text, for a command that the user is told to run. [`check`](Self::check) has
    /// shown that its value is a name and not the secret.
    pub fn as_options(self) -> String {
        let (offset, size) = (Some(self.part.0).filter(|&offset| offset > 0), self.part.1);
        let option = |name: &str, value: Option<u64>| {
            value.map(|value| format!(" --keyfile-{name} {value}")).unwrap_or_default()
        };
        format!(
            " {} {}{}{}",
            self.option,
            shell_word(self.value.as_ref()),
            option("offset", offset),
            option("size", size)
        )
    }

    /// The range of bytes that is read from the file.
    pub fn byte_range(self) -> Range<u64> {
        let (offset, size) = self.part;
        offset..offset.saturating_add(size.unwrap_or(u64::MAX))
    }

    pub fn path(self) -> Option<&'a Path> {
        (self.kind != SourceKind::Variable).then(|| self.value.as_ref())
    }

    /// Fails if the file or variable does not exist. The user may then have typed the secret
    /// itself, which can spill into later arguments, so call this before printing any message that
    /// shows an argument.
    pub fn check(self) -> Result {
        let unshown = |cause: Failure, what: &str| {
            cause.hint(format!(
                "give the name of {what}, not the secret itself (the value is not shown)"
            ))
        };
        match self.path().map(|path| named(Some(path)).map(FileInfo::at)) {
            None if std::env::var_os(self.value).is_none() => {
                Err(unshown(Failure::file(self.option, "the variable is not set"), "a variable"))
            }
            Some(Some(Err(error)))
                if self.kind == SourceKind::KeyFile && !may_be_a_key(self.value) =>
            {
                Err(error).about(name_of(self.value.as_ref()))
            }
            Some(Some(Err(error))) => Err(unshown(Failure::io(self.option, error), "a file")),
            _ => Ok(()),
        }
    }

    /// Returns the secret's name for messages, and its bytes. A file may have at most `most` bytes.
    pub fn read(self, most: usize, purpose: Purpose<'_>) -> Result<(String, Bytes)> {
        self.check()?;
        if self.kind == SourceKind::Variable {
            let value = std::env::var_os(self.value).unwrap_or_default();
            return Ok((
                format!("${}", name_of(self.value.as_ref())),
                value.into_encoded_bytes().into(),
            ));
        }
        let (name, file) = input::open(self.path())?;
        if !file.is_terminal() {
            let bytes = self.read_file(file, most, purpose).about(&name)?;
            return Ok((name, bytes));
        }
        let prompt = Prompt(Terminal::of(file).about(&name)?);
        if self.kind == SourceKind::FirstLine {
            return Ok((name, prompt.passphrase(purpose, |_| Ok(()))?.line()));
        }
        let mut bytes = Bytes::new(Vec::with_capacity(most));
        prompt.lines(&mut bytes).map(|()| (name, bytes))
    }

    fn read_file(self, file: File, most: usize, purpose: Purpose<'_>) -> io::Result<Bytes> {
        let by_line =
            FileInfo::of(&file)?.kind != FileKind::File && self.kind == SourceKind::FirstLine;
        let (mut source, (offset, size)) = (Source::file(file.try_clone()?)?, self.part);
        if source.remaining().is_none() {
            source = Source::reader(Stream::new(file));
        }
        if source.skip(offset)? < offset {
            return Err(io::Error::other(format!(
                "it ends before the offset of its key, {offset}"
            )));
        }
        let mut reader = source.take(size.unwrap_or(u64::MAX));
        // The buffer is never reallocated, so wiping it leaves no copy behind.
        let (mut bytes, mut len, mut line_came) = (Bytes::new(vec![0; most + 1]), 0, None);
        loop {
            match reader.read(&mut bytes[len..]) {
                Ok(0) => break,
                Ok(count) => len += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
            let so_far = &bytes[..len.min(most)];
            if by_line
                && so_far.contains(&b'\n')
                && (len > most || line_came.get_or_insert_with(Instant::now).elapsed() >= GRACE)
            {
                match whole_lines(so_far) {
                    Some((_, text))
                        if matches!(purpose, Purpose::New(..)) && text.needs_further_lines() => {}
                    Some((end, _)) => {
                        len = end;
                        break;
                    }
                    None if len <= most => break,
                    None => {}
                }
            }
            if len > most {
                let cause = format!(
                    "over {} KiB, which is too large for a key or passphrase file",
                    most >> 10
                );
                return Err(io::Error::other(cause));
            }
        }
        if let Some(size) = size.filter(|&size| size > len as u64) {
            return Err(io::Error::other(format!(
                "it has only {len} of the {size} bytes of its key"
            )));
        }
        bytes.truncate(len);
        Ok(bytes)
    }
}

/// The text up to its last line end, which in UTF-16 may have a zero after its LF.
fn whole_lines(bytes: &[u8]) -> Option<(usize, Passphrase)> {
    let last = bytes.iter().rposition(|&byte| byte == b'\n')?;
    [1, 2]
        .into_iter()
        .find_map(|unit| Some((last + unit, Passphrase::parse(bytes.get(..last + unit)?).ok()?)))
}

/// Whether a key file's supposed name could be a key, or the first word of one: as raw bytes, hex or
/// base64.
fn may_be_a_key(name: &OsStr) -> bool {
    let Some(name) = name.to_str().filter(|name| !name.contains(char::is_control)) else {
        return true;
    };
    let random = |word: &str| word.len() >= 16 && word.contains(|c: char| c.is_ascii_digit());
    name.chars().all(|c| c.is_ascii_hexdigit() || "xX: \u{feff}".contains(c))
        || name.ends_with('=')
        || name.split(|c: char| !c.is_ascii_alphanumeric()).any(random)
}
