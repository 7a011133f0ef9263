mod luks;

use rondel::pipeline::Job;
use rondel::{Error, Sectors, Xts};
use zeroize::Zeroizing;

use crate::arguments::{CommonOptions, Files, bytes};
use crate::failure::{About, Failure, Result};
use crate::input::Input;
use crate::job::{self, OpenInputs};
use crate::output::Content;
use crate::secrets::KeyFile;

/// Encrypt or decrypt a disk image or device as dm-crypt's aes-xts-plain64 does
#[derive(clap::Args)]
#[command(after_help = "\
XTS does not detect tampering or a wrong key: either gives noise, and no error.

Example:
  rondel xts encrypt --key-file disk.key --sector-size 4096 disk.img -o disk.enc")]
pub struct Args {
    #[command(subcommand)]
    direction: Direction,
}

#[derive(clap::Subcommand)]
enum Direction {
    /// Encrypt whole sectors
    #[command(after_help = "\
The key has 256 or 512 bits: `rondel keygen --bits 512` makes one for XTS-AES-256.

Example:
  rondel xts encrypt --key-file disk.key --sector-size 4096 disk.img -o disk.enc")]
    Encrypt(Options),
    /// Decrypt whole sectors; in a new file, runs of zeros become holes
    #[command(after_help = "\
XTS does not detect a wrong key, sector size or offset: each gives noise, and no error.
For a LUKS disk, use `rondel luks`.

Example:
  rondel xts decrypt --key-file disk.key --sector-size 4096 disk.enc -o disk.img")]
    Decrypt(Options),
}

#[derive(clap::Args)]
struct Options {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    key: KeyFile,
    /// The bytes in a sector: 512, 1024, 2048 or 4096
    #[arg(long, value_name = "N", value_parser = bytes, default_value = "512")]
    sector_size: u64,
    /// Skip this much input, such as a LUKS header; the first sector after it still gets the first tweak
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    data_offset: Option<u64>,
    /// The first sector's tweak, in 512-byte units
    #[arg(long, value_name = "SECTORS", default_value = "0")]
    iv_offset: u64,
    /// Count tweaks in whole sectors, not in 512-byte units (LUKS does not)
    #[arg(long)]
    iv_large_sectors: bool,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        match self.direction {
            Direction::Encrypt(options) => options.run(Content::Ciphertext),
            Direction::Decrypt(options) => options.run(Content::DiskImage),
        }
    }
}

impl Options {
    fn run(self, content: Content) -> Result {
        let (sectors, encrypt) =
            (self.sectors().map_err(Failure::usage)?, content == Content::Ciphertext);
        let reading = OpenInputs::open(self.files.input.as_deref(), Some(self.key.given()))?;
        let target = reading.target(self.files.output.as_deref(), content, &self.common)?;
        let (key, xts) = self.key.load(|key| {
            let xts = Xts::with_backend(key, self.common.backend())?;
            if encrypt {
                xts.encrypt_sectors(sectors, &mut [])?;
            }
            Ok((Zeroizing::new(key.to_vec()), xts))
        })?;
        let mut input = reading.input;
        let claim = luks::Claim { key: &key, data_offset: self.data_offset, sectors };
        claim.check(&mut input, &self.common)?;
        self.find_data(&mut input)?;
        let make = if encrypt { Job::xts_encrypt } else { Job::xts_decrypt };
        let job = make(input.source, &xts, sectors).map_err(|error| {
            Failure::file(&input.name, error).hint("check --sector-size and --data-offset")
        })?;
        job::complete(job, &input.watch, target, &self.common)
    }

    fn sectors(&self) -> std::result::Result<Sectors, Error> {
        let size = usize::try_from(self.sector_size).unwrap_or(usize::MAX);
        let sectors = Sectors::dm_crypt(size, self.iv_offset)?;
        if self.iv_large_sectors {
            Sectors::sequential(size, self.iv_offset / (self.sector_size / 512))
        } else {
            Ok(sectors)
        }
    }

    fn find_data(&self, input: &mut Input) -> Result {
        let offset = self.data_offset.unwrap_or(0);
        match input.source.skip(offset).about(&input.name)? {
            end if end < offset => Err(Failure::file(
                &input.name,
                format!("--data-offset {offset} is past the end, at {end} bytes"),
            )),
            _ => Ok(()),
        }
    }
}
