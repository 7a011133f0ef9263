//! The LUKS library, against images that were written without it.

mod by_position;
mod cautions;
mod fixtures;
mod keys;
mod mistakes;
mod power_cuts;
mod whole_headers;

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use rondel::Backend;
use rondel::disk::Encryption;
use rondel::luks::{Error, Format, Header, Kdf, Pbkdf, Refusal, Unlocking, Version, Volume};
use rondel::pipeline::Source;
use rondel_fuzz::luks::{Image, edit_json, reseal};
use rondel_fuzz::{assert_bytes, random};
use serde_json::{Value, json};

fn cause(error: io::Error) -> Error {
    error.downcast().unwrap()
}

fn open_with(image: &[u8], passphrase: &[u8], how: Unlocking) -> Result<Vec<u8>, Error> {
    let (mut source, mut plain) = (Source::reader(image), Vec::new());
    let header = Header::read(&mut source).map_err(cause)?;
    let disk = header
        .key_slots(&mut source, how)
        .and_then(|slots| slots.unlock(passphrase))
        .map_err(cause)?;
    disk.decrypt(source, ..).and_then(|job| job.run(&mut plain)).map_err(cause).map(|_| plain)
}

fn open(image: &[u8]) -> Result<Vec<u8>, Error> {
    open_with(image, b"pw", Unlocking::default())
}

fn every_cipher() -> impl Iterator<Item = Image> {
    let xts =
        ["aes-xts-plain64", "aes-xts-plain"].map(|cipher| [32, 48, 64].map(|len| (cipher, len)));
    let cbc = ["aes-cbc-plain64", "aes-cbc-plain", "aes-cbc-essiv:sha256"]
        .map(|cipher| [16, 24, 32].map(|len| (cipher, len)));
    xts.into_iter().chain(cbc).flatten().enumerate().map(|(i, (cipher, key_len))| Image {
        cipher,
        key_len,
        hash: ["sha1", "sha256", "sha512", "ripemd160"][i % 4],
        kdf: ["pbkdf2", "argon2i", "argon2id"][i / 2 % 3],
        sector_size: 512 << (i % 5 % 4),
        ..Image::LUKS2
    })
}

#[test]
fn every_cipher_hash_derivation_and_sector_size_opens_on_every_backend() {
    let plain = random(1, 300 << 10);
    for luks2 in every_cipher() {
        for kind in [luks2, Image { version: 1, kdf: "pbkdf2", sector_size: 512, ..luks2 }] {
            let image = kind.build(&plain);
            for backend in Backend::available() {
                let mut how = Unlocking::default();
                how.backend = backend;
                assert_bytes(
                    &open_with(&image, b"pw", how).unwrap(),
                    &plain,
                    format_args!("{backend}, {kind:?}"),
                );
            }
            assert_eq!(open_with(&image, b"pw\n", Unlocking::default()), Err(Error::WrongSecret));

            let header = Header::read(&mut Source::reader(&image[..])).unwrap();
            let (disk, mut again) = (
                header.with_volume_key(&kind.volume_key(), Unlocking::default()).unwrap(),
                Vec::new(),
            );
            disk.encrypt(&image[..], Source::reader(&plain[..])).unwrap().run(&mut again).unwrap();
            assert_bytes(&again, &image, format_args!("written again, {kind:?}"));
        }
    }
}

/// Zeros up to `start`, and then some bytes.
struct Far {
    start: u64,
    bytes: Cursor<Vec<u8>>,
}

impl Read for Far {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer)
    }
}

impl Seek for Far {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let target = if let SeekFrom::Start(at) = target {
            SeekFrom::Start(at - self.start)
        } else {
            target
        };
        self.bytes.seek(target).map(|at| self.start + at)
    }
}

#[test]
fn sector_numbers_wrap_at_two_tib_only_where_the_cipher_says_so() {
    let (plain, offset) = (random(1, 16 << 10), (2 << 40) - 8192);
    for kind in every_cipher() {
        let header = Header::read(&mut Source::reader(&kind.build(&[])[..])).unwrap();
        let disk = header.with_volume_key(&kind.volume_key(), Unlocking::default()).unwrap();
        let disk = disk.trusting_the_header(true);
        let bytes = Cursor::new(kind.encrypt(&kind.volume_key(), kind.sector_size, offset, &plain));
        let mut volume =
            Volume::new(Far { start: header.data_offset() + offset, bytes }, disk).unwrap();
        let mut found = vec![0; plain.len()];
        volume.seek(SeekFrom::Start(offset)).and_then(|_| volume.read_exact(&mut found)).unwrap();
        assert_bytes(&found, &plain, format_args!("{kind:?}"));
    }
}

#[test]
fn a_volume_behaves_as_a_file_of_fixed_size() {
    for kind in [
        Image { sector_size: 4096, ..Image::LUKS2 },
        Image { cipher: "aes-cbc-essiv:sha256", ..Image::LUKS1 },
    ] {
        let mut plain = random(1, 200 << 10);
        let (mut volume, len) =
            (Volume::open(Cursor::new(kind.build(&plain)), b"pw").unwrap(), plain.len());
        for seed in 0..400 {
            let dice = random(seed, 4);
            let at = (usize::from(dice[0] % 20) * 512 + [0, 1, 511][usize::from(dice[1]) % 3])
                * (1 + seed as usize % 2 * 8);
            let count = [1, 511, 512, 4096, 5000, 70_000][usize::from(dice[2]) % 6];
            let mut bytes = random(seed, count);
            volume.seek(SeekFrom::End(at as i64 - len as i64)).unwrap();
            if dice[3] < 128 {
                volume.write_all(&bytes).unwrap();
                plain[at..at + count].copy_from_slice(&bytes);
            } else {
                volume.read_exact(&mut bytes).unwrap();
                assert_bytes(&bytes, &plain[at..at + count], seed);
            }
        }
        volume.seek(SeekFrom::End(-1)).unwrap();
        assert_eq!(
            volume.write_all(&[plain[len - 1], 0]).unwrap_err().kind(),
            io::ErrorKind::WriteZero
        );
        assert_bytes(volume.into_inner().get_ref(), &kind.build(&plain), "the whole image");
    }
}

#[test]
fn slots_are_tried_by_priority_and_by_number() {
    let (plain, slots): (_, &[(usize, &[u8])]) =
        (random(1, 512), &[(1, b"one"), (7, b"\xff\0seven")]);
    let only = |index| {
        let mut how = Unlocking::default();
        how.slot = Some(index);
        how
    };
    let refusal = |image: &[u8], slot| {
        let mut source = Source::reader(image);
        Refusal::of(
            &Header::read(&mut source).unwrap().key_slots(&mut source, only(slot)).unwrap_err(),
        )
    };
    for kind in [Image::LUKS1, Image::LUKS2] {
        let image = Image { slots, ..kind }.build(&plain);
        assert_eq!(open_with(&image, slots[1].1, Unlocking::default()), Ok(plain.clone()));
        assert_eq!(open_with(&image, slots[1].1, only(1)), Err(Error::WrongSecret));
        assert_eq!(refusal(&image, 2), Some(Refusal::NoSlotToTry(Some(2))));
    }
    let mut image = Image { slots, ..Image::LUKS2 }.build(&plain);
    edit_json(&mut image, |json| json["keyslots"]["1"]["priority"] = json!(0));
    assert_eq!(open_with(&image, b"one", Unlocking::default()), Err(Error::WrongSecret));
    assert_eq!(open_with(&image, b"one", only(1)), Ok(plain.clone()));
    // An unbound slot is passed over, and a slot that is too costly does not block the others.
    edit_json(&mut image, |json| {
        json["digests"]["1"] = json["digests"]["0"].clone();
        (json["digests"]["0"]["keyslots"], json["digests"]["1"]["keyslots"]) =
            (json!(["7"]), json!(["1"]));
        json["digests"]["1"]["segments"] = json!([]);
    });
    assert_eq!(refusal(&image, 1), Some(Refusal::NoSlotToTry(Some(1))));
    let mut image = Image { slots, ..Image::LUKS2 }.build(&plain);
    edit_json(&mut image, |json| json["keyslots"]["1"]["kdf"]["iterations"] = json!(u32::MAX));
    assert_eq!(open_with(&image, slots[1].1, Unlocking::default()), Ok(plain));
    assert!(matches!(open_with(&image, b"one", Unlocking::default()), Err(Error::TooSlow(_))));
}

#[test]
fn either_copy_of_the_header_will_do_and_the_newer_wins() {
    let (plain, header) =
        (random(1, 1024), |image: &[u8]| Header::read(&mut Source::reader(image)).unwrap());
    let whole = Image::LUKS2.build(&plain);
    assert!(!header(&whole).has_damaged_copy());
    for at in [0, 7, 13, 14, 30, 263, 448, 4100, 16_383, 16_384, 20_500] {
        let mut image = whole.clone();
        image[at] ^= 3;
        assert_eq!(
            (open(&image), header(&image).has_damaged_copy()),
            (Ok(plain.clone()), true),
            "byte {at}"
        );
        image[at ^ 16_384] ^= 3;
        let error = open(&image).unwrap_err();
        assert!(
            matches!(error, Error::Damaged(_) | Error::NoHeader(_)),
            "byte {at} of both: {error}"
        );
    }
    let mut newer = whole.clone();
    (newer[23], newer[24]) = (1, b'A');
    reseal(&mut newer);
    for image in [
        [&newer[..16_384], &whole[16_384..]].concat(),
        [&whole[..16_384], &newer[16_384..]].concat(),
    ] {
        assert_eq!(header(&image).label(), "A label");
    }
}

fn with(pointer: &str, value: Value) -> Result<Vec<u8>, Error> {
    let mut image = Image { kdf: "argon2id", ..Image::LUKS2 }.build(&[0; 1024]);
    let (parent, name) = pointer.rsplit_once('/').unwrap();
    edit_json(&mut image, |json| json.pointer_mut(parent).unwrap()[name] = value);
    open(&image)
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let cases = [
        (
            "/config/requirements",
            json!({"mandatory": ["online-reencrypt-v2"]}),
            "unfinished re-encryption",
        ),
        ("/config/requirements", json!({"mandatory": ["opal"]}), "opal"),
        (
            "/segments/1",
            json!({"type": "linear", "offset": "0", "size": "512"}),
            "several segments",
        ),
        ("/segments/0/type", json!("hw-opal"), "hw-opal"),
        ("/segments/0/integrity", json!({"type": "hmac(sha256)"}), "integrity"),
        ("/segments/0/iv_tweak", json!("8"), "iv_tweak"),
        ("/segments/0/encryption", json!("serpent-xts-plain64"), "serpent"),
        ("/segments/0/encryption", json!("cipher_null-ecb"), "cipher_null"),
        ("/keyslots/0/area/encryption", json!("cipher_null-ecb"), "cipher_null"),
        ("/keyslots/0/area/encryption", json!("twofish-xts-plain64"), "twofish"),
        ("/keyslots/0/af/hash", json!("whirlpool"), "whirlpool"),
        ("/digests/0/hash", json!("whirlpool"), "whirlpool"),
        ("/keyslots/0/kdf/memory", json!((4 << 20) + 1), "4 GiB"),
    ];
    for (pointer, value, words) in cases {
        let outcome = with(pointer, value);
        assert!(
            matches!(&outcome, Err(Error::Unsupported(what)) if what.contains(words)),
            "{pointer}: {outcome:?}"
        );
    }
    for pointer in ["/keyslots/0/kdf/time", "/digests/0/iterations"] {
        assert!(matches!(with(pointer, json!(u32::MAX)), Err(Error::TooSlow(_))), "{pointer}");
    }
}

#[test]
fn a_header_that_breaks_a_rule_is_damaged() {
    let cases = [
        ("/keyslots/0/af/stripes", json!(4001)),
        ("/keyslots/0/key_size", json!(33)),
        ("/keyslots/0/area/key_size", json!(1u64 << 31)),
        ("/keyslots/0/area/offset", json!("4096")),
        ("/keyslots/0/area/offset", json!(u64::MAX.to_string())),
        ("/keyslots/0/area/size", json!("4096")),
        ("/keyslots/0/kdf/cpus", json!(5)),
        ("/keyslots/0/kdf/time", json!(0)),
        ("/digests/0/digest", json!("AAAAAAAAAAA=")),
        ("/digests/0/keyslots", json!([])),
        ("/segments/0/offset", json!("32768")),
        ("/segments/0/sector_size", json!(0)),
        ("/config/json_size", json!("12289")),
        ("/config/keyslots_size", json!((256 << 20).to_string())),
    ];
    for (pointer, value) in cases {
        let outcome = with(pointer, value.clone());
        assert!(matches!(outcome, Err(Error::Damaged(_))), "{pointer} = {value}: {outcome:?}");
    }
    assert_eq!(
        with("/segments/0/offset", json!("9223372036854775808")),
        Err(Error::EndsBeforeData)
    );
    assert_eq!(with("/segments/0/size", json!("1536")), Err(Error::CutShort(1024)));
    assert_eq!(with("/segments/0/sector_size", json!(4096)), Err(Error::PartialSector(0)));
    assert_eq!(with("/segments/0/size", json!("512")), Ok(vec![0; 512]));
    for kind in [Image::LUKS1, Image::LUKS2] {
        let image = kind.build(&[0; 1024]);
        assert_eq!(open(&image[..image.len() - 1100]), Err(Error::EndsBeforeData));
        assert_eq!(open(&image[..image.len() - 1]), Err(Error::PartialSector(512)));
        for len in [100, 40_000] {
            assert!(matches!(open(&image[..len]), Err(Error::Damaged(_))), "{kind:?} cut at {len}");
        }
    }
    assert_eq!(open(&random(1, 100_000)), Err(Error::NoHeader(Encryption::Luks)));
}

#[test]
fn a_new_disk_has_cryptsetups_layout_and_fresh_keys() {
    let plain = random(1, 8192);
    for (version, offset) in [(Version::Luks1, 2 << 20), (Version::Luks2, 16 << 20)] {
        let mut format = Format::new(version);
        (format.iterations, format.memory_kib) =
            if format.pbkdf == Pbkdf::Pbkdf2 { (Some(1000), None) } else { (Some(4), Some(64)) };
        let [image, other] = [(); 2].map(|()| {
            let ((header, disk), mut image) = (format.create(b"pw").unwrap(), Vec::new());
            disk.encrypt(header, Source::reader(&plain[..])).unwrap().run(&mut image).unwrap();
            image
        });
        let header = Header::read(&mut Source::reader(&image[..])).unwrap();
        assert_eq!(
            (header.data_offset(), header.cipher(), header.key_len()),
            (offset, "aes-xts-plain64", Some(64))
        );
        assert!(matches!(
            header.slots()[0].kdf(),
            Kdf::Pbkdf2 { iterations: 1000, .. } | Kdf::Argon2 { time: 4, memory_kib: 64, .. }
        ));
        assert_eq!((open(&image), &header.uuid()[14..15]), (Ok(plain.clone()), "4"));
        assert!(
            [1 << 20, offset as usize].iter().all(|&at| image[at..at + 16] != other[at..at + 16])
        );
    }
}

#[test]
fn oddities_that_cryptsetup_accepts_do_not_damage_a_disk() {
    let plain = random(1, 1024);
    let mut image = Image::LUKS1.build(&plain);
    image[40..58].copy_from_slice(b"xts-plain64:sha256");
    image[208 + 48 * 5..][..48].fill(0xff);
    assert_eq!(open(&image), Ok(plain.clone()));

    // An unbound slot with a key of 8,192 bits, in a detached header.
    let mut header = Image::LUKS2.build(&[]);
    edit_json(&mut header, |json| {
        let mut slot = json["keyslots"]["0"].clone();
        (slot["key_size"], slot["area"]["offset"], slot["area"]["size"]) =
            (json!(1024), json!("1048576"), json!("4096000"));
        json["digests"]["1"] = json["digests"]["0"].clone();
        (json["digests"]["1"]["keyslots"], json["digests"]["1"]["segments"]) =
            (json!(["1"]), json!([]));
        (json["keyslots"]["1"], json["config"]["keyslots_size"]) = (slot, json!("8388608"));
        json["segments"]["0"]["offset"] = json!("0");
    });
    let mut source = Source::reader(&header[..]);
    let header = Header::read(&mut source).unwrap();
    assert!(!header.slots()[1].is_bound());
    header.key_slots(&mut source, Unlocking::default()).unwrap().unlock(b"pw").unwrap();
}

#[test]
fn an_integrity_header_is_unsupported_and_not_damaged() {
    let mut image = Image::LUKS2.build(&[]);
    edit_json(&mut image, |json| {
        (json["keyslots"]["0"]["key_size"], json["keyslots"]["0"]["area"]["size"]) =
            (json!(96), json!("385024"));
        (json["config"]["keyslots_size"], json["segments"]["0"]["offset"]) =
            (json!("1015808"), json!("1048576"));
        json["segments"]["0"]["integrity"] = json!({"type": "hmac(sha256)"});
    });
    assert_eq!(open(&image), Err(Error::Unsupported("integrity protection".into())));
}

#[test]
fn a_slot_that_cannot_be_tried_leaves_a_wrong_passphrase_wrong() {
    let mut image = Image { slots: &[(0, b"pw"), (1, b"other")], ..Image::LUKS2 }.build(&[]);
    edit_json(&mut image, |json| json["keyslots"]["1"]["af"]["hash"] = json!("whirlpool"));
    assert_eq!(open_with(&image, b"wrong", Unlocking::default()), Err(Error::WrongSecret));
    assert_eq!(open(&image), Ok(vec![]));
}
