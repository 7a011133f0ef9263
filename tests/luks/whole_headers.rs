//! Formatting a disk, and restoring its header.

use std::io::{self, Read};

use rondel::caution::{Accepted, Unaccepted};
use rondel::luks::{Backup, Error, Finding, Format, Header, Pbkdf, Unlocking, Version, Volume};
use rondel::pipeline::Source;
use rondel::storage::Storage;
use rondel_fuzz::luks::contents::ext4;
use rondel_fuzz::luks::jobs::Kind;
use rondel_fuzz::luks::{Image, Machine};
use rondel_fuzz::{assert_bytes, random};

use crate::{cause, open, open_with};

const MIB: usize = 1 << 20;

fn machine_with(image: &[u8]) -> Machine {
    Machine::new(vec![Some(image.to_vec()), None], false)
}

fn cheap(version: Version) -> Format {
    let mut format = Format::new(version);
    (format.pbkdf, format.iterations) = (Pbkdf::Pbkdf2, Some(1000));
    format
}

fn backup_of(image: &[u8]) -> Backup {
    Backup::read(machine_with(image).drive(0)).unwrap()
}

/// The old header goes to the second drive, unless an earlier run has put one there.
fn restore(machine: &Machine, backup: &Backup, accepted: Accepted) -> io::Result<()> {
    let keys = backup.key_slots(Unlocking::default())?.unlock(b"pw")?;
    let save = |old: &mut dyn Read| {
        if machine.view(1).is_some() {
            Ok(())
        } else {
            machine.create(1, old).and_then(|saved| saved.sync_name())
        }
    };
    backup.restore(&machine.drive(0), &keys, accepted, save)
}

fn stopped_on<T>(outcome: io::Result<T>) -> Vec<&'static str> {
    Unaccepted::of(&outcome.err().expect("it went on")).expect("it is another error").names()
}

#[test]
fn a_power_cut_during_a_restore_leaves_one_whole_header_or_none() {
    let plain = ext4(MIB, MIB, 4096, 1);
    for kind in [Image::LUKS1, Image::LUKS2] {
        let (good, now) =
            (kind.build(&plain), Image { slots: &[(1, b"newer")], ..kind }.build(&plain));
        let (machine, backup) = (machine_with(&now), backup_of(&good));
        restore(&machine, &backup, Accepted::NONE).unwrap();
        assert_eq!(open(&machine.contents(0).unwrap()).as_ref(), Ok(&plain));
        for (step, seed) in
            (0..=machine.steps()).flat_map(|step| (0..4).map(move |seed| (step, seed)))
        {
            let (cut, case) = (
                machine.cut_at(step, None, seed),
                format!("LUKS{}, step {step}, seed {seed}", kind.version),
            );
            let image = cut.contents(0).unwrap();
            assert!(
                image == now || cut.contents(1).as_deref() == Some(backup_of(&now).as_bytes()),
                "the old header is not saved: {case}"
            );
            match (open(&image), open_with(&image, b"newer", Unlocking::default())) {
                (Ok(found), _) | (_, Ok(found)) => assert_bytes(&found, &plain, &case),
                (Err(error), _) => assert!(
                    matches!(error, Error::NoHeader(_)) && step < machine.steps(),
                    "{case}: {error}"
                ),
            }
            restore(&cut, &backup, Accepted::NONE).unwrap();
            assert_eq!(open(&cut.contents(0).unwrap()).as_ref(), Ok(&plain), "{case}");
        }
    }
}

#[test]
fn a_failing_drive_fails_a_restore_and_a_format() {
    let image = Image::LUKS2.build(&ext4(2 * MIB, 2 * MIB, 4096, 1));
    let restoring = |machine: &Machine| restore(machine, &backup_of(&image), Accepted::NONE);
    let formatting = |machine: &Machine| {
        cheap(Version::Luks1).write_to(&machine.drive(0), b"pw", Accepted::ALL).map(drop)
    };
    for job in [&restoring as &dyn Fn(&Machine) -> io::Result<()>, &formatting] {
        let whole = machine_with(&image);
        job(&whole).unwrap();
        for step in 0..whole.steps() {
            let machine = machine_with(&image);
            machine.break_from(step);
            assert!(job(&machine).is_err(), "step {step}");
        }
    }
}

#[test]
fn a_header_is_not_restored_to_the_wrong_disk() {
    let (plain, offset) = (ext4(MIB, MIB, 4096, 1), Image::LUKS2.data_offset());
    let (image, other) =
        (Image::LUKS2.build(&plain), Image { key_len: 64, ..Image::LUKS2 }.build(&plain));
    let attempt = |disk: &[u8], accepted| {
        let machine = machine_with(disk);
        let error = restore(&machine, &backup_of(&image), accepted).unwrap_err();
        assert!(!machine.was_written());
        error
    };
    for disk in [&other, &random(1, image.len())] {
        assert_eq!(stopped_on::<()>(Err(attempt(disk, Accepted::NONE))), ["wrong-header"]);
    }
    let reused = [&ext4(offset, image.len(), 4096, 2), &image[offset..]].concat();
    assert_eq!(stopped_on::<()>(Err(attempt(&reused, Accepted::NONE))), ["existing-data"]);
    assert!(matches!(
        attempt(&ext4(3 * MIB, 3 * MIB, 4096, 1), Accepted::ALL).downcast(),
        Ok(Finding::Plaintext(_))
    ));
    assert_eq!(cause(attempt(&image[..offset - 512], Accepted::ALL)), Error::EndsBeforeData);

    let keys = backup_of(&other).key_slots(Unlocking::default()).unwrap().unlock(b"pw").unwrap();
    let outcome =
        backup_of(&image).restore(&machine_with(&image).drive(0), &keys, Accepted::ALL, |_| Ok(()));
    assert_eq!(cause(outcome.unwrap_err()), Error::WrongSecret);
}

#[test]
fn the_header_of_an_unfinished_job_is_neither_saved_nor_replaced() {
    let machine = Kind::Rekey.machine();
    let backup = Backup::read(machine.drive(0)).unwrap();
    drop(Kind::Rekey.begin(&machine).unwrap());
    let begun = machine_with(&machine.contents(0).unwrap());
    for error in [
        Backup::read(begun.drive(0)).unwrap_err(),
        restore(&begun, &backup, Accepted::ALL).unwrap_err(),
    ] {
        assert!(matches!(cause(error), Error::Unsupported(what) if what.contains("unfinished")));
    }
    assert!(!begun.was_written());
}

#[test]
fn formatting_stops_at_any_data_and_writes_only_the_header() {
    let (format, blank) = (cheap(Version::Luks1), vec![0; 4 * MIB]);
    let noise_at_end = [&blank[..3 * MIB], &random(1, MIB)].concat();
    for disk in [
        ext4(4 * MIB, 4 * MIB, 4096, 1),
        noise_at_end,
        Image::LUKS2.build(&blank),
        b"some text ".repeat(MIB / 2),
    ] {
        let machine = machine_with(&disk);
        assert_eq!(
            stopped_on(format.write_to(&machine.drive(0), b"pw", Accepted::NONE)),
            ["existing-data"]
        );
        assert!(!machine.was_written());
    }
    let machine = machine_with(&blank);
    let keys = format.write_to(&machine.drive(0), b"pw", Accepted::NONE).unwrap();
    assert_bytes(&machine.contents(0).unwrap()[2 * MIB..], &blank[2 * MIB..], "the payload");
    Volume::on_storage(machine.drive(0), keys).unwrap().write_at(b"boot", 510).unwrap();
    assert_eq!(&open(&machine.contents(0).unwrap()).unwrap()[510..514], b"boot");
}

#[test]
fn a_power_cut_during_a_format_leaves_no_header_that_does_not_open() {
    let machine = machine_with(&Image::LUKS2.build(&vec![0; 2 * MIB]));
    cheap(Version::Luks1).write_to(&machine.drive(0), b"pw", Accepted::ALL).unwrap();
    for (step, seed) in (0..=machine.steps()).flat_map(|step| (0..4).map(move |seed| (step, seed)))
    {
        let image = machine.cut_at(step, None, seed).contents(0).unwrap();
        match Header::read(&mut Source::reader(&image[..])) {
            Ok(header) => assert!(
                open(&image).is_ok()
                    && (step < machine.steps() || header.version() == Version::Luks1)
            ),
            Err(error) => {
                assert!(matches!(cause(error), Error::NoHeader(_)) && step < machine.steps())
            }
        }
    }
}
