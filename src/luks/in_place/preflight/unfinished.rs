//! The preflight for resuming: is this the job's disk, and is the header as far as the disk is?

use std::io;

use super::evidence::Evidence;
use super::{Finding, Preflight};
use crate::disk::error::Error;
use crate::luks::format::header::{Header, NOT_LUKS};
use crate::luks::format::reencryption::{Reencryption, Work};
use crate::luks::format::step_token::{Step, StepToken};
use crate::luks::in_place::disk::InPlace;
use crate::luks::in_place::{cleanup, decrypt, fingerprint};
use crate::luks::refusal::Refusal;
use crate::luks::unlocked::Unlocked;

impl InPlace<'_> {
    pub(super) fn judge_unfinished(
        &self,
        keys: Option<&Unlocked>,
        report: &mut Preflight,
    ) -> io::Result<()> {
        let header = self.header().ok_or(NOT_LUKS)?;
        match (&header.job, &header.step_token) {
            (Some(job), _) => self.judge_job(header, job, keys, report),
            (None, Some(token)) => self.judge_step(header, token, keys, report),
            (None, None) => {
                header.check_supported()?;
                Err(Refusal::NoUnfinishedJob.into())
            }
        }
    }

    fn judge_job(
        &self,
        header: &Header,
        job: &Reencryption,
        keys: Option<&Unlocked>,
        report: &mut Preflight,
    ) -> io::Result<()> {
        let unlocked_job = keys.and_then(|keys| keys.unlocked_job.as_deref());
        let keys_fit = match (keys, unlocked_job) {
            (_, Some(unlocked)) => {
                unlocked.job.live == job.live && unlocked.job.verifier == job.verifier
            }
            (Some(keys), None) => header.has_converted_everything() && keys.has_key_of(header)?,
            (None, _) => true,
        };
        if !keys_fit {
            return Err(Refusal::KeysOfAnotherState.into());
        }
        // Such a job has only its header left to change.
        if header.has_converted_everything() && unlocked_job.is_none() {
            return Ok(());
        }
        if !self.detached && job.needs_detached_header() {
            return Err(Refusal::OnlyAHeader.into());
        }
        if let Some(size) = job.disk_size().filter(|&size| size != report.size) {
            report.findings.push(Finding::OtherSize(size));
            if !self.trusting {
                return Ok(());
            }
        }
        let own_header = if self.detached { self.own_header()? } else { None };
        if own_header.as_ref().is_some_and(|own| own.uuid == header.uuid) {
            report.findings.push(Finding::OwnHeader);
        }
        let state = job.state(report.size)?;
        let Some(unlocked_job) = unlocked_job else { return Ok(()) };
        if self.staged.is_some() {
            // The data has not been moved to where the job expects it, so there is nothing to compare.
            return match state == job.first_state(report.size)? {
                true => Ok(()),
                false => {
                    Err(Error::Damaged("the staged header's job has begun already".into()).into())
                }
            };
        }
        let evidence = Evidence::gather(unlocked_job, &*self.disk, &state)?;
        if self.detached {
            // A payload may itself be a LUKS volume, whose header shows once its start is decrypted.
            let has_other_header = own_header.is_some()
                && !(job.work == Work::Decrypt && job.may_have_converted_start(&state));
            report.findings.extend(evidence.verdict_on_disk(has_other_header));
        } else if evidence.has_gone_on {
            report.findings.push(Finding::StaleHeader);
        }
        if unlocked_job.salvage.is_none() {
            report.findings.extend(evidence.first_damaged.map(Finding::DamagedSector));
        }
        Ok(())
    }

    /// For the steps before and after a job, which one of rondel's tokens describes.
    fn judge_step(
        &self,
        header: &Header,
        token: &StepToken,
        keys: Option<&Unlocked>,
        report: &mut Preflight,
    ) -> io::Result<()> {
        if keys.is_some() || header.is_spent() {
            cleanup::check(header, token, self.detached, keys.map(|keys| &keys.key[..]))?;
        }
        let is_same_disk = match &token.step {
            Step::Export { .. } if !self.detached => return Err(Refusal::OnlyAHeader.into()),
            Step::Export { witness } => self.is_disk_of_export(header, witness)?,
            Step::Cleanup { .. } if !self.detached && header.data_offset == 0 => {
                return Err(Refusal::OnlyAHeader.into());
            }
            // Only truncating the wrong image could do harm.
            Step::Cleanup { start, end, cut: true, witness: Some(witness) }
                if *end == report.size && self.disk.can_resize() =>
            {
                cleanup::witness(&*self.disk, (*start).min(*end))? == *witness
            }
            Step::Cleanup { .. } => true,
        };
        report.findings.extend((!is_same_disk).then_some(Finding::OtherDisk));
        Ok(())
    }

    fn is_disk_of_export(&self, header: &Header, witness: &str) -> io::Result<bool> {
        Ok(match self.own_header()? {
            // As long as the disk has its own header, it may have been in use.
            Some(own) => {
                own.digest == header.digest
                    && own.data_offset == header.data_offset
                    && own.job.is_none()
            }
            None if witness.starts_with(fingerprint::DISK_DIGEST_PREFIX) => {
                decrypt::export_witness(&*self.disk, header.data_offset)? == witness
            }
            None => fingerprint::first_version_witness(&*self.disk, header.data_offset)? == witness,
        })
    }
}
