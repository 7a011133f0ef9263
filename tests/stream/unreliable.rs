//! Readers and writers that mislead, lose parts of records, or fail.

use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use rondel::Error;
use rondel::pipeline::Source;
use rondel::stream::{self, Decryptor, Encryptor, Salvager, par_encrypt};
use rondel_fuzz::{assert_bytes, random};

use crate::{CHUNK, HEADER, SEALED, cause, decrypt, sample, secret};

/// Says that it has this many bytes.
struct Claiming(Cursor<Vec<u8>>, u64);

impl Read for Claiming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Seek for Claiming {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.0.seek(match target {
            SeekFrom::End(delta) => SeekFrom::Start(self.1.strict_add_signed(delta)),
            other => other,
        })
    }
}

#[test]
fn only_a_verified_short_chunk_gives_the_length_or_the_end() {
    let (file, plain) = sample(100_000);
    let open = |file: &[u8], claim| {
        Decryptor::new(Claiming(Cursor::new(file.to_vec()), claim), &secret()).unwrap()
    };
    let cut = HEADER + 5 * SEALED;
    for claim in [0, 56, 20_000, (HEADER + 2 * SEALED) as u64, cut as u64 - 1] {
        assert_eq!(open(&file, claim).seek(SeekFrom::End(0)).unwrap(), 100_000, "{claim}");
        let (mut decryptor, mut rest) = (open(&file, claim), Vec::new());
        decryptor.seek(SeekFrom::Start(70_000)).unwrap();
        decryptor.read_to_end(&mut rest).unwrap();
        assert_bytes(&rest, &plain[70_000..], claim);
        for target in [SeekFrom::End(0), SeekFrom::Start(90_000)] {
            let error = open(&file[..cut], claim).seek(target).unwrap_err();
            assert_eq!(cause(error), Error::Truncated { length: cut as u64 }, "{claim}");
        }
    }
    assert!(open(&file, 200_000).seek(SeekFrom::End(0)).is_err());
}

/// Each read takes a whole record, and drops what does not fit.
struct Tape<'a>(std::slice::Chunks<'a, u8>);

impl Read for Tape<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.next().unwrap_or_default().read(buffer)
    }
}

#[test]
fn no_part_of_a_record_is_lost() {
    let (file, plain) = sample(9 << 20);
    for record in [512, 4096, 10_240, 128 << 10, 1 << 20, 4 << 20] {
        for wanted in [0..plain.len(), 5_000_001..5_100_000] {
            let tape = Tape(file.chunks(record));
            let mut source =
                if record > 128 << 10 { Source::records(tape) } else { Source::reader(tape) };
            assert_eq!(source.peek(3).unwrap(), file[..3]);
            assert_eq!(source.peek(300_000).unwrap(), file[..300_000]);
            let (range, mut found) = (wanted.start as u64..wanted.end as u64, Vec::new());
            stream::decrypt(source, &secret(), range).unwrap().run(&mut found).unwrap();
            assert_bytes(&found, &plain[wanted], record);
        }
    }
}

/// Every other flush is interrupted.
#[derive(Default)]
struct Signalled(Vec<u8>, bool);

impl Write for Signalled {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0.write(data)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.1 ^= true;
        if self.1 { Err(ErrorKind::Interrupted.into()) } else { Ok(()) }
    }
}

#[test]
fn an_interrupted_flush_is_repeated() {
    let plain = random(1, 40 * CHUNK);
    let mut encryptor = Encryptor::new(Signalled::default(), &secret()).unwrap();
    for piece in plain.chunks(100_000) {
        encryptor.write_all(piece).and_then(|()| encryptor.flush()).unwrap();
    }
    let mut parallel = Signalled::default();
    par_encrypt(&plain[..], &mut parallel, &secret()).unwrap();
    for Signalled(file, _) in [encryptor.finish().unwrap(), parallel] {
        assert!(decrypt(&secret(), &file) == (plain.clone(), None));
    }
}

/// These bytes cannot be read.
struct Failing(Cursor<Vec<u8>>, Range<usize>);

impl Read for Failing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (at, len) = (self.0.position() as usize, buffer.len());
        if self.1.contains(&at) {
            return Err(io::Error::other("bad sector"));
        }
        self.0.read(&mut buffer[..self.1.start.checked_sub(at).map_or(len, |good| good.min(len))])
    }
}

impl Seek for Failing {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.0.seek(target)
    }
}

#[test]
fn an_unreadable_stretch_costs_only_the_chunks_that_it_touches() {
    let (file, plain) = sample(9 * CHUNK + 100);
    let chunk = |index| HEADER + index * SEALED;
    for (bad, lost) in [
        (chunk(0)..chunk(0) + 1, 0..1),
        (chunk(3) + 512..chunk(3) + 1024, 3..4),
        (chunk(3)..chunk(4), 3..4),
        (chunk(3) - 1..chunk(5) + 1, 2..6),
    ] {
        let reader = || Failing(Cursor::new(file.clone()), bad.clone());
        let (mut salvager, mut found) = (Salvager::seeking(reader(), &secret()).unwrap(), vec![]);
        salvager.read_to_end(&mut found).unwrap();
        let (mut expected, zeros) = (plain.clone(), lost.start * CHUNK..lost.end * CHUNK);
        expected[zeros.clone()].fill(0);
        assert_bytes(&found, &expected, format_args!("{bad:?}"));
        assert_eq!(salvager.lost(), std::slice::from_ref(&(zeros.start as u64..zeros.end as u64)));
        assert_eq!(salvager.unreadable_chunks(), lost.len() as u64);

        found.clear();
        assert!(Salvager::new(reader(), &secret()).unwrap().read_to_end(&mut found).is_err());
        assert_bytes(&found, &plain[..zeros.start], "without seeking");
    }
    // A disk that has died fails everywhere, even past its end.
    for (first_bad, kept) in [(chunk(7) + 9, 7 * CHUNK), (file.len(), plain.len())] {
        let reader = Failing(Cursor::new(file.clone()), first_bad..usize::MAX);
        let (mut salvager, mut found) = (Salvager::seeking(reader, &secret()).unwrap(), vec![]);
        salvager.read_to_end(&mut found).unwrap();
        assert_bytes(&found, &plain[..kept], first_bad);
        assert_eq!(salvager.is_whole(), kept == plain.len());
    }
}

#[test]
fn any_chunk_shows_that_the_key_is_right_and_the_commitment_damaged() {
    let (whole, plain) = sample(30 * CHUNK + 100);
    for lost in [4, 29, 30] {
        let mut file = whole.clone();
        file[24..HEADER + lost * SEALED].fill(0);
        let (mut salvager, mut found) = (Salvager::new(&file[..], &secret()).unwrap(), vec![]);
        salvager.read_to_end(&mut found).unwrap();
        assert_bytes(&found, &[&vec![0; lost * CHUNK], &plain[lost * CHUNK..]].concat(), lost);
        assert!(salvager.header_is_damaged());
    }
    let wrong = Salvager::new(&whole[..], &secret().with_context(b"other")).unwrap_err();
    assert_eq!(cause(wrong), Error::WrongKey);
}
