//! Adding and removing passphrases, and headers that do not belong to their data.

use std::io;

use rondel::caution::Accepted;
use rondel::luks::{Costs, Editor, Error, Format, Header, Pbkdf, Refusal, Unlocking, Version};
use rondel::pipeline::Source;
use rondel_fuzz::luks::{Image, Machine, edit_json};
use rondel_fuzz::random;
use serde_json::{Value, json};

use crate::{cause, open_with};

pub fn cheap() -> Costs {
    let mut costs = Costs::default();
    (costs.pbkdf, costs.iterations) = (Some(Pbkdf::Pbkdf2), Some(1000));
    costs
}

/// An image with room for 8 or 15 slots, of which the first has `pw`. In LUKS2 its area is the last.
fn roomy(version: u8, plain: &[u8]) -> Vec<u8> {
    if version == 2 {
        let slots: &[(usize, &[u8])] = &[(0, b"pw" as &[u8]); 15];
        let mut image = Image { slots, ..Image::LUKS2 }.build(plain);
        edit_json(&mut image, |json| json["digests"]["0"]["keyslots"] = json!(["0"]));
        return image;
    }
    let (mut format, mut image) = (Format::new(Version::Luks1), Vec::new());
    format.iterations = Some(1000);
    let (header, disk) = format.create(b"pw").unwrap();
    disk.encrypt(header, Source::reader(plain)).unwrap().run(&mut image).unwrap();
    image
}

fn add(machine: &Machine, passphrase: &[u8]) -> io::Result<u32> {
    let mut editor = Editor::open(machine.drive(0))?;
    let disk = editor.key_slots(Unlocking::default())?.unlock(b"pw")?;
    editor.add_key(&disk, passphrase, cheap())
}

fn remove(machine: &Machine, slot: u32) -> io::Result<()> {
    Editor::open(machine.drive(0))?.remove_key(slot)
}

fn opens(machine: &Machine, passphrase: &[u8]) -> Result<Vec<u8>, Error> {
    open_with(&machine.contents(0).unwrap(), passphrase, Unlocking::default())
}

pub fn json_of(image: &[u8]) -> Value {
    serde_json::from_slice(image[4096..].split(|&byte| byte == 0).next().unwrap()).unwrap()
}

/// Every slot that the header lists opens with its own number, but the first with `pw`.
fn is_sound(machine: &Machine, plain: &[u8]) -> bool {
    let image = machine.contents(0).unwrap();
    let Ok(header) = Header::read(&mut Source::reader(&image[..])) else { return false };
    let works = |index: u32| {
        let mut how = Unlocking::default();
        how.slot = Some(index);
        let passphrase = if index == 0 { "pw".into() } else { index.to_string() };
        open_with(&image, passphrase.as_bytes(), how).is_ok_and(|found| found == plain)
    };
    works(0) && header.slots().last().is_some_and(|slot| works(slot.index()))
}

#[test]
fn a_power_cut_keeps_every_passphrase_that_was_to_stay_and_no_sync_is_spare() {
    let plain = random(1, 512);
    for version in [1, 2] {
        let machine = Machine::new(vec![Some(roomy(version, &plain))], false);
        // The entry of the seventh LUKS1 slot lies in two sectors.
        (1..6)
            .for_each(|slot| assert_eq!(add(&machine, slot.to_string().as_bytes()).unwrap(), slot));
        let machine = Machine::new(vec![machine.contents(0)], false);
        add(&machine, b"6").unwrap();
        let added = machine.steps();
        assert_eq!(opens(&machine.cut_at(added, None, 0), b"6"), Ok(plain.clone()));
        remove(&machine, 6).unwrap();
        let (before, after) =
            (machine.killed_at(added).contents(0), machine.cut_at(machine.steps(), None, 0));
        let area = if version == 1 { 4096 + 6 * 258_048 } else { 32_768 + 5 * 131_072 };
        let (before, wiped) = (before.unwrap(), after.contents(0).unwrap());
        assert!(
            (area..area + 128_000).step_by(512).all(|at| before[at..at + 16] != wiped[at..at + 16])
        );
        assert_eq!(opens(&after, b"6"), Err(Error::WrongSecret));

        for step in machine.syncs() {
            for seed in 0..6 {
                let cut = machine.cut_at(step, None, seed);
                assert!(is_sound(&cut, &plain), "LUKS{version}, step {step}, seed {seed}");
                // A second cut finds the copies as the first left them.
                let slot = Editor::open(cut.drive(0)).unwrap().header().slots().len();
                add(&cut, slot.to_string().as_bytes()).unwrap();
                assert!(
                    cut.syncs()
                        .into_iter()
                        .all(|again| is_sound(&cut.cut_at(again, None, seed), &plain))
                );
            }
        }
        // Of those of `add_key`, the first is for a killed process, and the last makes the result last.
        let syncs: Vec<usize> = machine.syncs().into_iter().filter(|&step| step < added).collect();
        for pair in syncs[1..].windows(2) {
            let breaks = |seed| !is_sound(&machine.cut_at(pair[1], Some(pair[0]), seed), &plain);
            assert!((0..64).any(breaks), "LUKS{version}: the sync at step {} is spare", pair[0]);
        }
    }
}

#[test]
fn the_last_slot_stays_and_a_full_header_is_refused() {
    for (version, room) in [(1, 8), (2, 15)] {
        let machine = Machine::new(vec![Some(roomy(version, &[]))], false);
        assert_eq!(
            Refusal::of(&remove(&machine, 0).unwrap_err()),
            Some(Refusal::LastSlot(Some(0)))
        );
        assert!(!machine.was_written());
        (1..room).for_each(|_| _ = add(&machine, b"more").unwrap());
        let full = machine.contents(0);
        assert!(matches!(
            Refusal::of(&add(&machine, b"more").unwrap_err()),
            Some(Refusal::HeaderFull(_))
        ));
        assert!(machine.contents(0) == full);
    }
}

#[test]
fn whatever_is_not_understood_is_kept() {
    let mut image = roomy(2, &[]);
    image[208..214].copy_from_slice(b"second");
    edit_json(&mut image, |json| {
        json["tokens"]["3"] =
            json!({"type": "tpm", "keyslots": ["0"], "blob": [1, 0.1, u64::MAX, null, "\u{e9}/"]});
        (json["config"]["flags"], json["future"]) = (json!(["allow-discards"]), json!({"a": true}));
        json["keyslots"]["0"]["note"] = json!("mine");
    });
    let (mut expected, machine) = (json_of(&image), Machine::new(vec![Some(image.clone())], false));
    let accepting_all = || Editor::open(machine.drive(0)).unwrap().accepting(Accepted::ALL);
    add(&machine, b"new").and_then(|slot| accepting_all().remove_key(slot)).unwrap();
    let after = machine.contents(0).unwrap();
    assert!(
        json_of(&after) == expected
            && after[24..104] == image[24..104]
            && after[168..448] == image[168..448]
    );
    assert_eq!(Editor::open(machine.drive(0)).unwrap().header().tokens()[0].slots, [0]);

    add(&machine, b"new").and_then(|_| accepting_all().remove_key(0)).unwrap();
    expected["tokens"]["3"]["keyslots"] = json!([]);
    assert_eq!(json_of(&machine.contents(0).unwrap())["tokens"], expected["tokens"]);
}

#[test]
fn the_key_of_another_disk_is_not_added() {
    let [ours, theirs] = [(); 2].map(|()| Machine::new(vec![Some(roomy(1, &[]))], false));
    let disk = Editor::open(theirs.drive(0))
        .unwrap()
        .key_slots(Unlocking::default())
        .unwrap()
        .unlock(b"pw");
    let added = Editor::open(ours.drive(0)).unwrap().add_key(&disk.unwrap(), b"new", cheap());
    assert!(cause(added.unwrap_err()) == Error::WrongSecret && !ours.was_written());
}

#[test]
fn a_detached_header_is_not_dropped_unsaved() {
    let mut format = Format::new(Version::Luks1);
    (format.iterations, format.detached) = (Some(1000), true);
    let (header, disk) = format.create(b"pw").unwrap();
    let error = disk.encrypt(header, Source::reader(&[0; 512][..])).unwrap_err();
    assert_eq!(Refusal::of(&error), Some(Refusal::HeaderNotSaved));

    let (mut header, disk) = format.create(b"pw").unwrap();
    disk.encrypt(&mut header, Source::reader(&[0; 512][..])).unwrap().run(io::sink()).unwrap();
    assert_eq!(io::copy(&mut header, &mut io::sink()).unwrap(), 2 << 20);
    disk.encrypt(header, Source::reader(&[0; 512][..])).unwrap().run(io::sink()).unwrap();
}

#[test]
fn a_power_cut_while_a_key_is_changed_leaves_the_old_or_the_new_one() {
    let plain = random(1, 512);
    for version in [1, 2] {
        let machine = Machine::new(vec![Some(roomy(version, &plain))], false);
        let mut editor = Editor::open(machine.drive(0)).unwrap();
        let disk = editor.key_slots(Unlocking::default()).unwrap().unlock(b"pw").unwrap();
        editor.change_key(&disk, &[0], b"new", cheap()).unwrap();
        assert_eq!(
            [opens(&machine, b"pw"), opens(&machine, b"new")],
            [Err(Error::WrongSecret), Ok(plain.clone())]
        );
        for (step, seed) in
            machine.syncs().into_iter().flat_map(|step| (0..6).map(move |seed| (step, seed)))
        {
            let cut = machine.cut_at(step, None, seed);
            let opened = opens(&cut, b"pw").or_else(|_| opens(&cut, b"new"));
            assert_eq!(opened, Ok(plain.clone()), "LUKS{version}, step {step}, seed {seed}");
        }
    }
}
