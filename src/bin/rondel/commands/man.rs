use std::path::PathBuf;

use clap::CommandFactory;

use crate::failure::{About, Result, name_of};

/// Write manual pages from this help, such as rondel-encrypt.1
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel man ~/.local/share/man/man1")]
pub struct Args {
    /// The folder to write the pages to; it is created if it does not exist
    dir: PathBuf,
}

impl Args {
    pub fn run<T: CommandFactory>(self) -> Result {
        let written = std::fs::create_dir_all(&self.dir)
            .and_then(|()| clap_mangen::generate_to(T::command(), &self.dir));
        written.about(name_of(&self.dir))
    }
}
