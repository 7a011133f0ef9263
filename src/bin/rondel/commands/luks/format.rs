use std::io;
use std::path::PathBuf;

use rondel::luks::{Finding, Format};
use rondel::storage::Storage;

use super::image::{Scope, WritableImage};
use super::new_header::{NewHeaderOptions, header_place};
use crate::arguments::{CommonOptions, bytes, named};
use crate::commands::disk::PartitionOptions;
use crate::failure::{About, Failure, Result, name_of};
use crate::output::{Content, Output, Target, finish_pair};
use crate::progress::Spinner;
use crate::secrets::{LuksSecret, SecretSource};

/// Make an empty LUKS disk at once, by writing only its header
#[derive(clap::Args)]
#[command(after_help = "\
The plaintext reads as noise until it is written, so make a file system in it with `rondel luks mount --write`.
To keep the data of an existing disk, use `rondel luks encrypt --in-place` instead.

Example:
  rondel luks format disk.luks --size 100G")]
pub struct Args {
    /// The image or the device; a new image is a sparse file
    image: PathBuf,
    /// The size of the plaintext in a new image, which is larger by its header
    #[arg(long, value_name = "BYTES", value_parser = bytes, conflicts_with = "partition")]
    size: Option<u64>,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    new: NewHeaderOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        self.secret.given().map_or(Ok(()), SecretSource::check)?;
        if self.secret.volume_key_file.is_some() || self.secret.key_slot.is_some() {
            return Err(Failure::usage(
                "--volume-key-file and --key-slot are for an existing header",
            ));
        }
        if named(Some(&self.image)).is_none() {
            return Err(Failure::usage("only a file or a block device can be formatted"));
        }
        let (mut format, name) = (self.new.format()?, name_of(&self.image));
        format.backend = self.common.backend();
        match (self.image.try_exists().about(&name)?, self.size) {
            (false, Some(size)) => self.create(&format, size, &name),
            (true, None) => self.overwrite(&format),
            (false, None) => {
                Err(Failure::file(name, "does not exist").hint("to create it, give --size"))
            }
            (true, Some(_)) => Err(Failure::file(name, "already exists")
                .hint("to format it at its present size, leave out --size")),
        }?;
        if format.detached {
            self.common.note("note: until it has data, the disk cannot show that this header is its own, so open it with --trust-header".into());
        }
        Ok(())
    }

    fn create(&self, format: &Format, size: u64, name: &str) -> Result {
        let size = size.saturating_add(format.data_offset());
        format.check_size(size).about(name)?;
        crate::platform::survive_size_limit().about(name)?;
        let (image, header) =
            (Target::new_file(&self.image, Content::Ciphertext)?, self.header_target()?);
        let image = image.adjusted(|_, file| file.set_len(size))?;
        match header {
            Some(header) if header.is_same_as(&image) => {
                Err(Failure::file(name, "the header and the payload cannot go to one file"))
            }
            Some(header) => {
                finish_pair(image.open(None)?, self.write_header(format, header, name)?)
            }
            None => self.write_header(format, image, name)?.finish(),
        }
    }

    fn overwrite(&self, format: &Format) -> Result {
        let (common, key_file) = (&self.common, self.secret.given().and_then(SecretSource::path));
        let (name, disk) = WritableImage::find(&self.image, Scope::NamedOrAll(&self.partition))?
            .claim(&[key_file], common)?;
        disk.size().and_then(|size| format.check_size(size)).about(&name)?;
        let header = self.header_target()?;
        let accepted = common.confirm(&name, Format::caution_for(&disk).about(&name)?)?;
        if let Some(header) = header {
            return self.write_header(format, header, &name)?.finish();
        }
        let passphrase = self.secret.for_creating(&name, common)?;
        let _spinner = Spinner::start(!common.quiet, "deriving the key");
        common.deriving(|| format.write_to(&disk, &passphrase, accepted)).map(drop).about(name)
    }

    fn header_target(&self) -> Result<Option<Target>> {
        let Some(path) = &self.new.header else { return Ok(None) };
        let target = Target::new_file(path, Content::Header)?;
        self.common.confirm(
            target.name(),
            header_place(path, &self.image).as_ref().and_then(Finding::caution),
        )?;
        Ok(Some(target))
    }

    fn write_header(&self, format: &Format, target: Target, name: &str) -> Result<Output> {
        let passphrase = self.secret.for_creating(name, &self.common)?;
        let _spinner = Spinner::start(!self.common.quiet, "deriving the key");
        let (mut header, _) =
            self.common.deriving(|| format.create(&passphrase)).about("cannot make the header")?;
        let mut output = target.open(None)?;
        io::copy(&mut header, &mut output).about(&output.name)?;
        Ok(output)
    }
}
