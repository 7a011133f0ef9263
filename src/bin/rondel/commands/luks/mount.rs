use super::opening::HeaderOptions;
use crate::arguments::CommonOptions;
use crate::commands::disk::{DiskMountOptions, PartitionOptions};
use crate::failure::Result;
use crate::job::OpenInputs;
use crate::secrets::LuksSecret;

/// Show the plaintext of a LUKS disk as the file DIR/plain, without root and without a copy (Linux)
#[derive(clap::Args)]
#[command(after_help = "\
Without COMMAND, the mount lasts until Ctrl-C or `fusermount3 -u DIR`. The header is never written.

Example:
  rondel luks mount laptop.img mnt -- debugfs -R 'cat /etc/fstab' mnt/plain")]
pub struct Args {
    #[command(flatten)]
    mount: DiskMountOptions,
    /// Allow writing, which changes IMAGE
    #[arg(long, conflicts_with = "salvage")]
    write: bool,
    #[command(flatten)]
    header: HeaderOptions,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let Self { mount, write, header, partition, secret, common } = &self;
        let format = || {
            header.format(
                &mut OpenInputs::open(Some(&mount.image), secret.given())?,
                secret,
                common,
            )
        };
        mount.run(format, *write, partition, common)
    }
}
