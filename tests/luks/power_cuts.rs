//! Every kind of conversion in place, with the power cut at every sync.

use std::collections::HashSet;
use std::ops::ControlFlow;

use rondel::luks::{Finding, Format, Header, Task, Version};
use rondel::pipeline::Source;
use rondel_fuzz::luks::Machine;
use rondel_fuzz::luks::jobs::{Kind, header_view, open, plaintext, resume};
use sha2::{Digest, Sha256};

use crate::keys::json_of;

const COPY: usize = 16 << 10;

/// A job that has run to its end, and so has a log.
struct FinishedJob {
    kind: Kind,
    plain: Vec<u8>,
    before: Machine,
    machine: Machine,
    /// The starts of the sectors that must be gone in the end: the plaintext and its checksums, or the old
    /// key's slot.
    secrets: HashSet<[u8; 16]>,
}

fn sectors(bytes: &[u8]) -> impl Iterator<Item = [u8; 16]> {
    bytes.chunks(512).filter_map(|sector| sector.first_chunk().copied())
}

fn header(bytes: &[u8]) -> Option<Header> {
    Header::read(&mut Source::reader(bytes)).ok()
}

impl FinishedJob {
    fn run(kind: Kind) -> Self {
        let (before, machine, plain) = (kind.machine(), kind.machine(), kind.plain());
        kind.begin(&machine).unwrap().run().unwrap();
        let old = header_view(&before);
        let secret =
            if kind.encrypts() { &plain[..] } else { &old[2 * COPY + 3 * 131_072..][..128_000] };
        let checksums =
            plain.chunks(4096).map(|block| *Sha256::digest(block).first_chunk().unwrap());
        Self { kind, secrets: sectors(secret).chain(checksums).collect(), plain, before, machine }
    }

    fn holds_all(&self, machine: &Machine) -> Result<(), String> {
        let found = plaintext(machine).map_err(|error| error.to_string())?;
        if found.starts_with(&self.plain) { Ok(()) } else { Err("the plaintext is wrong".into()) }
    }

    /// The size of the disk. A cut can leave an image grown with none of our bytes in it, and no tool may
    /// truncate that unasked. The size is then the one that the preflight tells the user to restore.
    fn size_after_advice(&self, machine: &Machine) -> usize {
        let size = machine.view(0).unwrap().len();
        if size.is_multiple_of(512) {
            return size;
        }
        let task = Task::Encrypt(&Format::new(Version::Luks2), None);
        match open(machine).unwrap().preflight(task, None).map(|report| report.refusal()) {
            Ok(Some(Finding::MayHaveGrownFrom(old_size))) => old_size as usize,
            _ => size,
        }
    }

    /// Resumes. The disk must then be as it was, or be converted, with nothing left behind.
    fn recovers(&self, machine: &Machine) -> Result<(), String> {
        let conversion = resume(machine).map_err(|error| error.to_string())?;
        conversion
            .map_or(Ok(()), |conversion| conversion.run())
            .map_err(|error| error.to_string())?;
        self.holds_all(machine)?;
        let len = |machine: &Machine| self.size_after_advice(machine);
        let (bytes, old) = (header_view(machine), header_view(&self.before));
        let is_as_it_was = bytes[4096..COPY] == old[4096..COPY]
            || (!self.kind.encrypts()
                && bytes[COPY + 4096..2 * COPY] == old[COPY + 4096..2 * COPY]);
        let drives = [machine.view(0), machine.view(1), Some(machine.freed().into())];
        match is_as_it_was {
            true if len(machine) == len(&self.before) => Ok(()),
            _ if len(machine) != len(&self.machine) => Err("the size is wrong".into()),
            _ if drives
                .iter()
                .flatten()
                .flat_map(|drive| sectors(drive))
                .any(|start| self.secrets.contains(&start)) =>
            {
                Err("a secret is left".into())
            }
            _ if header(&bytes).is_none_or(|header| {
                !header.tokens().is_empty() || header.data_len().is_some()
            }) =>
            {
                Err("the header is unfinished".into())
            }
            _ => Ok(()),
        }
    }

    /// What the power cut leaves, and that with the first header copy lost too, if the second is sound.
    fn cuts(
        &self,
        step: usize,
        omitted: Option<usize>,
        seed: u64,
    ) -> impl Iterator<Item = Machine> {
        let [cut, worse] = [(); 2].map(|()| self.machine.cut_at(step, omitted, seed));
        let holder = usize::from(cut.view(1).is_some());
        let has_two = header(&header_view(&cut)).is_some_and(|header| !header.has_damaged_copy());
        worse.tamper(holder, |bytes| bytes[4096] ^= 1);
        [cut].into_iter().chain((has_two && seed % 2 == 1).then_some(worse))
    }

    fn survives_every_cut(&self) {
        for (count, step) in
            self.machine.syncs().into_iter().chain([self.machine.steps()]).enumerate()
        {
            for (seed, cut) in [0, 1, 3]
                .into_iter()
                .flat_map(|seed| self.cuts(step, None, seed).map(move |cut| (seed, cut)))
            {
                let case = format!("{:?}, cut at step {step} with seed {seed}", self.kind);
                if seed == 0 && header(&header_view(&cut)).is_some() {
                    assert_eq!(self.holds_all(&cut), Ok(()), "{case}, and only read");
                }
                assert_eq!(self.recovers(&cut), Ok(()), "{case}");
                // Recovery proper is over by its fifth sync. The rest is a job like the first.
                for again in cut
                    .syncs()
                    .into_iter()
                    .take(if seed == 0 { 6 } else { 0 })
                    .skip(count % 2)
                    .step_by(2)
                {
                    assert_eq!(
                        self.recovers(&cut.cut_at(again, None, count as u64)),
                        Ok(()),
                        "{case}, and at step {again} of recovery"
                    );
                }
            }
            // What a killed process left may show without having lasted.
            let killed = self.machine.killed_at(step);
            assert_eq!(self.recovers(&killed), Ok(()), "{:?}, killed at step {step}", self.kind);
            for again in killed.syncs().into_iter().filter(|&again| again >= step).take(2) {
                assert_eq!(
                    self.recovers(&killed.cut_at(again, None, 1 + count as u64)),
                    Ok(()),
                    "{:?}, killed at step {step}, cut at {again}",
                    self.kind
                );
            }
        }
    }

    /// Without any one sync, some cut soon after it loses data or leaves a secret. The sync of a header's
    /// second copy is excused where another comes before anything relies on it, but not everywhere.
    fn needs_every_sync(&self) {
        let syncs: Vec<usize> =
            self.machine.syncs().into_iter().chain([self.machine.steps()]).collect();
        let is_needed = |&index: &usize| {
            let mut later = (0..40)
                .flat_map(|seed| syncs[index + 1..].iter().take(3).map(move |&step| (step, seed)));
            later.any(|(step, seed)| {
                self.cuts(step, Some(syncs[index]), seed).any(|cut| self.recovers(&cut).is_err())
            })
        };
        let (second_copies, others): (Vec<_>, Vec<_>) = (0..syncs.len() - 1).partition(|&index| {
            self.machine.synced_by(syncs[index]) == [COPY]
                && self.machine.synced_by(syncs[index - 1]).contains(&0)
        });
        for index in
            others.into_iter().filter(|&index| !self.machine.synced_by(syncs[index]).is_empty())
        {
            assert!(
                is_needed(&index),
                "{:?}: the sync of {:?} at step {} is spare",
                self.kind,
                self.machine.synced_by(syncs[index]),
                syncs[index]
            );
        }
        assert!(
            second_copies[1..].iter().any(is_needed),
            "{:?}: the second copy's sync is spare",
            self.kind
        );
    }
}

macro_rules! kinds {
    ($($name:ident: $kind:ident,)+) => {$(
        mod $name {
            #[test]
            fn survives_every_cut() {
                super::FinishedJob::run(super::Kind::$kind).survives_every_cut();
            }

            #[test]
            fn needs_every_sync() {
                super::FinishedJob::run(super::Kind::$kind).needs_every_sync();
            }
        }
    )+};
}

kinds! {
    encrypting_an_image: EncryptGrowing,
    encrypting_a_tiny_image: EncryptTiny,
    encrypting_a_device: EncryptDevice,
    encrypting_detached: EncryptDetached,
    decrypting_detached: DecryptDetached,
    decrypting_an_image: DecryptShrinking,
    decrypting_a_device: DecryptDevice,
    rekeying: Rekey,
    rekeying_detached: RekeyDetached,
}

#[test]
fn a_drive_that_fails_at_any_step_loses_nothing() {
    for job in Kind::ALL.map(FinishedJob::run) {
        for step in (job.kind as usize % 3..job.machine.steps()).step_by(3) {
            let machine = job.kind.machine();
            machine.break_from(step);
            assert!(job.kind.begin(&machine).and_then(|conversion| conversion.run()).is_err());
            assert_eq!(
                job.recovers(&machine.killed_at(step)),
                Ok(()),
                "{:?}, step {step}",
                job.kind
            );
        }
    }
}

#[test]
fn a_job_that_is_told_to_stop_rests_at_a_clean_state_and_goes_on_from_there() {
    for job in Kind::ALL.map(FinishedJob::run) {
        let (machine, mut reports) = (job.kind.machine(), Vec::new());
        let mut conversion = Some(job.kind.begin(&machine).unwrap());
        while let Some(next) = conversion {
            assert_eq!(next.progress().done, reports.last().copied().unwrap_or(0));
            let stop = |progress: rondel::luks::Progress| {
                reports.push(progress.done);
                ControlFlow::Break(())
            };
            _ = next.run_while(stop).unwrap();
            assert!(!json_of(&header_view(&machine)).to_string().contains("in-reencryption"));
            assert_eq!(job.holds_all(&machine.cut_at(machine.steps(), None, 0)), Ok(()));
            conversion = resume(&machine).unwrap();
        }
        assert!(
            reports.is_sorted_by(|one, next| one < next)
                && reports.last() == Some(&(job.plain.len() as u64)),
            "{reports:?}"
        );
        assert_eq!(job.recovers(&machine), Ok(()));
    }
}
