mod notation;
mod printed;
mod report;
mod sbox;
mod trace;

use crate::failure::Result;

/// Compute with AES as a polynomial ring, after Rosenthal's paper of 2002
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel algebra report")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Report(report::Args),
    Sbox(sbox::Args),
    Trace(trace::Args),
}

impl Args {
    pub fn run(self) -> Result {
        match self.command {
            Command::Report(args) => args.run(),
            Command::Sbox(args) => args.run(),
            Command::Trace(args) => args.run(),
        }
    }
}
