//! Resuming with the wrong disk, a stale header or bad sectors, at every moment of a job.

use std::ops::ControlFlow;

use rondel::luks::{Error, Finding, Salvage, Task, Unlocking};
use rondel::storage::Unreadable;
use rondel_fuzz::luks::jobs::{Kind, header_view, open, plaintext, resume};
use rondel_fuzz::luks::{Machine, contents, edit_json};
use rondel_fuzz::{assert_bytes, random};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::cause;

const DETACHED: [Kind; 5] = [
    Kind::EncryptDetached,
    Kind::DecryptDetached,
    Kind::RekeyDetached,
    Kind::DecryptShrinking,
    Kind::DecryptDevice,
];

/// The JSON of the header's copy that counts, which after a cut may be the second.
fn json_of(header: &[u8]) -> Value {
    let is_whole = |copy: &&[u8]| {
        Sha256::digest([&copy[..448], &[0; 64], &copy[512..]].concat())[..] == copy[448..480]
    };
    let copies = header.chunks(16 << 10).take(2).filter(is_whole);
    crate::keys::json_of(copies.max_by_key(|copy| &copy[16..24]).unwrap())
}

fn finished(kind: Kind) -> Machine {
    let machine = kind.machine();
    kind.begin(&machine).unwrap().run().unwrap();
    machine
}

/// The machine after a power cut at each sync of a job, wherever that leaves an unfinished one.
fn interruptions(machine: &Machine, seed: u64) -> impl Iterator<Item = (usize, Machine)> {
    let cuts =
        machine.syncs().into_iter().map(move |step| (step, machine.cut_at(step, None, seed)));
    cuts.filter(|(_, cut)| {
        cut.view(1).is_some() && open(cut).unwrap().header().unwrap().unfinished().is_some()
    })
}

/// Whether the header still describes data to convert, or an image to truncate.
fn would_change_disk(kind: Kind, machine: &Machine) -> bool {
    let json = json_of(&header_view(machine)).to_string();
    json.contains("backup-final") || json.contains("\"export\"") || kind == Kind::DecryptShrinking
}

fn with_disk(machine: &Machine, disk: Vec<u8>) -> Machine {
    let copy = machine.killed_at(0);
    copy.tamper(0, |bytes| *bytes = disk);
    copy
}

fn findings(machine: &Machine) -> Vec<Finding> {
    let disk = open(machine).unwrap();
    let keys = disk.key_slots(Unlocking::default()).and_then(|slots| slots.unlock(b"pw"));
    disk.preflight(Task::Resume, keys.ok().as_ref()).unwrap().findings
}

#[test]
fn the_right_disk_draws_no_finding_at_any_moment() {
    for kind in DETACHED {
        for (step, cut) in interruptions(&finished(kind), 0) {
            assert_eq!(findings(&cut), [], "{kind:?}, step {step}");
        }
    }
}

#[test]
fn another_disk_of_the_same_size_is_refused_at_every_moment() {
    for kind in DETACHED {
        let len = kind.machine().contents(0).unwrap().len();
        let other_luks = Kind::Rekey.machine().contents(0).unwrap();
        let other_luks = [other_luks, random(44, len)].concat()[..len].to_vec();
        let others = [vec![0; len], contents::ext4(len, len, 1024, 1), random(33, len), other_luks];
        let machine = finished(kind);
        for (step, cut) in
            interruptions(&machine, 1).filter(|(_, cut)| would_change_disk(kind, cut))
        {
            // The same again after a recovery, which is stopped at its first clean state.
            let recovered = cut.killed_at(0);
            _ = resume(&recovered).unwrap().unwrap().run_while(|_| ControlFlow::Break(())).unwrap();
            let recovered = recovered.cut_at(recovered.steps(), None, 0);
            let is_unfinished = open(&recovered).unwrap().header().unwrap().unfinished().is_some();
            for moment in [Some(&cut), is_unfinished.then_some(&recovered)].into_iter().flatten() {
                for (index, other) in others.iter().enumerate() {
                    // The test's LUKS images share a key, so an export cannot tell them apart before it begins.
                    let is_twin = index == 3
                        && json_of(&header_view(moment)).to_string().contains("\"export\"");
                    let wrong = with_disk(moment, other.clone());
                    let is_refused = resume(&wrong).is_err_and(|error| {
                        matches!(error.downcast(), Ok(Finding::OtherDisk | Finding::OwnHeader))
                    }) && !wrong.was_written();
                    assert!(is_refused || is_twin, "{kind:?}, step {step}, disk {index}");
                }
            }
        }
    }
}

#[test]
fn a_stale_header_is_refused_or_loses_nothing() {
    for kind in DETACHED {
        let (machine, mut refusals) = (finished(kind), 0);
        for (saved_at, saved) in interruptions(&machine, 1) {
            // The next few moments are the hardest to tell from the saved one. Later ones are sampled.
            let later: Vec<usize> =
                machine.syncs().into_iter().filter(|&step| step > saved_at).collect();
            let (near, far) = later.split_at(later.len().min(5));
            let steps = near.iter().chain(far.iter().step_by(6)).copied().chain([machine.steps()]);
            for (step, seed) in steps.map(|step| (step, 3 * ((saved_at + step) as u64 % 2))) {
                let stale =
                    with_disk(&saved, machine.cut_at(step, None, seed).contents(0).unwrap());
                let case =
                    format!("{kind:?}, saved at {saved_at}, used at {step} with seed {seed}");
                let Ok(conversion) = resume(&stale) else {
                    assert!(!stale.was_written(), "{case}");
                    refusals += 1;
                    continue;
                };
                conversion.unwrap().run().unwrap();
                assert!(plaintext(&stale).unwrap().starts_with(&kind.plain()), "{case}");
            }
        }
        assert!(refusals > 10, "{kind:?}: only {refusals} headers were stale");
    }
}

#[test]
fn a_disk_that_was_used_while_its_job_rested_draws_only_a_caution() {
    let kind = Kind::EncryptDetached;
    let machine = kind.machine();
    _ = kind.begin(&machine).unwrap().run_while(|_| ControlFlow::Break(())).unwrap();
    let used = machine.cut_at(machine.steps(), None, 0);
    let mut plain = kind.plain();
    plain[32 << 10..][..8192].fill(7);
    used.tamper(0, |disk| disk[32 << 10..][..8192].fill(7));
    assert_eq!(findings(&used), [Finding::ChangedSinceStop]);
    resume(&used).unwrap().unwrap().run().unwrap();
    assert_bytes(&plaintext(&used).unwrap(), &plain, "used");
}

/// cryptsetup's jobs have no fingerprint.
#[test]
fn without_a_fingerprint_the_looks_of_the_data_decide() {
    let (kind, len) = (Kind::EncryptDetached, Kind::EncryptDetached.plain().len());
    let text = |word: &str| word.bytes().cycle().take(len).collect::<Vec<u8>>();
    let machine = Machine::new(vec![Some(text("ours ")), None], true);
    kind.begin(&machine).unwrap().run().unwrap();
    let mut checked = 0;
    for (step, cut) in interruptions(&machine, 0).filter(|(_, cut)| would_change_disk(kind, cut)) {
        if open(&cut).unwrap().header().unwrap().has_damaged_copy() {
            continue;
        }
        cut.tamper(1, |header| {
            edit_json(header, |json| {
                _ = json["keyslots"]["1"].as_object_mut().unwrap().remove("rondel")
            });
        });
        let json = json_of(&header_view(&cut));
        if json["segments"]["0"]["type"] == "linear" {
            continue;
        }
        assert_eq!(findings(&cut), [], "step {step}");
        assert_eq!(
            findings(&with_disk(&cut, text("theirs ")))[0],
            Finding::OtherDisk,
            "step {step}"
        );
        let has_old_part = json["segments"]
            .as_object()
            .unwrap()
            .values()
            .filter(|segment| segment["type"] == "linear")
            .count()
            > 1;
        let stale = findings(&with_disk(&cut, machine.contents(0).unwrap()));
        assert_eq!(
            stale,
            Vec::from_iter(has_old_part.then_some(Finding::StaleHeader)),
            "step {step}"
        );
        checked += 1;
    }
    assert!(checked >= 4, "only {checked} moments were checked");
}

#[test]
fn a_header_whose_name_was_not_synced_survives_a_cut_after_resuming() {
    for kind in [Kind::EncryptDetached, Kind::DecryptShrinking] {
        let machine = finished(kind);
        let killed = machine.killed_at(machine.name_syncs()[0]);
        resume(&killed).unwrap().unwrap().run().unwrap();
        for step in killed.syncs() {
            let cut = killed.cut_at(step, None, 1);
            resume(&cut).unwrap().into_iter().for_each(|conversion| conversion.run().unwrap());
            assert!(plaintext(&cut).unwrap().starts_with(&kind.plain()), "{kind:?}, step {step}");
        }
        let unnamed = killed.cut_at(killed.steps(), Some(killed.name_syncs()[0]), 1);
        assert!(unnamed.contents(1).is_none(), "{kind:?}: the sync of the name is spare");
    }
}

#[test]
fn an_export_that_is_killed_and_then_cut_leaves_no_zeros_after_the_image() {
    let kind = Kind::DecryptShrinking;
    let machine = finished(kind);
    for step in machine.syncs().into_iter().rev().take(6) {
        let killed = machine.killed_at(step);
        resume(&killed).unwrap().into_iter().for_each(|conversion| conversion.run().unwrap());
        for seed in 0..8 {
            let cut = killed.cut_at(killed.steps(), None, seed);
            resume(&cut).unwrap().into_iter().for_each(|conversion| conversion.run().unwrap());
            assert_eq!(
                cut.contents(0).unwrap().len(),
                kind.plain().len(),
                "step {step}, seed {seed}"
            );
        }
    }
}

/// Resumes with the keys salvaging, and returns the one range that was lost.
fn salvage(machine: &Machine) -> std::ops::Range<usize> {
    let (disk, salvage) = (open(machine).unwrap(), Salvage::default());
    let keys = disk.key_slots(Unlocking::default()).unwrap().unlock(b"pw").unwrap();
    disk.resume(Some(keys.salvaging(&salvage))).unwrap().run().unwrap();
    let [lost] = &salvage.lost()[..] else { panic!("{:?}", salvage.lost()) };
    lost.start as usize..lost.end as usize
}

#[test]
fn a_bad_sector_stops_a_job_with_its_offset_and_salvaging_loses_only_that_sector() {
    for kind in Kind::ALL.into_iter().filter(|&kind| kind != Kind::EncryptTiny) {
        let (machine, mut plain) = (kind.machine(), kind.plain());
        let data_offset =
            open(&machine).unwrap().header().map_or(0, |header| header.data_offset() as usize);
        let position = plain.len() - 2048;
        machine.spoil(0, data_offset + position);
        let error = kind.begin(&machine).and_then(|conversion| conversion.run()).unwrap_err();
        let cause: &Unreadable = error.get_ref().and_then(|cause| cause.downcast_ref()).unwrap();
        assert_eq!(cause.offset() as usize, data_offset + position, "{kind:?}");
        if open(&machine).unwrap().header().is_none() {
            // The preflight needed that sector.
            assert!(!machine.was_written(), "{kind:?}");
            continue;
        }
        let lost = salvage(&machine);
        let is_large_cbc = matches!(kind, Kind::DecryptDevice | Kind::RekeyDetached);
        assert_eq!(
            lost,
            if is_large_cbc { position - 2048..position + 2048 } else { position..position + 512 },
            "{kind:?}"
        );
        plain[lost].fill(0);
        assert_bytes(
            &plaintext(&machine).unwrap()[..plain.len()],
            &plain,
            format_args!("{kind:?}"),
        );
    }
}

#[test]
fn a_hot_sector_in_neither_form_is_refused_and_can_be_salvaged() {
    let kind = Kind::DecryptDetached;
    let machine = finished(kind);
    let is_hot = |cut: &Machine| {
        json_of(&header_view(cut))["segments"]["1"]["flags"][0] == "in-reencryption"
    };
    let (_, cut) = interruptions(&machine, 1).find(|(_, cut)| is_hot(cut)).unwrap();
    cut.tamper(0, |disk| disk[40 << 10] ^= 1);
    assert_eq!(findings(&cut), [Finding::DamagedSector(40 << 10)]);
    assert!(matches!(cause(resume(&cut).unwrap_err()), Error::Damaged(_)) && !cut.was_written());
    let (mut plain, lost) = (kind.plain(), salvage(&cut));
    assert_eq!(lost, 40 << 10..44 << 10);
    plain[lost].fill(0);
    assert_bytes(&plaintext(&cut).unwrap(), &plain, "salvaged");
}
