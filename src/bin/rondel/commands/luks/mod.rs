mod backup;
mod decrypt;
mod encrypt;
mod format;
mod image;
mod in_place;
mod inspect;
mod keys;
mod mount;
mod new_header;
mod opening;
mod reencrypt;
mod resume;
mod test;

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
    Format(format::Args),
    Mount(mount::Args),
    Reencrypt(reencrypt::Args),
    Resume(resume::Args),
    AddKey(keys::Add),
    ChangeKey(keys::Change),
    RemoveKey(keys::Remove),
    KillSlot(keys::KillSlot),
    Test(test::Args),
    BackupHeader(backup::Save),
    RestoreHeader(backup::Restore),
}

impl Args {
    pub fn run(self) -> Result {
        crate::platform::adapt_to_address_space_limit();
        match self.command {
            Command::Inspect(args) => args.run(),
            Command::Decrypt(args) => args.run(),
            Command::Encrypt(args) => args.run(),
            Command::Format(args) => args.run(),
            Command::Test(args) => args.run(),
            Command::BackupHeader(args) => args.run(),
            Command::RestoreHeader(args) => args.run(),
            Command::Mount(args) => args.run(),
            Command::Reencrypt(args) => args.run(),
            Command::Resume(args) => args.run(),
            Command::AddKey(args) => args.run(),
            Command::ChangeKey(args) => args.run(),
            Command::KillSlot(args) => args.run(),
            Command::RemoveKey(args) => args.run(),
        }
    }
}
