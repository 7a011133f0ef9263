//! The arguments that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rondel::Backend;
use rondel::keyfile::Key;
use rondel::storage::Cache;

use crate::confirmation::CautionOptions;
use crate::console;

const CACHES: [(&str, Cache); 3] =
    [("auto", Cache::Auto), ("use", Cache::Use), ("bypass", Cache::Bypass)];

#[derive(clap::Args)]
pub struct Files {
    /// The file or device to read [default: standard input]
    #[arg(value_name = "IN")]
    pub input: Option<PathBuf>,
    /// The file or device to write [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
}

/// The path, or `None` if it is missing or `-`. Both of those mean standard input or output.
pub fn named(path: Option<&Path>) -> Option<&Path> {
    path.filter(|&path| path.as_os_str() != "-")
}

#[derive(clap::Args)]
#[command(next_help_heading = "General options")]
pub struct CommonOptions {
    /// Use this backend, one of those that `rondel backends` lists [default: the best]
    #[arg(long, value_name = "NAME")]
    backend: Option<Backend>,
    /// Use this many threads, at most 32 [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Overwrite an existing file or block device
    #[arg(short, long)]
    pub force: bool,
    /// Wait until the output has reached its storage
    #[arg(long)]
    pub sync: bool,
    /// Whether to use the page cache; auto bypasses it for disks and large files
    #[arg(long, value_name = "HOW", value_parser = one_of(&CACHES), default_value = "auto")]
    pub cache: Cache,
    /// Show no progress and no warnings
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub cautions: CautionOptions,
}

impl CommonOptions {
    pub fn backend(&self) -> Backend {
        let backend = self.backend.unwrap_or_else(Backend::best);
        if !backend.is_constant_time() {
            self.note(format!("warning: backend {backend} can leak the key through the cache"));
        }
        backend
    }

    /// Prints a message on standard error, unless `--quiet` was given.
    pub fn note(&self, text: String) {
        if !self.quiet {
            console::note(text);
        }
    }

    pub fn threads(&self) -> usize {
        threads_or_cores(self.threads)
    }

    /// Runs a key derivation in a thread pool, so that its lanes run in parallel if threads can be started.
    pub fn deriving<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        rondel::pipeline::in_own_pool(self.threads().min(16), work)
    }
}

pub fn threads_or_cores(threads: Option<NonZeroUsize>) -> usize {
    // The count is cached, because the system has to read several files to give it.
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZeroUsize::get));
    threads.map_or_else(|| *CORES, NonZeroUsize::get)
}

/// A count of bytes. `K` and `KiB` are 1024, and `KB` is 1000.
pub fn bytes(text: &str) -> Result<u64, &'static str> {
    const FORM: &str = "expected a whole number, with an optional suffix: 512, 4KiB, 16M, 1GB";
    let (digits, suffix) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    if suffix.trim_start() == "b" {
        return Err(
            "the suffix b means 512 bytes in dd and one byte elsewhere; for bytes, write B or no suffix",
        );
    }
    let unit = match suffix.trim_start().to_ascii_lowercase().as_bytes() {
        [] | b"b" => 1,
        [prefix, rest @ ..] => {
            let power = b"kmgtpe".iter().position(|known| known == prefix).ok_or(FORM)? as u32 + 1;
            match rest {
                b"" | b"ib" => 1024u64.pow(power),
                b"b" => 1000u64.pow(power),
                _ => return Err(FORM),
            }
        }
    };
    if digits.is_empty() {
        return Err(FORM);
    }
    digits
        .parse()
        .ok()
        .and_then(|count| unit.checked_mul(count))
        .ok_or("that is 2^64 bytes or more")
}

/// A parser that accepts the given words, and maps each word to its value.
pub fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(word, _)| word)).try_map(|given| {
        let choice = choices.iter().find(|&&(word, _)| word == given);
        choice.map(|&(_, value)| value).ok_or("not a possible value")
    })
}

/// Sixteen bytes in hex.
pub fn block(text: &str) -> Result<[u8; 16], String> {
    let bytes = Key::from_hex(text).map_err(|cause| cause.to_string())?;
    bytes[..].try_into().map_err(|_| format!("expected 32 hex digits, found {}", 2 * bytes.len()))
}

#[cfg(test)]
mod tests {
    use super::bytes;

    #[test]
    fn sizes_take_binary_and_decimal_suffixes() {
        let sizes = [
            ("0", 0),
            ("17B", 17),
            ("4KiB", 4096),
            ("4k", 4096),
            ("16M", 16 << 20),
            ("2GB", 2_000_000_000),
        ];
        for (text, size) in sizes {
            assert_eq!(bytes(text), Ok(size), "{text}");
        }
        for text in
            ["", "K", "-1", "1.5M", "0x10", "4Q", "4b", "4Kb/s", "16E", "18446744073709551616"]
        {
            assert!(bytes(text).is_err(), "{text}");
        }
    }
}
