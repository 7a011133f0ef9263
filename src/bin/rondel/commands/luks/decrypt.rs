use rondel::luks::{Header, Task, Work};

use super::in_place::{InPlaceOptions, NEVER_OVERWRITTEN, Request};
use super::opening::HeaderOptions;
use crate::arguments::CommonOptions;
use crate::commands::disk::{ExportOptions, PartitionOptions};
use crate::failure::{Failure, Result};
use crate::job::OpenInputs;
use crate::secrets::LuksSecret;

/// Decrypt a LUKS disk; in a new file, runs of zeros become holes
#[derive(clap::Args)]
#[command(after_help = "\
Without --in-place, the image is only read. LUKS does not detect tampering with the payload.

--in-place needs --header FILE. If FILE exists, it is the disk's detached header. If not, the disk's
own header is moved there. After an interruption, give the same file to `rondel luks resume`.

Example:
  rondel luks decrypt disk.luks -o disk.img")]
pub struct Args {
    #[command(flatten)]
    export: ExportOptions,
    #[command(flatten)]
    header: HeaderOptions,
    /// Decrypt IMAGE in place; a power cut during the job loses no data
    #[arg(long, requires = "header", conflicts_with_all = ["output", "offset", "length"])]
    in_place: bool,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    options: InPlaceOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        if self.in_place {
            self.convert()
        } else {
            self.options.refuse_for_copy().and_then(|()| self.copy())
        }
    }

    fn convert(&self) -> Result {
        let Self { export, header, partition, secret, options, common, .. } = self;
        let (claimed, disk) = Request {
            disk: &export.image,
            header: header.header.as_deref(),
            trust_header: header.trust_header,
            salvage: export.salvage,
            partition,
            secret,
            other_secrets: Vec::new(),
            options,
            common,
        }
        .claim()?;
        if claimed.has_begun(&disk, Work::Decrypt)? {
            return claimed.resume(disk);
        }
        let name = &claimed.name;
        if disk.header().is_some_and(Header::is_spent) {
            return Err(Failure::file(name, "the disk of that header has been decrypted already")
                .hint(NEVER_OVERWRITTEN));
        }
        claimed.check(&disk, Task::Decrypt)?;
        let save = claimed.header_is_new.then(|| claimed.header_saver()).transpose()?;
        let keys = claimed.unlock(&disk, Work::Decrypt)?;
        let Some(accepted) = claimed.approve(&disk, Task::Decrypt, Some(&keys))? else {
            return Ok(());
        };
        let disk = disk.accepting(accepted);
        if let (None, Some(offset @ 1..)) = (&save, disk.header().map(Header::data_offset)) {
            common.note(format!(
                "note: {name}: the plaintext will start at byte {offset}, where the payload does"
            ));
        }
        claimed.begin(Work::Decrypt, || match save {
            Some(save) => disk.decrypt_exporting(&keys, save),
            None => disk.decrypt(&keys),
        })
    }

    fn copy(&self) -> Result {
        let Self { export, header, partition, secret, common, .. } = self;
        let mut reading = OpenInputs::open(Some(&export.image), secret.given())?;
        let format = header.format(&mut reading, secret, common)?;
        export.run(reading, format, partition, common)
    }
}
