use clap::CommandFactory;
use clap_complete::Shell;

use crate::console::print;
use crate::failure::Result;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel completions bash > rondel.bash")]
pub struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub fn run<Command: CommandFactory>(self) -> Result {
        // `generate` panics on a write error, so it gets a buffer.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Command::command(), "rondel", &mut script);
        print(String::from_utf8_lossy(&script).trim_end())
    }
}
