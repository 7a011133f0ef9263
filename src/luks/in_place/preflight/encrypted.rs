//! The checks before an encrypted disk is decrypted, re-keyed or written to.

use std::io;

use super::survey::{View, stored_contents};
use super::{Finding, Preflight, check_whole_sectors};
use crate::disk::error::{Error, require};
use crate::luks::format::header::{Header, NOT_LUKS, Version};
use crate::luks::in_place::disk::InPlace;
use crate::luks::in_place::sampling::Readable;
use crate::luks::refusal::Refusal;
use crate::luks::unlocked::Unlocked;
use crate::mode::Sectors;

impl InPlace<'_> {
    /// `new_sector_size` is given if the job changes it.
    pub(super) fn judge_encrypted(
        &self,
        new_sector_size: Option<usize>,
        keys: Option<&Unlocked>,
        report: &mut Preflight,
    ) -> io::Result<()> {
        let header = self.header().ok_or(NOT_LUKS)?;
        check_convertible(header)?;
        if !self.detached && header.data_offset == 0 {
            return Err(Refusal::OnlyAHeader.into());
        }
        if self.detached && self.own_header()?.is_some() {
            report.findings.push(Finding::OwnHeader);
            if !self.trusting {
                return Ok(());
            }
        }
        let len = payload_len(header, report.size, new_sector_size)?;
        let Some(keys) = keys else { return Ok(()) };
        if !keys.has_key_of(header)? {
            return Err(Error::WrongSecret.into());
        }
        // The keys may come from another header with the same volume key, and so have another cipher.
        let cipher = &Unlocked::new(header, &keys.key, keys.backend)?.cipher;
        let view = View { disk: Readable(&*self.disk), offset: header.data_offset, cipher };
        report.contents = view.contents(len)?;
        if let Some(size) = new_sector_size.filter(|&size| size > header.sector_size) {
            report.findings.extend(Finding::for_sector_size(&report.contents, size));
        }
        if self.detached && report.contents.is_empty() {
            judge_unrecognised_payload(view, len, report)?;
        }
        Ok(())
    }
}

/// Judges whether a detached header belongs to a disk in which it reveals nothing that is recognised.
pub(super) fn judge_unrecognised_payload(
    view: View<'_>,
    len: u64,
    report: &mut Preflight,
) -> io::Result<()> {
    let survey = view.survey(&(0..len))?;
    // A file system that was made directly on a once-encrypted disk leaves old ciphertext behind, so one
    // at the payload's start outweighs sectors that decrypt.
    let mut plaintext = stored_contents(view.disk, view.offset, len)?.first().copied();
    if !survey.decrypts_to_data && view.offset > 0 {
        let whole_disk = stored_contents(view.disk, 0, report.size)?;
        plaintext = plaintext.or(whole_disk.into_iter().find(|found| found.len > view.offset));
    }
    if plaintext.is_some() || (survey.has_plaintext && !survey.decrypts_to_data) {
        report.findings.push(Finding::Plaintext(plaintext));
    }
    if plaintext.is_some() || !survey.decrypts_to_data {
        report.findings.push(Finding::DecryptsToNoise);
    }
    Ok(())
}

fn check_convertible(header: &Header) -> Result<(), Error> {
    header.check_finished()?;
    if header.version == Version::Luks1 {
        return Err(Error::Unsupported(
            "converting a LUKS1 disk in place; `cryptsetup convert --type luks2` makes it LUKS2"
                .into(),
        ));
    }
    Ok(())
}

/// The length of a header's payload on a disk of this size, if a job can convert it.
pub(super) fn payload_len(
    header: &Header,
    disk_size: u64,
    new_sector_size: Option<usize>,
) -> io::Result<u64> {
    check_convertible(header)?;
    let sector_size = new_sector_size.unwrap_or(header.sector_size);
    Sectors::dm_crypt(sector_size, 0)?;
    let room = disk_size.saturating_sub(header.data_offset);
    let len = header.data_len.unwrap_or(room);
    require(len <= room, "the disk ends before its payload does")?;
    check_whole_sectors(len, sector_size.max(header.sector_size)).map(|()| len)
}
