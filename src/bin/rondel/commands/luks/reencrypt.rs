use rondel::caution::{Caution, CautionKind};
use rondel::luks::{Costs, KeySlot, Rekey, Task, Version, Work};

use super::in_place::Request;
use super::new_header::KdfOptions;
use super::resume::ExistingDisk;
use crate::arguments::bytes;
use crate::failure::{Failure, Result};
use crate::secrets::OtherSlots;

/// Re-encrypt a LUKS2 disk in place with a new volume key, converting its cipher to XTS
#[derive(clap::Args)]
#[command(after_help = "\
Every key slot that is kept needs its passphrase, and you are prompted for those that were not given.
All slots are kept, unless --keep-slot or --key-slot names some. After an interruption, use
`rondel luks resume`.

Example:
  rondel luks reencrypt disk.luks")]
pub struct Args {
    #[command(flatten)]
    others: OtherSlots,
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
        self.others.check()?;
        let other_secrets = self.others.files();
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
        let kept = self.others.passphrases(secret, &disk, (&keys, passphrase), name, common)?;
        let header = disk.header().expect("it has been opened");
        let is_dropped = |slot: &&KeySlot| {
            slot.is_bound() && kept.iter().all(|(index, _)| *index != slot.index())
        };
        let dropped: Vec<u32> =
            header.slots().iter().filter(is_dropped).map(KeySlot::index).collect();
        let mut cautions = header.cautions_for_removing(&dropped);
        // Unlike --keep-slot, --key-slot may have been given only to say which slot to unlock.
        cautions.extend(dropped.iter().filter(|_| secret.key_slot.is_some()).map(|index| {
            let reason =
                format!("key slot {index} would be removed, because --key-slot keeps only one");
            Caution::new(CautionKind::DroppedSlots, reason)
        }));
        let Some(accepted) = claimed.approve_with(&disk, task, Some(&keys), cautions)? else {
            return Ok(());
        };
        let disk = disk.accepting(accepted);
        for index in &dropped {
            common.note(format!(
                "{name}: key slot {index} will be removed, because it was not named to be kept"
            ));
        }
        let (passphrases, mut rekey): (Vec<_>, _) =
            (kept.iter().map(|(index, secret)| (*index, &secret[..])).collect(), Rekey::default());
        (rekey.passphrases, rekey.drop_others) = (&passphrases, !dropped.is_empty());
        (rekey.sector_size, rekey.costs) =
            (sector_size, Some(costs).filter(|costs| *costs != Costs::default()));
        let how = secret.how(common);
        claimed.begin(Work::Reencrypt, || disk.reencrypt(&rekey, how))
    }
}
