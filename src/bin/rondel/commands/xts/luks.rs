//! Checks the options against a LUKS header. XTS itself cannot detect wrong options, and would just output
//! noise.

use rondel::Sectors;
use rondel::caution::{Caution, CautionKind};
use rondel::luks::{self, Header, Unlocking};

use crate::arguments::CommonOptions;
use crate::failure::{Failure, Result};
use crate::input::Input;

/// What the options say about the input.
pub struct Claim<'a> {
    pub key: &'a [u8],
    pub data_offset: Option<u64>,
    pub sectors: Sectors,
}

impl Claim<'_> {
    /// If the input starts with a LUKS header, refuses options that contradict the header.
    /// `--data-offset 0` turns the check off.
    pub fn check(&self, input: &mut Input, common: &CommonOptions) -> Result {
        if self.data_offset == Some(0) || !input.peek(6)?.starts_with(b"LUKS\xba\xbe") {
            return Ok(());
        }
        let Some(offset) = self.data_offset else { return refuse_luks_header(input) };
        let unchecked = |cause: &dyn std::fmt::Display| {
            let reason =
                format!("these options could not be checked against its LUKS header: {cause}");
            common
                .confirm(&input.name, [Caution::new(CautionKind::UncheckedHeader, reason)])
                .map(drop)
        };
        let header = match Header::read(&mut input.source) {
            Ok(header) => header,
            Err(error) => return unchecked(&error),
        };
        let refusal = |cause: String| {
            Err(Failure::file(&input.name, format!("its LUKS header {cause}")).hint(USE_LUKS))
        };
        let (size, start) = (header.sector_size() as u64, header.data_offset());
        // The `plain` IV mode equals `plain64` as long as the sector number fits 32 bits, which is up to 2
        // TiB.
        let cipher = header.cipher().split(':').next().unwrap_or_default();
        let short =
            cipher == "aes-xts-plain" && input.source.remaining().is_some_and(|len| len <= 2 << 40);
        let is_usable = if header.unfinished().is_some() {
            header.check_finished()
        } else {
            header.check_payload_format()
        };
        match is_usable {
            _ if cipher != "aes-xts-plain64" && !short => {
                return refusal(format!("has the cipher {:?}", header.cipher()));
            }
            Err(error) => {
                return refusal(format!("is {error}"));
            }
            _ if size != self.sectors.size() as u64 => {
                return refusal(format!("has --sector-size {size}"));
            }
            _ if offset
                .checked_sub(start)
                .is_none_or(|skipped| skipped % size != 0 || !self.numbers_from(skipped / 512)) =>
            {
                return refusal(format!(
                    "has --data-offset {start}, where tweaks start at 0 and count 512-byte units"
                ));
            }
            _ => {}
        }
        match header.with_volume_key(self.key, Unlocking::default()) {
            Err(error) if luks::Error::of(&error) == Some(&luks::Error::WrongSecret) => {
                Err(Failure::data(&input.name, "wrong key: its LUKS header has another volume key")
                    .hint(USE_LUKS))
            }
            Err(error) => unchecked(&error),
            Ok(_) => Ok(()),
        }
    }

    /// Whether the sectors are numbered as LUKS numbers those from the unit `first` on.
    fn numbers_from(&self, first: u64) -> bool {
        let size = self.sectors.size();
        Ok(self.sectors) == Sectors::dm_crypt(size, first)
            || (size == 512 && Ok(self.sectors) == Sectors::sequential(size, first))
    }
}

const USE_LUKS: &str = "`rondel luks` reads all these settings from the header";

fn refuse_luks_header(input: &mut Input) -> Result {
    let start = input.peek(108)?;
    let advice = match (start.strip_prefix(b"LUKS\xba\xbe"), start.get(104..)) {
        (None, _) => return Ok(()),
        (Some([0, 1, ..]), Some(&[a, b, c, d])) => {
            format!(
                "its payload is at --data-offset {}",
                512 * u64::from(u32::from_be_bytes([a, b, c, d]))
            )
        }
        _ => "`cryptsetup luksDump` shows the payload's offset and sector size".into(),
    };
    Err(Failure::file(&input.name, "starts with a LUKS header, and --data-offset is missing")
        .hint(format!("{advice} (--data-offset 0 takes the header as data)"))
        .hint(USE_LUKS))
}
