//! BitLocker and VeraCrypt volumes through the library. `tests/cli` has their secrets and the public images.

use std::io::{self, Cursor};

use rondel::Backend;
use rondel::bitlocker::{self, Secret};
use rondel::caution::{Accepted, CautionKind, Unaccepted};
use rondel::disk::{DiskFormat, Error, Layout, Opening, Place, Salvage};
use rondel::pipeline::Source;
use rondel::storage::{Seekable, Storage, Unreadable};
use rondel::veracrypt::{Kdf, Opener, Role};
use rondel_fuzz::bitlocker::{COPY_LEN, OWN_LEN, Volume};
use rondel_fuzz::luks::Machine;
use rondel_fuzz::luks::tables::mbr_entry;
use rondel_fuzz::veracrypt::{HEADERS_LEN, HeaderKey, put_number};
use rondel_fuzz::{assert_bytes, random};

const MIB: usize = 1 << 20;

fn source(image: &[u8]) -> Source<'_> {
    Source::storage(Seekable::read_only(Cursor::new(image))).unwrap()
}

fn export(opening: &Opening, image: &[u8], format: impl DiskFormat) -> io::Result<Vec<u8>> {
    let mut plain = Vec::new();
    opening.export(source(image), format, ..)?.run(&mut plain).map(|_| plain)
}

fn read(image: &[u8], format: impl DiskFormat) -> io::Result<Vec<u8>> {
    export(&Opening::default(), image, format)
}

/// The plaintext of a volume that opens only if its unverified state is accepted.
#[track_caller]
fn read_unverified(image: &[u8], format: impl DiskFormat + Copy) -> Vec<u8> {
    assert_eq!(
        Unaccepted::of(&read(image, format).unwrap_err()).unwrap().names(),
        ["unverified-state"]
    );
    let mut opening = Opening::default();
    opening.accepted = CautionKind::UnverifiedState.into();
    export(&opening, image, format).unwrap()
}

fn cause<T>(outcome: io::Result<T>) -> Error {
    outcome.err().expect("it succeeded").downcast().unwrap()
}

/// Data for a BitLocker volume, and all of that volume's plaintext.
fn data_and_plain() -> (Vec<u8>, Vec<u8>) {
    let data = random(1, 300 << 10);
    (data.clone(), [data, vec![0; OWN_LEN]].concat())
}

struct OnBackend(Backend);

impl DiskFormat for OnBackend {
    fn choose_partition(&mut self, _: &Place<'_>) -> io::Result<Option<u32>> {
        Ok(None)
    }

    fn unlock(self, place: &mut Place<'_>) -> io::Result<Layout> {
        bitlocker::Header::read(place)?.unlock(place, &Secret::default(), self.0)
    }
}

#[test]
fn every_bitlocker_cipher_and_sector_size_opens_on_every_backend() {
    let (data, plain) = data_and_plain();
    for (cipher, sector_size) in
        (0x8000..=0x8005).flat_map(|cipher| [(cipher, 512), (cipher, 4096)])
    {
        let image = Volume { cipher, sector_size, ..Volume::USUAL }.build(&data);
        for backend in Backend::available() {
            assert_bytes(
                &read(&image, OnBackend(backend)).unwrap(),
                &plain,
                format_args!("{cipher:x}, {sector_size}, {backend}"),
            );
        }
    }
}

#[test]
fn a_half_converted_bitlocker_volume_is_read_at_any_offset() {
    let (data, plain) = data_and_plain();
    let paused = Volume { state: 3, watermark: Some(100 << 10), cipher: 0x8000, ..Volume::USUAL };
    for volume in [
        paused,
        Volume { chunks: Some(0b0110_1001), ..Volume::USUAL },
        Volume { chunks: Some(!0b0110_1001), ..paused },
    ] {
        let (image, mut opening) = (volume.build(&data), Opening::default());
        opening.accepted = Accepted::ALL;
        let disk = opening
            .on_storage(Seekable::read_only(Cursor::new(&image)), &Secret::default())
            .unwrap();
        for (offset, len) in (0..plain.len() - 40_000)
            .step_by(8191)
            .flat_map(|offset| [(offset, 3), (offset, 40_000)])
        {
            let mut found = vec![1; len];
            disk.read_at(&mut found, offset as u64).unwrap();
            assert_bytes(&found, &plain[offset..][..len], format_args!("{volume:?} at {offset}"));
        }
        let mut part = Vec::new();
        opening
            .export(source(&image), &Secret::default(), 777..290_001)
            .unwrap()
            .run(&mut part)
            .unwrap();
        assert_bytes(&part, &plain[777..290_001], "a range");
        assert!(matches!(cause(disk.write_at(&[0], 0)), Error::Unsupported(_)));
    }
}

#[test]
fn a_bitlocker_state_that_could_give_wrong_bytes_is_a_caution() {
    let ((data, plain), half) =
        (data_and_plain(), Volume { watermark: Some(100 << 10), ..Volume::USUAL });
    for volume in [
        half,
        Volume { state: 2, ..half },
        Volume { state: 5, ..half },
        Volume { chunks: Some(0x0f), ..Volume::USUAL },
    ] {
        assert_bytes(
            &read_unverified(&volume.build(&data), &Secret::default()),
            &plain,
            format_args!("{volume:?}"),
        );
    }
    for volume in [Volume { state: 3, ..half }, Volume { chunks: Some(0xff), ..Volume::USUAL }] {
        assert_bytes(
            &read(&volume.build(&data), &Secret::default()).unwrap(),
            &plain,
            format_args!("{volume:?}"),
        );
    }
}

#[test]
fn bitlocker_uses_a_spare_copy_and_refuses_to_go_without_one() {
    let (data, plain) = data_and_plain();
    let whole = Volume { chunks: Some(0xff), ..Volume::USUAL }.build(&data);
    let (copies, maps) = (
        [0, 1, 2].map(|index| data.len() + index * COPY_LEN),
        [4, 3].map(|pages| whole.len() - pages * 4096),
    );
    for places in [&copies[..], &maps] {
        let mut image = whole.clone();
        for (index, place) in places.iter().enumerate() {
            image[place + 21] ^= 1;
            match read(&image, &Secret::default()) {
                outcome if index + 1 == places.len() => {
                    assert!(matches!(cause(outcome), Error::Damaged(_)))
                }
                outcome => {
                    assert_bytes(&outcome.unwrap(), &plain, format_args!("damage at {place}"))
                }
            }
        }
    }
}

#[test]
fn bad_sectors_and_a_cut_are_errors_or_are_salvaged() {
    let (data, mut plain) = data_and_plain();
    let mut image = Volume { cipher: 0x8000, sector_size: 4096, ..Volume::USUAL }.build(&data);
    let machine = Machine::new(vec![Some(image.clone())], false);

    let (mut opening, salvage, secret) =
        (Opening::default(), Salvage::default(), Secret::default());
    let run = |opening: &Opening| {
        let mut found = Vec::new();
        opening
            .export(Source::storage(machine.drive(0))?, &secret, ..)?
            .run(&mut found)
            .map(|_| found)
    };
    machine.spoil(0, data.len());
    assert_bytes(&run(&opening).unwrap(), &plain, "a bad sector in the first copy of the metadata");
    machine.spoil(0, 20_992);
    assert_eq!(run(&opening).unwrap_err().downcast::<Unreadable>().unwrap().offset(), 20_992);
    image.truncate(image.len() - 5000);
    let whole = image.len() / 4096 * 4096;
    assert_eq!(cause(read(&image, &secret)), Error::CutShort(whole as u64));

    opening.salvage = Some(salvage.clone());
    assert_bytes(&export(&opening, &image, &secret).unwrap(), &plain[..whole], "cut short");
    assert_eq!(salvage.missing(), Some(whole as u64..plain.len() as u64));
    plain[20_480..24_576].fill(0);
    assert_bytes(&run(&opening).unwrap(), &plain, "salvaged");
    assert_eq!(salvage.lost(), Vec::from_iter(Some(20_480..24_576)));
}

fn opener(password: &[u8], pim: u32) -> Opener {
    let mut opener = Opener::new(password).unwrap();
    (opener.pim, opener.kdf) = (pim, Some(Kdf::Sha512));
    opener
}

#[test]
fn the_password_selects_the_normal_or_the_hidden_volume_on_every_backend() {
    let (mut outer, inner) = (random(1, 64 << 10), random(2, 16 << 10));
    let mut image = HeaderKey::new(b"outer", Some(1)).container(&outer, |_| ());
    let hidden = HeaderKey::new(b"hidden", Some(1)).fill(
        &mut image,
        HEADERS_LEN + (48 << 10),
        &inner,
        |_| (),
    );
    image[64 << 10..][..512].copy_from_slice(&hidden);
    outer.truncate(48 << 10);
    for backend in Backend::available() {
        for (password, plain) in [(&b"outer"[..], &outer), (b"hidden", &inner)] {
            let mut opener = opener(password, 1);
            opener.backend = backend;
            assert_bytes(&read(&image, &opener).unwrap()[..plain.len()], plain, backend);
        }
    }
}

#[test]
fn a_backup_header_is_used_only_if_the_first_does_not_open() {
    let data = random(1, 8192);
    for pim in [None, Some(1)] {
        let (mut image, opener) =
            (HeaderKey::new(b"pw", pim).container(&data, |_| ()), opener(b"pw", pim.unwrap_or(0)));
        for is_backup in [false, true] {
            image[100] ^= u8::from(is_backup);
            let header =
                opener.find(&Opening::default().place(source(&image)).unwrap(), |_, _| ()).unwrap();
            assert_eq!((header.is_backup(), header.is_truecrypt()), (is_backup, pim.is_none()));
            assert_bytes(&read(&image, &opener).unwrap(), &data, is_backup);
        }
    }
}

#[test]
fn a_veracrypt_header_that_does_not_fit_is_refused() {
    let (key, data, opener) = (HeaderKey::new(b"pw", Some(1)), random(1, 8192), opener(b"pw", 1));
    let with = |at, len, value| key.container(&data, |header| put_number(header, at, len, value));
    assert!(
        matches!(cause(read(&with(68, 2, 6), &opener)), Error::Unsupported(what) if what.contains("version 6"))
    );
    assert!(
        matches!(cause(read(&with(116, 8, 4096), &opener)), Error::Unsupported(what) if what.contains("unfinished"))
    );
    assert!(matches!(cause(read(&with(100, 8, 448), &opener)), Error::Damaged(_)));
    assert!(matches!(cause(read(&with(108, 8, u64::MAX - 511), &opener)), Error::Damaged(_)));
    assert_eq!(cause(read(&with(68, 2, 5)[..HEADERS_LEN + 5000], &opener)), Error::CutShort(4608));
    assert_bytes(&read_unverified(&with(128, 4, 4096), &opener), &data, "large sectors");
}

#[test]
fn veracrypt_is_found_in_a_partition_and_as_a_system_volume() {
    let (key, system, inner) = (
        HeaderKey::new(b"boot", Some(1)),
        random(1, 2 * MIB - 32_256),
        random(2, MIB - 2 * HEADERS_LEN),
    );
    let mut disk = vec![0; 3 * MIB];
    mbr_entry(&mut disk, 0, 0, 7, 2048..4096);
    mbr_entry(&mut disk, 0, 1, 7, 4096..6144);
    disk[2 * MIB..].copy_from_slice(&HeaderKey::new(b"data", Some(1)).container(&inner, |_| ()));
    let header = key.fill(&mut disk, 32_256, &system, |_| ());
    disk[31_744..32_256].copy_from_slice(&header);
    let (boot, mut first) = (opener(b"boot", 1), Opening::default());
    first.partition = Some(1);
    assert_bytes(&read(&disk, &opener(b"data", 1)).unwrap(), &inner, "partition 2");
    assert_eq!(
        export(&first, &disk, &opener(b"data", 1)).unwrap_err().kind(),
        io::ErrorKind::InvalidData
    );
    assert_eq!(
        boot.find(&first.place(source(&disk)).unwrap(), |_, _| ()).unwrap().role(),
        Role::System
    );
    assert_bytes(&read(&disk, &boot).unwrap(), &system, "the system volume");
    assert_bytes(&export(&first, &disk, &boot).unwrap(), &system[MIB - 32_256..], "its partition");

    let header = key.fill(&mut disk, 32_256, &system, |header| put_number(header, 116, 8, 51_200));
    disk[31_744..32_256].copy_from_slice(&header);
    disk[32_256 + 51_200..2 * MIB].copy_from_slice(&system[51_200..]);
    assert_bytes(&read_unverified(&disk, &boot), &system, "unfinished");
}

#[test]
fn a_whole_disk_that_ends_within_its_partition_is_salvaged() {
    fn check<F: DiskFormat>(volume: &[u8], plain: &[u8], lost: usize, format: impl Fn() -> F) {
        let mut disk = [&vec![0; MIB], &volume[..volume.len() - HEADERS_LEN - 8192]].concat();
        mbr_entry(&mut disk, 0, 0, 7, 2048..2048 + volume.len() / 512);
        assert!(matches!(cause(read(&disk, format())), Error::Damaged(_) | Error::CutShort(_)));
        let (mut opening, salvage) = (Opening::default(), Salvage::default());
        opening.salvage = Some(salvage.clone());
        let found = export(&opening, &disk, format()).unwrap();
        assert_eq!(salvage.missing(), Some(found.len() as u64..plain.len() as u64));
        assert!(found.len() >= plain.len() - HEADERS_LEN - 8192);
        assert_eq!(salvage.lost(), Vec::from_iter((lost > 0).then_some(0..lost as u64)));
        assert_bytes(&found, &[&vec![0; lost], &plain[lost..found.len()]].concat(), "what is left");
    }
    let ((data, plain), secret, opener) = (data_and_plain(), Secret::default(), opener(b"pw", 1));
    // BitLocker has moved the first sectors of this volume to its end, so the cut takes them too.
    check(&Volume::USUAL.build(&data), &plain, 8192, || &secret);
    check(&HeaderKey::new(b"pw", Some(1)).container(&data, |_| ()), &data, 0, || &opener);
    check(&rondel_fuzz::luks::Image::LUKS2.build(&data), &data, 0, || {
        rondel::luks::Opener::new(b"pw")
    });
}
