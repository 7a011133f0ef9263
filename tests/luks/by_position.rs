//! A volume as a storage that threads share.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::sync::Barrier;
use std::thread;

use rondel::luks::{Error, Finding, Header, Salvage, Unlocked, Unlocking, Volume};
use rondel::pipeline::Source;
use rondel::storage::{Disk, Storage, Unreadable};
use rondel_fuzz::luks::contents::ext4;
use rondel_fuzz::luks::jobs::{Kind, header_view};
use rondel_fuzz::luks::{Drive, Image, Machine};
use rondel_fuzz::{assert_bytes, random};

use crate::{cause, every_cipher};

const LARGE_SECTORS: Image = Image { sector_size: 4096, ..Image::LUKS2 };

fn keys(header: &[u8]) -> Unlocked {
    let mut source = Source::reader(header);
    let header = Header::read(&mut source).unwrap();
    header.key_slots(&mut source, Unlocking::default()).unwrap().unlock(b"pw").unwrap()
}

fn machine_with(image: Vec<u8>) -> Machine {
    Machine::new(vec![Some(image), None], false)
}

fn volume(machine: &Machine) -> Volume<Drive<'_>> {
    Volume::on_storage(machine.drive(0), keys(&header_view(machine))).unwrap()
}

fn read(storage: &impl Storage, offset: usize, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; len];
    storage.read_at(&mut bytes, offset as u64).map(|()| bytes)
}

/// Offsets and lengths around the edges of sectors and of the volume's steps, in 600 KiB.
fn ranges() -> impl Iterator<Item = (usize, usize)> {
    let lens = [0, 1, 511, 512, 4095, 4096, 4097, 12_289, 270_000];
    [0, 1, 512, 4095, 4096, 344_400]
        .into_iter()
        .flat_map(move |offset| lens.map(|len| (offset, len)))
}

#[test]
fn any_range_is_read_and_written_as_an_independent_writer_would() {
    for kind in every_cipher() {
        let mut model = random(1, 600 << 10);
        let machine = machine_with(kind.build(&model));
        let volume = volume(&machine);
        for (seed, (offset, len)) in (0..).zip(ranges()) {
            assert_bytes(&read(&volume, offset, len).unwrap(), &model[offset..][..len], offset);
            model[offset..][..len].copy_from_slice(&random(seed, len));
            volume.write_at(&model[offset..][..len], offset as u64).unwrap();
        }
        assert_bytes(&machine.contents(0).unwrap(), &kind.build(&model), format_args!("{kind:?}"));
    }
}

#[test]
fn a_range_past_the_end_is_refused_whole() {
    let machine = machine_with(LARGE_SECTORS.build(&[0; 8192]));
    let volume = volume(&machine);
    assert_eq!((volume.size().unwrap(), volume.can_resize()), (8192, false));
    for offset in [8191, 8193, u64::MAX] {
        assert_eq!(volume.write_at(&[1; 2], offset).unwrap_err().kind(), ErrorKind::UnexpectedEof);
        assert_eq!(
            volume.read_at(&mut [1; 2], offset).unwrap_err().kind(),
            ErrorKind::UnexpectedEof
        );
    }
    assert!(!machine.was_written());
}

/// Gives way to other threads after each read, which is when another writer could slip in.
struct Hesitant<'a>(Drive<'a>);

impl Storage for Hesitant<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_at(buffer, offset).inspect(|()| thread::yield_now())
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.0.write_at(data, offset)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync()
    }
}

#[test]
fn writers_that_share_sectors_keep_each_others_bytes() {
    const THREADS: usize = 4;
    let machine = machine_with(LARGE_SECTORS.build(&[0; 8192]));
    let volume =
        Volume::on_storage(Hesitant(machine.drive(0)), keys(&header_view(&machine))).unwrap();
    let (plain, start) = (random(1, 8192), Barrier::new(THREADS));
    thread::scope(|scope| {
        for writer in 0..THREADS {
            let (volume, plain, start) = (&volume, &plain, &start);
            scope.spawn(move || {
                start.wait();
                for (index, piece) in plain.chunks(7).enumerate().skip(writer).step_by(THREADS) {
                    volume.write_at(piece, 7 * index as u64).unwrap();
                }
            });
        }
    });
    assert_bytes(&machine.contents(0).unwrap(), &LARGE_SECTORS.build(&plain), "the image");
}

#[test]
fn a_power_cut_at_any_step_keeps_synced_writes_and_their_neighbours() {
    let (before, after) = (random(1, 16 << 10), random(2, 16 << 10));
    let machine = machine_with(LARGE_SECTORS.build(&before));
    let (volume, mut synced) = (volume(&machine), Vec::new());
    for bytes in [10..20, 4000..9000, 9000..9001] {
        volume.write_at(&after[bytes.clone()], bytes.start as u64).unwrap();
        volume.sync().unwrap();
        synced.push((machine.steps(), bytes));
    }
    for (step, seed) in (0..=machine.steps()).flat_map(|step| (0..4).map(move |seed| (step, seed)))
    {
        let found = read(&self::volume(&machine.cut_at(step, None, seed)), 0, 16 << 10).unwrap();
        for (at, &byte) in found.iter().enumerate() {
            let allowed = match synced.iter().find(|(_, bytes)| bytes.contains(&at)) {
                Some(&(by, _)) if by <= step => [after[at]; 2],
                Some(_) => [before[at], after[at]],
                None => [before[at]; 2],
            };
            assert!(allowed.contains(&byte), "byte {at}, step {step}, seed {seed}");
        }
    }
}

#[test]
fn a_half_converted_disk_is_read_and_never_written() {
    for kind in [Kind::EncryptDetached, Kind::DecryptDetached, Kind::Rekey] {
        let (machine, plain) = (kind.machine(), kind.plain());
        kind.begin(&machine).unwrap().run().unwrap();
        let cuts = machine.syncs().into_iter().map(|step| machine.cut_at(step, None, 0));
        let is_unfinished = |cut: &Machine| {
            let header = Header::read(&mut Source::reader(&header_view(cut)[..]));
            let progress =
                header.ok().and_then(|header| header.progress(cut.drive(0).size().unwrap()));
            progress.is_some_and(|progress| progress.done < progress.total)
        };
        let cuts: Vec<Machine> = cuts.filter(is_unfinished).collect();
        assert!(cuts.len() > 3, "{kind:?}");
        for cut in &cuts {
            let volume = volume(cut);
            assert_bytes(
                &read(&volume, 5, plain.len() - 5).unwrap(),
                &plain[5..],
                format_args!("{kind:?}"),
            );
            assert!(matches!(cause(volume.write_at(&[1], 0).unwrap_err()), Error::Unsupported(_)));
            assert!(!cut.was_written());
        }
    }
}

#[test]
fn a_bad_sector_is_an_error_or_is_salvaged() {
    let (mut plain, offset) = (random(1, 8192), LARGE_SECTORS.data_offset());
    let machine = machine_with(LARGE_SECTORS.build(&plain));
    machine.spoil(0, offset + 4608);
    assert!(read(&volume(&machine), 4000, 200).unwrap_err().downcast::<Unreadable>().is_ok());
    let failed = volume(&machine);
    assert!(failed.write_at(&[1], 4096).unwrap_err().downcast::<Unreadable>().is_ok());
    assert!(!machine.was_written());
    for _ in 0..2 {
        assert!(failed.sync().unwrap_err().to_string().contains("earlier write or sync failed"));
    }

    let keys = keys(&header_view(&machine)).salvaging(&Salvage::default());
    plain[4608..5120].fill(0);
    assert_bytes(
        &read(&Volume::on_storage(machine.drive(0), keys).unwrap(), 0, 8192).unwrap(),
        &plain,
        "salvaged",
    );
}

#[test]
fn data_that_is_not_the_headers_is_found_out() {
    let (plain, offset) = (ext4(1 << 20, 1 << 20, 4096, 1), Image::LUKS2.data_offset());
    let image = Image::LUKS2.build(&plain);
    let check =
        |data: Vec<u8>| keys(&image).check_data(&machine_with(data).drive(0)).map_err(cause);
    let without_header = |payload: &[u8]| [&vec![0; offset], payload].concat();
    assert_eq!(check(Image::LUKS2.build(&random(2, 4096))), Ok(vec![]));
    assert_eq!(check(without_header(&image[offset..])), Ok(vec![]));
    assert_eq!(check(without_header(&random(2, 1 << 20))), Ok(vec![Finding::DecryptsToNoise]));
    assert!(matches!(check(without_header(&plain)).unwrap()[0], Finding::Plaintext(Some(_))));
    assert!(matches!(check(LARGE_SECTORS.build(&plain)), Err(Error::OtherHeader(_))));
}

/// Both a file and a storage.
struct Both(std::fs::File, Disk);

impl Read for Both {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Seek for Both {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.0.seek(target)
    }
}

impl Storage for Both {
    fn size(&self) -> io::Result<u64> {
        self.1.size()
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.1.read_at(buffer, offset)
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.1.write_at(data, offset)
    }

    fn sync(&self) -> io::Result<()> {
        self.1.sync()
    }
}

#[test]
fn reading_in_order_sees_a_write_by_position() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, Image::LUKS2.build(&[0; 512])).unwrap();
    let both = Both(file.reopen().unwrap(), Disk::open(&file).unwrap().cached());
    let (mut volume, mut byte) = (Volume::open(both, b"pw").unwrap(), [9]);
    volume.read_exact(&mut byte).unwrap();
    volume.write_at(&[7], 1).unwrap();
    volume.read_exact(&mut byte).unwrap();
    assert_eq!(byte, [7]);
}

#[test]
fn readers_share_an_image_and_keep_writers_out() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let is_busy =
        |claimed: io::Result<Disk>| claimed.unwrap_err().kind() == ErrorKind::ResourceBusy;
    let readers = [(); 2].map(|()| Disk::claim_read_only(&file).unwrap());
    assert!(is_busy(Disk::claim(&file)) && readers[0].write_at(&[1], 0).is_err());
    drop(readers);
    let _writer = Disk::claim(&file).unwrap();
    assert!(is_busy(Disk::claim_read_only(&file)));
}
