//! The form without I/O, against the reader and the writer.

use std::io::{ErrorKind, Read, Write};

use rondel::Error;
use rondel::stream::{ChunkDecryptor, ChunkEncryptor, Decryptor, Encryptor, Secret};
use rondel_fuzz::random;

fn sealed(secret: &Secret<'_>, plain: &[u8]) -> Vec<u8> {
    let mut encryptor = Encryptor::new(Vec::new(), secret).unwrap();
    encryptor.write_all(plain).unwrap();
    encryptor.finish().unwrap()
}

#[test]
fn pieces_of_any_size_make_and_open_the_same_format() {
    let by_passphrase = Secret::passphrase("words").unwrap().with_cost(64, 1).unwrap();
    for secret in [Secret::key(&[7; 32]).unwrap(), by_passphrase] {
        for (len, piece) in [0, 1, 16_384, 16_385, 70_000]
            .into_iter()
            .flat_map(|len| [1, 16_384, 16_400, 40_000].map(|piece| (len, piece)))
        {
            let (plain, mut opened) = (random(1, len), Vec::new());
            let (mut encryptor, mut stream) = ChunkEncryptor::new(&secret).unwrap();
            plain.chunks(piece).for_each(|piece| encryptor.update(piece, &mut stream).unwrap());
            encryptor.finish(&mut stream).unwrap();
            Decryptor::new(&stream[..], &secret).unwrap().read_to_end(&mut opened).unwrap();
            assert!(opened == plain, "{len} in pieces of {piece}");

            let (stream, mut opened) = (sealed(&secret, &plain), Vec::new());
            let (header, body) = stream.split_at(secret.header_len());
            let mut decryptor = ChunkDecryptor::new(&secret, header).unwrap();
            body.chunks(piece).for_each(|piece| decryptor.update(piece, &mut opened).unwrap());
            decryptor.finish(&mut opened).unwrap();
            assert!(opened == plain, "{len} in pieces of {piece}");
        }
    }
}

/// Growing by doubling would leave copies of the plaintext in freed memory.
#[test]
fn one_update_makes_room_in_its_output_once() {
    let secret = Secret::key(&[7; 32]).unwrap();
    let (stream, mut opened) = (sealed(&secret, &random(1, 9 * 16_384)), Vec::new());
    let (header, body) = stream.split_at(secret.header_len());
    ChunkDecryptor::new(&secret, header).unwrap().update(body, &mut opened).unwrap();
    assert_eq!(opened.len(), 9 * 16_384);
    assert!(opened.capacity() < 10 * 16_384, "{}", opened.capacity());
}

#[test]
fn damage_and_truncation_release_only_verified_chunks() {
    let (secret, plain) = (Secret::key(&[7; 32]).unwrap(), random(1, 40_000));
    let mut stream = sealed(&secret, &plain);
    assert_eq!(
        ChunkDecryptor::new(&secret, &stream[..57]).unwrap_err().kind(),
        ErrorKind::InvalidInput
    );

    let (mut decryptor, mut opened) =
        (ChunkDecryptor::new(&secret, &stream[..56]).unwrap(), Vec::new());
    decryptor.update(&stream[56..16_456], &mut opened).unwrap();
    assert_eq!(decryptor.finish(&mut opened), Err(Error::Truncated { length: 16_456 }));

    stream[20_000] ^= 1;
    let (mut decryptor, mut opened) =
        (ChunkDecryptor::new(&secret, &stream[..56]).unwrap(), Vec::new());
    let damaged = Err(Error::Damaged { offset: 16_456 });
    assert_eq!(decryptor.update(&stream[56..], &mut opened), damaged);
    assert_eq!(decryptor.update(&[], &mut opened), damaged);
    assert_eq!(decryptor.finish(&mut opened), damaged);
    assert!(opened == plain[..16_384]);
}

#[test]
fn a_range_needs_only_its_own_chunks_and_the_end_is_always_proved() {
    use rondel::stream::{Encryptor, RangeDecryptor};
    use std::io::Write;

    let secret = Secret::key(&[7; 32]).unwrap();
    for len in [0, 100, 16_384, 40_000] {
        let (plain, mut encryptor) =
            (rondel_fuzz::random(1, len), Encryptor::new(Vec::new(), &secret).unwrap());
        encryptor.write_all(&plain).unwrap();
        let sealed = encryptor.finish().unwrap();
        let read = |stream: &[u8], range: std::ops::Range<u64>| {
            let decryptor = RangeDecryptor::new(&secret, &stream[..56], stream.len() as u64)?;
            let wanted = decryptor.encrypted_range(range.clone());
            assert!(
                wanted.end - wanted.start
                    <= range.end.saturating_sub(range.start).min(50_000) + 2 * 16_400 + 64
            );
            std::io::Result::Ok(
                decryptor.decrypt(range, &stream[wanted.start as usize..wanted.end as usize])?,
            )
        };
        let edges = [0, 1, 99, 100, 16_383, 16_384, 16_385, 32_768, 40_000, u64::MAX];
        for (start, end) in edges.into_iter().flat_map(|start| edges.map(|end| (start, end))) {
            let expected = plain.get(start as usize..(end as usize).min(len)).unwrap_or_default();
            assert!(read(&sealed, start..end).unwrap() == expected, "{start}..{end} of {len}");
            if start < end && end >= len as u64 {
                for cut in [1, 16, 17].into_iter().filter(|cut| sealed.len() - cut >= 56) {
                    assert!(
                        read(&sealed[..sealed.len() - cut], start..end).is_err(),
                        "{start}..{end} of {len}"
                    );
                }
            }
        }
        let decryptor = RangeDecryptor::new(&secret, &sealed[..56], sealed.len() as u64).unwrap();
        assert!(matches!(
            decryptor.decrypt(0..1, &[]),
            Err(rondel::Error::LengthMismatch { input: 0, .. })
        ));
    }
}
