//! The library stops on a caution unless its caller has accepted it.

use std::io::{self, Cursor};

use rondel::caution::{CautionKind, Unaccepted};
use rondel::luks::{Editor, Format, Header, InPlace, Pbkdf, Room, Unlocking, Version, Volume};
use rondel::pipeline::Source;
use rondel_fuzz::luks::contents::ext4;
use rondel_fuzz::luks::{Image, Machine, edit_json};
use rondel_fuzz::random;
use serde_json::json;

const MIB: usize = 1 << 20;

#[track_caller]
fn stopped_on<T>(outcome: io::Result<T>) -> Vec<&'static str> {
    Unaccepted::of(&outcome.err().expect("it went on")).expect("it is another error").names()
}

#[test]
fn a_conversion_writes_nothing_until_each_of_its_cautions_is_accepted() {
    let machine = Machine::new(vec![Some(random(1, 4 * MIB)), None], false);
    let mut format = Format::new(Version::Luks2);
    (format.pbkdf, format.iterations) = (Pbkdf::Pbkdf2, Some(1000));
    let begin = |kinds: &[CautionKind]| {
        let disk = InPlace::open(machine.drive(0))?.accepting(kinds.iter().copied().collect());
        disk.encrypt(&format, b"pw", Room::GiveUp(2 * MIB as u64))
    };
    assert_eq!(stopped_on(begin(&[])), ["already-encrypted", "data-at-end"]);
    assert_eq!(stopped_on(begin(&[CautionKind::AlreadyEncrypted])), ["data-at-end"]);
    assert!(!machine.was_written());
    begin(&[CautionKind::AlreadyEncrypted, CautionKind::DataAtEnd]).unwrap().run().unwrap();
}

#[test]
fn every_way_to_the_payload_checks_a_detached_header() {
    let mut image = Image::LUKS2.build(&ext4(MIB, MIB, 4096, 1));
    edit_json(&mut image, |json| json["segments"]["0"]["offset"] = json!("0"));
    let right = image.split_off(Image::LUKS2.data_offset());
    let header = Header::read(&mut Source::reader(&image[..])).unwrap();
    let open = |data: &[u8], is_trusted: bool| {
        let keys = || {
            let keys = header.with_volume_key(&Image::LUKS2.volume_key(), Unlocking::default());
            keys.unwrap().trusting_the_header(is_trusted)
        };
        let machine = Machine::new(vec![Some(data.to_vec())], false);
        [
            keys().decrypt(Source::reader(data), ..).map(drop),
            Volume::new(Cursor::new(data), keys()).map(drop),
            Volume::on_storage(machine.drive(0), keys()).map(drop),
        ]
    };
    let wrong = random(2, MIB);
    open(&right, false).into_iter().chain(open(&wrong, true)).for_each(Result::unwrap);
    for outcome in open(&wrong, false) {
        assert_eq!(stopped_on(outcome), ["wrong-header"]);
    }
}

#[test]
fn the_slot_of_a_token_stays_unless_its_loss_is_accepted() {
    let mut image = Image { slots: &[(0, b"pw"), (1, b"tpm")], ..Image::LUKS2 }.build(&[]);
    edit_json(&mut image, |json| json["tokens"]["0"] = json!({"type": "tpm", "keyslots": ["1"]}));
    let machine = Machine::new(vec![Some(image.clone())], false);
    let mut editor = Editor::open(machine.drive(0)).unwrap();
    assert_eq!(stopped_on(editor.remove_key(0)), ["last-passphrase"]);
    assert_eq!(stopped_on(editor.remove_key(1)), ["token-slot"]);
    assert!(machine.contents(0) == Some(image));
    editor.accepting(CautionKind::TokenSlot.into()).remove_key(1).unwrap();
}
