use std::path::PathBuf;

use rondel::luks::{Costs, Rekey, Task, Version, Work};

use super::in_place::Request;
use super::new_header::KdfOptions;
use super::resume::ExistingDisk;
use crate::arguments::bytes;
use crate::failure::{Failure, Result};

/// Re-encrypt a LUKS2 disk in place with a new volume key, converting its cipher to XTS
#[derive(clap::Args)]
#[command(after_help = "\
Every key slot needs its passphrase, and the terminal asks for those that were not given. With
--key-slot N, that slot alone is kept. After an interruption, use `rondel luks resume`.

Example:
  rondel luks reencrypt disk.luks")]
pub struct Args {
    /// The key file of another key slot; repeat the option for each slot
    #[arg(long, value_name = "FILE", conflicts_with = "key_slot")]
    other_key_file: Vec<PathBuf>,
    /// The new sector size: 512, 1024, 2048 or 4096, and no larger than the block size of the file
    /// system inside [default: unchanged]
    #[arg(long, value_name = "N", value_parser = bytes)]
    sector_size: Option<u64>,
    #[command(flatten)]
    cost: KdfOptions,
    #[command(flatten)]
    existing: ExistingDisk,
}

impl Args {
    pub fn run(self) -> Result {
        let other_secrets = self.other_key_file.iter().collect();
        let request = Request { other_secrets, ..self.existing.request()? };
        let costs = self.cost.costs(Version::Luks2)?;
        let (secret, common) = (request.secret, request.common);
        let sector_size = self.sector_size.map(|size| size.try_into().unwrap_or(0));
        rondel::Sectors::dm_crypt(sector_size.unwrap_or(512), 0).map_err(Failure::usage)?;
        if secret.volume_key_file.is_some() {
            return Err(Failure::usage(
                "--volume-key-file cannot be used, because the new key must be stored under a passphrase",
            ));
        }
        let (claimed, disk) = request.claim()?;
        if claimed.has_begun(&disk, Work::Reencrypt)? {
            return claimed.resume(disk);
        }
        let (name, task) = (&claimed.name, Task::Reencrypt(sector_size));
        claimed.check(&disk, task)?;
        let (keys, passphrase) = secret.open(&disk, "re-key", name, common)?;
        let kept =
            secret.for_each_slot(&disk, (&keys, passphrase), &self.other_key_file, name, common)?;
        let header = disk.header().expect("it has been opened");
        for slot in header
            .slots()
            .iter()
            .filter(|slot| slot.is_bound() && kept.iter().all(|(index, _)| *index != slot.index()))
        {
            common.note(format!(
                "warning: {name}: key slot {} will be removed, because --key-slot names another slot",
                slot.index()
            ));
        }
        if !claimed.approve(&disk, task, Some(&keys))? {
            return Ok(());
        }
        let (passphrases, mut rekey): (Vec<_>, _) =
            (kept.iter().map(|(index, secret)| (*index, &secret[..])).collect(), Rekey::default());
        (rekey.passphrases, rekey.drop_others) = (&passphrases, secret.key_slot.is_some());
        (rekey.sector_size, rekey.costs) =
            (sector_size, Some(costs).filter(|costs| *costs != Costs::default()));
        let how = secret.how(common);
        claimed.begin(Work::Reencrypt, || disk.reencrypt(&rekey, how))
    }
}
