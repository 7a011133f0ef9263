//! `backup-header` and `restore-header`.

use std::io::{self, Read, Write};
use std::path::PathBuf;

use rondel::luks::{Backup, Finding, Unlocking};
use rondel::storage::Disk;

use super::image::{self, Scope, WritableImage};
use super::in_place::next_free_name;
use super::new_header::header_place;
use crate::arguments::CommonOptions;
use crate::commands::disk::PartitionOptions;
use crate::console;
use crate::failure::{About, Failure, Result, name_of};
use crate::job::OpenInputs;
use crate::output::{Content, Target};
use crate::secrets::{LuksSecret, SecretSource};

/// Save the header with its key slots to a private file, as cryptsetup's luksHeaderBackup does
#[derive(clap::Args)]
#[command(after_help = "\
Without its header a disk is lost, so keep the backup on another disk. The backup keeps opening the disk with
passphrases that are later changed or removed.

Example:
  rondel luks backup-header disk.luks -o disk.header")]
pub struct Save {
    /// The image or the device, which may be in use
    image: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    common: CommonOptions,
}

impl Save {
    pub fn run(self) -> Result {
        let reading = OpenInputs::open(Some(&self.image), None)?;
        let target = reading.target(Some(&self.output), Content::Header, &self.common)?;
        let (mut input, section) = image::luks_part(reading.input, &self.partition)?;
        image::header(&mut input, self.common.quiet)?;
        let disk = Disk::open_read_only(&self.image)
            .and_then(|disk| section.into_iter().try_fold(disk, Disk::section));
        let backup = disk.and_then(Backup::read).about(&input.name)?;
        let mut output = target.open(Some(backup.as_bytes().len() as u64))?;
        output.write_all(backup.as_bytes()).about(&output.name)?;
        output.finish()
    }
}

/// Put a header's backup back on its disk, after checking that the disk's data decrypts under it
#[derive(clap::Args)]
#[command(after_help = "\
Give a secret that opens the backup. A readable header that is replaced is saved first. After a power cut, run the
command again. To restore a detached header, copy its backup's file instead.

Example:
  rondel luks restore-header disk.luks --from disk.header")]
pub struct Restore {
    /// The image or the device
    image: PathBuf,
    /// The backup
    #[arg(long, value_name = "FILE")]
    from: PathBuf,
    /// Save the header that is replaced under this name [default: that of the backup, with .replaced added]
    #[arg(long, value_name = "FILE")]
    save_old: Option<PathBuf>,
    /// Restore the header even if it does not seem to belong to IMAGE
    #[arg(long)]
    trust_header: bool,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Restore {
    pub fn run(self) -> Result {
        let (common, from) = (&self.common, name_of(&self.from));
        let mut file = OpenInputs::open(Some(&self.from), self.secret.given())?.input;
        image::header(&mut file, common.quiet)?;
        let backup = Disk::open_read_only(&self.from).and_then(Backup::read).about(&from)?;
        if backup.header().is_detached() {
            return Err(Failure::file(
                from,
                "is a detached header, which would overwrite the data",
            )
            .hint("copy the file instead, and use it with --header"));
        }
        let others = [Some(self.from.as_path()), self.secret.given().and_then(SecretSource::path)];
        let (name, disk) = WritableImage::find(&self.image, Scope::Named(&self.partition))?
            .claim(&others, common)?;

        let key_slots = |mut how: Unlocking| {
            how.ignored_slots = true;
            backup.key_slots(how)
        };
        let with_volume_key = |key: &[u8], how| backup.header().with_volume_key(key, how);
        let keys = self
            .secret
            .open_by(key_slots, with_volume_key, "open", &from, common)?
            .0
            .trusting_the_header(self.trust_header);
        let cautions = backup.cautions_for_restoring(&disk, &keys).map_err(|error| {
            let is_finding = error.get_ref().is_some_and(|cause| cause.is::<Finding>());
            let advice = is_finding.then_some(
                "Only if you are sure that the header belongs to this disk, use --trust-header",
            );
            advice.into_iter().fold(Failure::io(&name, error), Failure::advice)
        })?;
        let accepted = common.confirm(&name, cautions)?;
        backup.restore(&disk, &keys, accepted, |old| Ok(self.save(old)?)).about(&name)?;
        common.note(format!("{name}: restored the header from {from}"));
        Ok(())
    }

    /// The old header may be another disk's only one, so `--quiet` does not hide where it is.
    fn save(&self, old: &mut dyn Read) -> Result {
        let path = self.save_old.clone().unwrap_or_else(|| next_free_name(&self.from, "replaced"));
        let target = Target::new_file(&path, Content::Header)
            .map_err(|failure| failure.hint("--save-old names another place for the old header"))?;
        self.common.confirm(
            target.name(),
            header_place(&path, &self.image).as_ref().and_then(Finding::caution),
        )?;
        let mut output = target.open(None)?;
        io::copy(old, &mut output).about(&output.name)?;
        output.finish()?;
        console::note(format_args!("the header that is replaced is kept as {}", name_of(&path)));
        Ok(())
    }
}
