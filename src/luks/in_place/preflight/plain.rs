//! The preflight for encrypting a plain disk.

use std::io;
use std::ops::Range;
use std::vec::Vec;

use super::encrypted::payload_len;
use super::{Finding, Preflight, check_whole_sectors};
use crate::disk::probe::noise::{Texture, is_all_zeros, textures};
use crate::disk::probe::{self, Class, Log};
use crate::luks::create::Format;
use crate::luks::format::header::{Header, Version};
use crate::luks::in_place::disk::InPlace;
use crate::luks::in_place::pieces::PIECE_LEN;
use crate::luks::in_place::room::Room;
use crate::luks::refusal::Refusal;
use crate::storage::interface::bytes_at;
use crate::storage::system;
use crate::storage::unreadable::Unreadable;

impl InPlace<'_> {
    pub(super) fn judge_encrypt(
        &self,
        format: &Format,
        room: Option<Room>,
        report: &mut Preflight,
    ) -> io::Result<()> {
        format.check()?;
        if format.version != Version::Luks2 {
            return Err(Refusal::Setting("only LUKS2 can be made in place").into());
        }
        if self.document.is_some() {
            return Err(Refusal::AlreadyEncrypted.into());
        }
        if let Some(growth) = self.growth.filter(|growth| !growth.is_proven) {
            report.findings.push(Finding::MayHaveGrownFrom(growth.old_size));
            return Ok(());
        }
        check_whole_sectors(report.size, format.sector_size)?;
        room.map(|room| room.plan(report.size, self.disk.can_resize())).transpose()?;
        self.judge_plaintext(0..report.size, format.sector_size, report)?;
        if let Some(Room::GiveUp(given_up)) = room {
            report.given_up = given_up;
            self.judge_giving_up(report)?;
        }
        Ok(())
    }

    pub(super) fn judge_encrypt_like(
        &self,
        like: &Header,
        report: &mut Preflight,
    ) -> io::Result<()> {
        if self.detached {
            return Err(Refusal::AlreadyEncrypted.into());
        }
        if self.document.is_some() {
            report.findings.push(Finding::OwnHeader);
        }
        let len = payload_len(like, report.size, None)?;
        self.judge_plaintext(like.data_offset..like.data_offset + len, like.sector_size, report)
    }

    /// Finds out what these bytes of the disk hold, and whether they look like what anyone would want
    /// to encrypt.
    fn judge_plaintext(
        &self,
        bytes: Range<u64>,
        sector_size: usize,
        report: &mut Preflight,
    ) -> io::Result<()> {
        let size = bytes.end - bytes.start;
        let at = &mut |offset: u64, len: usize| {
            let len = size.saturating_sub(offset).min(len as u64) as usize;
            self.bytes_or_offset(bytes.start.saturating_add(offset), len)
        };
        let device = self.disk.as_disk().and_then(|disk| system::logical_sector_size(&disk.file));
        report.contents = probe::scan(at, size, device)?;
        for &contents in &report.contents {
            report.findings.extend(match contents.class {
                Class::PartitionTable => Some(Finding::WholeDisk),
                Class::VmImage => Some(Finding::VmImage(contents)),
                Class::Other => None,
            });
        }
        let start = at(0, probe::START_LEN)?;
        let starts_with_noise = textures(&start).take(8).all(|texture| texture == Texture::Noise);
        if starts_with_noise && probe::scan_start(&start).is_empty() {
            report.findings.push(Finding::StartsWithNoise);
        }
        report.findings.extend(Finding::for_sector_size(&report.contents, sector_size));
        Ok(())
    }

    fn judge_giving_up(&self, report: &mut Preflight) -> io::Result<()> {
        let (given_up, limit) = (report.given_up, report.size - report.given_up);
        for &contents in &report.contents {
            if contents.len > limit {
                report.findings.push(Finding::InUse { contents, given_up, limit });
            } else if contents.log == Log::NeedsReplay {
                report.findings.push(Finding::JournalNotReplayed(contents));
            }
        }
        if report.refusal().is_some() {
            return Ok(());
        }
        for offset in (limit..report.size).step_by(PIECE_LEN) {
            let len = (report.size - offset).min(PIECE_LEN as u64) as usize;
            if !is_all_zeros(&self.bytes_or_offset(offset, len)?) {
                report.findings.push(Finding::DataAtEnd(given_up));
                break;
            }
        }
        Ok(())
    }

    /// A bad sector is an error here, since what it hides might be a reason to refuse the job.
    fn bytes_or_offset(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        bytes_at(&*self.disk, offset, len).map_err(|error| {
            let mut sectors = (offset..offset + len as u64).step_by(512);
            let bad = sectors.find(|&sector| bytes_at(&*self.disk, sector, 512).is_err());
            Unreadable::wrap(error, bad.unwrap_or(offset))
        })
    }
}
