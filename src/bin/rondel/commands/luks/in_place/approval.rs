//! Acting on the library's preflight: refusing, asking, or keeping a way back.

use rondel::caution::{Accepted, Caution, CautionKind};
use rondel::luks::{Finding, Header, InPlace, Preflight, Task, Unlocked, Work};

use super::Claimed;
use crate::commands::luks::new_header::header_place;
use crate::console::{self, shell_word};
use crate::failure::{About, Failure, Result, name_of};

impl Claimed<'_> {
    /// Makes the refusals that need no keys, so that nobody types a passphrase in vain.
    pub fn check(&self, disk: &InPlace<'_>, task: Task<'_>) -> Result {
        self.preflight(disk, task, None).map(drop)
    }

    /// Returns the cautions that the job may go on with, or `None` after a dry run.
    pub fn approve(
        &self,
        disk: &InPlace<'_>,
        task: Task<'_>,
        keys: Option<&Unlocked>,
    ) -> Result<Option<Accepted>> {
        self.approve_with(disk, task, keys, Vec::new())
    }

    /// [`approve`](Self::approve), with `cautions` that the preflight does not know of.
    pub fn approve_with(
        &self,
        disk: &InPlace<'_>,
        task: Task<'_>,
        keys: Option<&Unlocked>,
        mut cautions: Vec<Caution>,
    ) -> Result<Option<Accepted>> {
        let mut report = self.preflight(disk, task, keys)?;
        if let Some(header) = self.request.header.filter(|_| self.header_is_new) {
            report.findings.extend(header_place(header, self.request.disk));
        }
        cautions.extend(report.cautions());
        if self.request.options.dry_run {
            return self.describe(disk, task, &report, cautions).map(|()| None);
        }
        cautions.retain(|caution| {
            !self.request.trust_header || caution.kind() != CautionKind::WrongHeader
        });
        let accepted = self.request.common.confirm(&self.name, cautions)?;
        let is_in_doubt = |finding: &Finding| {
            use Finding::{ChangedSinceStop, DecryptsToNoise, OtherDisk, OtherSize, StaleHeader};
            matches!(
                finding,
                DecryptsToNoise | ChangedSinceStop | OtherDisk | OtherSize(_) | StaleHeader
            )
        };
        if report.findings.iter().chain(&report.overridden).any(is_in_doubt) {
            self.keep_way_back(disk, task)?;
        }
        Ok(Some(accepted))
    }

    fn preflight(
        &self,
        disk: &InPlace<'_>,
        task: Task<'_>,
        keys: Option<&Unlocked>,
    ) -> Result<Preflight> {
        let report = disk.preflight(task, keys).about(&self.name)?;
        let Some(refusal) = report.refusal() else { return Ok(report) };
        if self.request.options.dry_run {
            self.describe(disk, task, &report, report.cautions())?;
        }
        let failure = Failure::io(&self.name, refusal.into());
        Err(self.advice(refusal, task).into_iter().fold(failure, Failure::advice))
    }

    /// What to do about a refusal. `--trust-header` is suggested only where the refusal may be wrong.
    fn advice(&self, refusal: Finding, task: Task<'_>) -> Option<String> {
        let is_partition = self.request.partition.is_given();
        let check_names = "Check the names of the disk and the header";
        Some(match refusal {
            Finding::InUse { contents, limit, .. } if contents.can_shrink => {
                format!(
                    "Shrink it to at most {limit} bytes first, or use --header with a file on another disk"
                )
            }
            Finding::InUse { .. } => {
                "It cannot shrink, so use --header with a file on another disk instead".into()
            }
            Finding::JournalNotReplayed(_) => "Mount and unmount it first".into(),
            Finding::MayHaveGrownFrom(size) => format!(
                "If a power cut stopped its encryption just as that began, restore its size with: truncate -s {size} {}",
                shell_word(self.request.disk)
            ),
            Finding::Plaintext(_) | Finding::OtherSize(_) if self.is_whole_disk => {
                "It is a whole disk, so name the header's partition with --partition".into()
            }
            Finding::OtherSize(_) if is_partition => {
                "Name the partition that the job began on, or leave out --partition if the job did"
                    .into()
            }
            Finding::OtherSize(_) => check_names.into(),
            Finding::OwnHeader if matches!(task, Task::Resume) => "Leave out --header".into(),
            Finding::OwnHeader | Finding::OtherDisk | Finding::Plaintext(_) => format!(
                "{check_names}. Only if you are sure that they belong together, use --trust-header"
            ),
            Finding::StaleHeader => "Use the header that the job wrote last".into(),
            Finding::DamagedSector(_) => format!(
                "To replace it with zeros and continue, run: {}",
                self.resume_command_with(self.existing_header(), true)
            ),
            _ => return None,
        })
    }

    /// The job will erase the header's key, which may be another disk's only key. So the header is
    /// copied first. `--quiet` does not hide what is said here.
    fn keep_way_back(&self, disk: &InPlace<'_>, task: Task<'_>) -> Result {
        let Some(header) = self.request.header.filter(|_| !self.header_is_new) else {
            return Ok(());
        };
        // A header that has no key left is of no use to any disk.
        if disk.header().is_some_and(Header::is_spent) {
            return Ok(());
        }
        let backup = self.back_up_header(disk, header)?;
        console::note(format_args!(
            "the header as it was is kept as {}. Delete that file once you have checked the disk",
            name_of(&backup)
        ));
        let work = match task {
            Task::Decrypt => Work::Decrypt,
            Task::Reencrypt(_) => Work::Reencrypt,
            _ => return Ok(()),
        };
        let commands = self.undo_commands(work, header, &backup).join("\n  ");
        console::note(format_args!(
            "if this is the wrong disk, let the job finish, and then undo it with:\n  {commands}"
        ));
        Ok(())
    }
}
