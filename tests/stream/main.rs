//! The authenticated format, against a plain one written from its specification over RustCrypto.

mod blocking;
mod destination;
mod detached;
mod file_key;
mod rewriting;
mod shared;
mod unreliable;

use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};

use rondel::stream::{Decryptor, Encryptor, Secret, par_decrypt, par_encrypt};
use rondel::{Backend, Error};
use rondel_fuzz::streams::cobblestone;
use rondel_fuzz::{assert_bytes, on_threads, random};

const CHUNK: usize = 16_384;
const SEALED: usize = 16_400;
const HEADER: usize = 56;
const KEY: [u8; 32] = [7; 32];

fn secret() -> Secret<'static> {
    Secret::key(&KEY).unwrap()
}

fn sample(len: usize) -> (Vec<u8>, Vec<u8>) {
    let plain = random(len as u64, len);
    (cobblestone(&KEY, b"", &random(1, 24), &plain), plain)
}

fn encrypt(secret: &Secret<'_>, plain: &[u8], piece: usize) -> Vec<u8> {
    let mut encryptor = Encryptor::new(Vec::new(), secret).unwrap();
    plain.chunks(piece).for_each(|piece| encryptor.write_all(piece).unwrap());
    encryptor.finish().unwrap()
}

fn cause(error: io::Error) -> Error {
    assert_eq!(error.kind(), ErrorKind::InvalidData);
    error.downcast().unwrap()
}

/// What is released, and the error if there is one. The serial and the parallel reader must agree.
fn decrypt(secret: &Secret<'_>, file: &[u8]) -> (Vec<u8>, Option<Error>) {
    let (mut serial, mut parallel) = (Vec::new(), Vec::new());
    let error = Decryptor::new(file, secret)
        .and_then(|mut reader| reader.read_to_end(&mut serial))
        .err()
        .map(cause);
    assert_eq!(par_decrypt(file, &mut parallel, secret).err().map(cause), error);
    assert_bytes(&parallel, &serial, "parallel against serial");
    (serial, error)
}

fn edge_lengths() -> impl Iterator<Item = usize> {
    let edges = [1, 2, 15, 16, 30, 32].map(|chunks| chunks * CHUNK);
    [0, 1].into_iter().chain(edges.into_iter().flat_map(|edge| edge - 1..=edge + 1))
}

#[test]
fn both_writers_and_both_readers_follow_the_specification_on_every_backend() {
    for (backend, key) in
        Backend::available().flat_map(|backend| [(backend, &KEY[..16]), (backend, &KEY[..])])
    {
        let secret = Secret::key(key).unwrap().with_context(b"context").with_backend(backend);
        for len in edge_lengths() {
            let (plain, mut parallel, case) =
                (random(len as u64, len), Vec::new(), format!("{backend}, length {len}"));
            par_encrypt(&plain[..], &mut parallel, &secret).unwrap();
            for file in
                [&parallel, &encrypt(&secret, &plain, 1000), &encrypt(&secret, &plain, 40_000)]
            {
                assert_bytes(file, &cobblestone(key, b"context", &file[..24], &plain), &case);
            }
            assert!(decrypt(&secret, &parallel) == (plain, None), "{case}");
        }
    }
}

#[test]
fn each_length_follows_from_the_other() {
    for len in edge_lengths() {
        let (encrypted, plain) = (sample(len).0.len() as u64, len as u64);
        assert_eq!(secret().encrypted_len(plain), Some(encrypted));
        assert_eq!(secret().plaintext_len(encrypted), Some(plain));
    }
    let (plain, encrypted) = (((CHUNK as u64) << 38) - 1, ((SEALED as u64) << 38) + 55);
    assert_eq!(secret().encrypted_len(plain), Some(encrypted));
    assert_eq!(secret().plaintext_len(encrypted), Some(plain));
    assert_eq!(secret().encrypted_len(plain + 1), None);
    for impossible in [0, HEADER as u64 + 15, (HEADER + SEALED) as u64, encrypted + 17] {
        assert_eq!(secret().plaintext_len(impossible), None, "{impossible}");
    }
}

#[test]
fn any_number_of_threads_follows_the_specification() {
    let plain = random(1, 5 << 20);
    for threads in [1, 2, 3, 7] {
        let (mut file, mut back) = (Vec::new(), Vec::new());
        on_threads(threads, || par_encrypt(&plain[..], &mut file, &secret())).unwrap();
        assert_bytes(&file, &cobblestone(&KEY, b"", &file[..24], &plain), threads);
        file[HEADER + 200 * SEALED] ^= 1;
        let error =
            on_threads(threads, || par_decrypt(&file[..], &mut back, &secret())).unwrap_err();
        assert_eq!(cause(error), Error::Damaged { offset: (HEADER + 200 * SEALED) as u64 });
        assert_bytes(&back, &plain[..200 * CHUNK], threads);
    }
}

/// The workers share a counter table among chunks, until a byte that it depends on changes.
#[test]
fn a_stream_of_over_256_chunks_follows_the_specification_on_every_backend() {
    let plain = random(1, 270 * CHUNK + 13_000);
    for backend in Backend::available() {
        let (secret, mut file, mut back) = (secret().with_backend(backend), Vec::new(), Vec::new());
        par_encrypt(&plain[..], &mut file, &secret).unwrap();
        assert_bytes(&file, &cobblestone(&KEY, b"", &file[..24], &plain), backend);
        par_decrypt(&file[..], &mut back, &secret).unwrap();
        assert_bytes(&back, &plain, backend);
    }
}

#[test]
fn each_stream_has_its_own_salt() {
    assert_ne!(encrypt(&secret(), b"", 1)[..24], encrypt(&secret(), b"", 1)[..24]);
}

/// Gives a few bytes at a time, and is interrupted every other call.
struct Trickle<'a>(&'a [u8], usize, bool);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.2 = !self.2;
        let len = buffer.len().min(self.1);
        if self.2 { Err(ErrorKind::Interrupted.into()) } else { self.0.read(&mut buffer[..len]) }
    }
}

#[test]
fn a_short_read_is_not_the_end() {
    let (file, plain) = sample(2 * CHUNK + 5);
    for step in [1, 7, 20_000] {
        let (mut serial, mut parallel, mut written) = (Vec::new(), Vec::new(), Vec::new());
        Decryptor::new(Trickle(&file, step, false), &secret())
            .unwrap()
            .read_to_end(&mut serial)
            .unwrap();
        par_decrypt(Trickle(&file, step, false), &mut parallel, &secret()).unwrap();
        par_encrypt(Trickle(&plain, step, false), &mut written, &secret()).unwrap();
        assert!(serial == plain && parallel == plain, "step {step}");
        assert_bytes(&written, &cobblestone(&KEY, b"", &written[..24], &plain), step);
    }
}

#[test]
fn a_cut_at_any_byte_is_reported_and_releases_only_whole_chunks() {
    let (file, plain) = sample(CHUNK + 40);
    for length in 0..file.len() {
        let (chunks, rest) =
            (length.saturating_sub(HEADER) / SEALED, length.saturating_sub(HEADER) % SEALED);
        let expected = match rest {
            ..16 => Error::Truncated { length: length as u64 },
            _ => Error::DamagedEnd { offset: (length - rest) as u64 },
        };
        assert!(
            decrypt(&secret(), &file[..length])
                == (plain[..chunks * CHUNK].to_vec(), Some(expected)),
            "cut at {length}"
        );
    }
}

#[test]
fn any_other_change_is_named_and_nothing_after_it_is_released() {
    let (file, plain) = sample(2 * CHUNK + 9);
    let at_chunk = |index: usize| (HEADER + index * SEALED) as u64;
    for at in (0..HEADER + 2).chain((0..file.len()).step_by(911)).chain(file.len() - 45..file.len())
    {
        let (mut changed, index) = (file.clone(), at.saturating_sub(HEADER) / SEALED);
        changed[at] ^= 0x40;
        let expected = match index {
            _ if at < HEADER => Error::WrongKey,
            2 => Error::DamagedEnd { offset: at_chunk(2) },
            _ => Error::Damaged { offset: at_chunk(index) },
        };
        assert!(
            decrypt(&secret(), &changed) == (plain[..index * CHUNK].to_vec(), Some(expected)),
            "byte {at}"
        );
    }
    assert_eq!(
        decrypt(&secret(), &[&file[..], &[0]].concat()).1,
        Some(Error::DamagedEnd { offset: at_chunk(2) })
    );
    let mut swapped = file.clone();
    swapped[HEADER..HEADER + 2 * SEALED].rotate_left(SEALED);
    assert_eq!(
        decrypt(&secret(), &swapped),
        (Vec::new(), Some(Error::Damaged { offset: at_chunk(0) }))
    );
    for wrong in [
        Secret::key(&[8; 32]).unwrap(),
        Secret::key(&KEY[..16]).unwrap(),
        secret().with_context(b"x"),
    ] {
        assert_eq!(decrypt(&wrong, &file), (Vec::new(), Some(Error::WrongKey)));
    }
}

#[test]
fn a_writer_dropped_unfinished_leaves_no_valid_stream() {
    for len in [0, 5, CHUNK, CHUNK + 5] {
        let mut file = Vec::new();
        let mut encryptor = Encryptor::new(&mut file, &secret()).unwrap();
        encryptor.write_all(&vec![1; len]).and_then(|()| encryptor.flush()).unwrap();
        drop(encryptor);
        assert_eq!(
            decrypt(&secret(), &file).1,
            Some(Error::Truncated { length: file.len() as u64 })
        );
    }
}

/// Fails once, on its second write.
struct Hiccup(usize);

impl Write for Hiccup {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0 += 1;
        if self.0 == 2 { Err(ErrorKind::StorageFull.into()) } else { Ok(data.len()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_write_error_persists() {
    let mut encryptor = Encryptor::new(Hiccup(0), &secret()).unwrap();
    let errors =
        [encryptor.write_all(&[0; CHUNK]), encryptor.write_all(&[0]), encryptor.finish().map(drop)];
    assert_eq!(errors.map(|error| error.unwrap_err().kind()), [ErrorKind::StorageFull; 3]);
    let error = par_encrypt(io::repeat(0), Hiccup(0), &secret()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StorageFull);
}

#[test]
fn a_reader_that_panics_does_not_hang_the_pipeline() {
    struct Panics;
    impl Read for Panics {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("as planned");
        }
    }
    let run = || {
        on_threads(3, || {
            par_encrypt(io::repeat(0).take(1 << 20).chain(Panics), io::sink(), &secret())
        })
    };
    assert!(std::panic::catch_unwind(run).is_err());
}

#[test]
fn seeking_behaves_as_on_the_plaintext() {
    for len in [0, 10, CHUNK, 3 * CHUNK + 77] {
        let (file, plain) = sample(len);
        let mut embedded = Cursor::new([b"prefix", &file[..]].concat());
        embedded.set_position(6);
        let (mut ours, mut model) =
            (Decryptor::new(embedded, &secret()).unwrap(), Cursor::new(plain));
        for (step, bytes) in random(3, 2400).as_chunks::<4>().0.iter().enumerate() {
            let distance = i64::from(bytes[0] % 5) * CHUNK as i64 + i64::from(bytes[1] % 5) - 2;
            let target = match bytes[2] % 5 {
                0 => SeekFrom::Start(distance.unsigned_abs()),
                1 => SeekFrom::End(-distance),
                2 => SeekFrom::Current(distance),
                3 => SeekFrom::Current(-distance),
                _ => SeekFrom::Start(1 << 62),
            };
            assert_eq!(
                ours.seek(target).ok(),
                model.seek(target).ok(),
                "length {len}, step {step}"
            );
            let (mut found, mut expected) = (Vec::new(), Vec::new());
            ours.by_ref().take(u64::from(bytes[3]) * 100).read_to_end(&mut found).unwrap();
            Read::by_ref(&mut model)
                .take(u64::from(bytes[3]) * 100)
                .read_to_end(&mut expected)
                .unwrap();
            assert_bytes(&found, &expected, format_args!("length {len}, step {step}"));
        }
    }
}

#[test]
fn the_length_is_not_trusted_until_the_last_chunk_verifies() {
    let (file, _) = sample(2 * CHUNK + 100);
    for length in [HEADER + 2 * SEALED, HEADER + 2 * SEALED + 50, HEADER + SEALED] {
        for target in [SeekFrom::End(0), SeekFrom::End(-20_000), SeekFrom::Start(1 << 20)] {
            let mut decryptor = Decryptor::new(Cursor::new(&file[..length]), &secret()).unwrap();
            let error = cause(decryptor.seek(target).unwrap_err());
            assert!(matches!(error, Error::Truncated { .. } | Error::DamagedEnd { .. }), "{error}");
        }
    }
}

#[test]
fn a_read_error_persists_through_reads_and_seeks() {
    let (mut file, _) = sample(3 * CHUNK);
    file[HEADER + SEALED] ^= 1;
    let mut decryptor = Decryptor::new(Cursor::new(file), &secret()).unwrap();
    let errors = [
        decryptor.read_to_end(&mut Vec::new()).map(drop),
        decryptor.read(&mut [0]).map(drop),
        decryptor.rewind(),
        decryptor.read(&mut [0]).map(drop),
    ];
    assert_eq!(
        errors.map(|error| cause(error.unwrap_err())),
        [Error::Damaged { offset: (HEADER + SEALED) as u64 }; 4]
    );
}

fn cheap(passphrase: &str) -> Secret<'_> {
    Secret::passphrase(passphrase).unwrap().with_cost(32, 1).unwrap()
}

#[test]
fn a_passphrase_stream_is_its_header_and_cobblestone_under_argon2id() {
    let file = encrypt(&cheap("cafe\u{301}").with_context(b"context"), b"plain", 9);
    let (header, rest) = file.split_at(37);
    assert_eq!(&header[..21], b"RONDELPW\x01\0\0\0\x20\0\0\0\x01\0\0\0\x04");
    let (mut key, params) = ([0; 32], argon2::Params::new(32, 1, 4, None).unwrap());
    argon2::Argon2::new(argon2::Algorithm::Argon2id, argon2::Version::V0x13, params)
        .hash_password_into_with_memory(
            "caf\u{e9}".as_bytes(),
            &header[21..],
            &mut key,
            [argon2::Block::default(); 32],
        )
        .unwrap();
    assert_eq!(rest, cobblestone(&key, &[header, b"context"].concat(), &rest[..24], b"plain"));
    assert_eq!(
        decrypt(&cheap("caf\u{e9}").with_context(b"context"), &file),
        (b"plain".to_vec(), None)
    );
}

#[test]
fn a_wrong_kind_of_secret_or_a_bad_header_is_named() {
    let file = encrypt(&cheap("right"), b"plain", 9);
    assert_eq!(decrypt(&cheap("wrong"), &file).1, Some(Error::WrongKey));
    assert_eq!(decrypt(&secret(), &file).1, Some(Error::NeedsPassphrase));
    assert_eq!(decrypt(&cheap("right"), &sample(5).0).1, Some(Error::NeedsKey));
    for length in [0, 5, 36, 37, 92] {
        assert_eq!(
            decrypt(&cheap("right"), &file[..length]).1,
            Some(Error::Truncated { length: length as u64 })
        );
    }
    let cost = Error::PassphraseCost;
    for (at, byte, expected) in [
        (8, 2, Error::UnknownVersion(2)),
        (9, 0xff, cost),
        (10, 0x10, cost),
        (12, 31, cost),
        (16, 0, cost),
        (16, 17, cost),
        (17, 0x20, cost),
        (20, 0, cost),
        (12, 33, Error::WrongKey),
        (30, !file[30], Error::WrongKey),
    ] {
        let mut changed = file.clone();
        changed[at] = byte;
        assert_eq!(decrypt(&cheap("right"), &changed).1, Some(expected), "byte {at}");
    }
}

#[test]
fn bad_secrets_are_refused_and_good_ones_are_not_shown() {
    assert_eq!(Secret::key(&[0; 24]).err(), Some(Error::StreamKeyLength(24)));
    assert_eq!(Secret::passphrase("").err(), Some(Error::EmptyPassphrase));
    assert_eq!(format!("{:?}", cheap("hunter2")), format!("{:?}", secret()));
}

/// These files are never regenerated: every release must open them.
#[test]
fn files_written_by_format_version_1_open() {
    let key: Vec<u8> = (0..32).collect();
    let plain: Vec<u8> = (0..CHUNK + 100).map(|i| (i % 251) as u8).collect();
    let passphrase =
        Secret::passphrase("correct horse caf\u{e9}").unwrap().with_context(b"fixture");
    let fixtures: [(&[u8], Secret<'_>, &[u8]); 4] = [
        (
            include_bytes!("../fixtures/v1-key128.enc"),
            Secret::key(&key[..16]).unwrap(),
            &plain[..100],
        ),
        (
            include_bytes!("../fixtures/v1-key256.enc"),
            Secret::key(&key).unwrap().with_context(b"fixture"),
            &plain,
        ),
        (include_bytes!("../fixtures/v1-empty.enc"), Secret::key(&key).unwrap(), &[]),
        (include_bytes!("../fixtures/v1-passphrase.enc"), passphrase, &plain[..100]),
    ];
    for (file, secret, expected) in fixtures {
        assert!(
            decrypt(&secret, file) == (expected.to_vec(), None),
            "the fixture of {} bytes",
            file.len()
        );
    }
}
