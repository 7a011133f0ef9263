mod decrypt;
mod encrypt;
mod image;
mod inspect;
mod keys;
mod new_header;
mod partition;

use crate::failure::Result;

/// Open, create and change LUKS disks, without root
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel luks decrypt disk.luks -o disk.img")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Inspect(inspect::Args),
    Decrypt(decrypt::Args),
    Encrypt(encrypt::Args),
    AddKey(keys::Add),
    RemoveKey(keys::Remove),
}

impl Args {
    pub fn run(self) -> Result {
        match self.command {
            Command::Inspect(args) => args.run(),
            Command::Decrypt(args) => args.run(),
            Command::Encrypt(args) => args.run(),
            Command::AddKey(args) => args.run(),
            Command::RemoveKey(args) => args.run(),
        }
    }
}
