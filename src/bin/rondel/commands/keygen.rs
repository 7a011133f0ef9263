use std::io::Write;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use zeroize::Zeroizing;

use crate::console::hex;
use crate::failure::{About, Result};
use crate::output::{Content, Target};

/// Make a random key, as hex text that only you can read
#[derive(clap::Args)]
#[command(after_help = "\
Keep a copy of the key in a safe place: without it, nothing can be decrypted.

Example:
  rondel keygen -o backup.key")]
pub struct Args {
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The key's size: 128 or 256 for `encrypt`, also 192 for `ctr`, 256 or 512 for `xts`
    #[arg(long, value_name = "N", default_value = "256",
          value_parser = PossibleValuesParser::new(["128", "192", "256", "512"]).try_map(|bits| bits.parse::<usize>()))]
    bits: usize,
    /// Overwrite an existing file; if it holds a key, everything that the key encrypted is lost
    #[arg(short, long)]
    force: bool,
}

impl Args {
    pub fn run(self) -> Result {
        let target = Target::check(Some(&self.output), Content::Key, self.force, false)?;
        if !self.force {
            target.spare_existing()?;
        }
        let mut key = Zeroizing::new(vec![0; self.bits / 8]);
        getrandom::fill(&mut key).about("random number generator")?;
        let mut output = target.open(None)?;
        let digits = Zeroizing::new(hex(&key));
        output.write_all(digits.as_bytes()).and_then(|()| output.write_all(b"\n")).about("key")?;
        output.finish()
    }
}
