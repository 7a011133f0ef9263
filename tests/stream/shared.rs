//! Decryption by position.

use std::io;

use rondel::Error;
use rondel::stream::{Secret, SharedDecryptor};
use rondel_fuzz::assert_bytes;
use rondel_fuzz::luks::{Drive, Machine};

use crate::{CHUNK, HEADER, SEALED, cause, edge_lengths, sample, secret};

fn holding(file: &[u8]) -> Machine {
    Machine::new(vec![Some(file.to_vec())], false)
}

/// The bytes that are returned. Nothing else may have been written to the buffer but zeros.
fn read(stream: &SharedDecryptor<Drive<'_>>, offset: usize, len: usize) -> io::Result<Vec<u8>> {
    let mut buffer = vec![0; len];
    let count = stream.read_at(&mut buffer, offset as u64);
    let unverified = buffer.split_off(*count.as_ref().unwrap_or(&0));
    assert!(unverified.iter().all(|&byte| byte == 0));
    count.map(|_| buffer)
}

#[test]
fn any_range_of_any_length_is_read() {
    for size in edge_lengths() {
        let (file, plain) = sample(size);
        let machine = holding(&file);
        let stream = SharedDecryptor::new(machine.drive(0), &secret()).unwrap();
        assert_eq!(stream.size(), size as u64);
        for offset in [0, 1, CHUNK - 1, CHUNK, size.saturating_sub(1), size, size + CHUNK] {
            for len in [0, 1, CHUNK, CHUNK + 1, 17 * CHUNK + 5, size] {
                let expected = &plain[size.min(offset)..size.min(offset + len)];
                assert_bytes(
                    &read(&stream, offset, len).unwrap(),
                    expected,
                    format_args!("{size}, {offset}, {len}"),
                );
            }
        }
        assert_eq!(stream.read_at(&mut [0], u64::MAX).unwrap(), 0);
    }
}

#[test]
fn a_wrong_key_and_every_wrong_length_fail_at_once() {
    let (file, _) = sample(2 * CHUNK + 100);
    let error = |file: &[u8], secret| {
        cause(SharedDecryptor::new(holding(file).drive(0), &secret).unwrap_err())
    };
    assert_eq!(error(&file, Secret::key(&[8; 32]).unwrap()), Error::WrongKey);
    for len in
        [0, HEADER - 1, HEADER, HEADER + 16, HEADER + SEALED, HEADER + 2 * SEALED, file.len() - 1]
    {
        assert!(
            matches!(
                error(&file[..len], secret()),
                Error::Truncated { .. } | Error::DamagedEnd { .. }
            ),
            "{len}"
        );
    }
    assert!(
        matches!(error(&[&file[..], &[0]].concat(), secret()), Error::TrailingData { length } if length == file.len() as u64)
    );
}

#[test]
fn damage_or_a_bad_sector_costs_only_its_own_chunk() {
    let (file, plain) = sample(40 * CHUNK);
    let machine = holding(&file);
    let stream = SharedDecryptor::new(machine.drive(0), &secret()).unwrap();
    machine.tamper(0, |file| file[HEADER + 3 * SEALED + 9] ^= 1);
    machine.spoil(0, HEADER + 25 * SEALED + 8000);
    for (from, bad) in [(5, 3 * CHUNK), (4 * CHUNK, 25 * CHUNK), (26 * CHUNK, 40 * CHUNK)] {
        assert_bytes(&read(&stream, from, 40 * CHUNK).unwrap(), &plain[from..bad], from);
    }
    let offset = (HEADER + 3 * SEALED) as u64;
    for (at, len) in [(3 * CHUNK, CHUNK), (4 * CHUNK - 1, 2)] {
        assert_eq!(cause(read(&stream, at, len).unwrap_err()), Error::Damaged { offset });
    }
    assert_eq!(read(&stream, 25 * CHUNK, 1).unwrap_err().raw_os_error(), Some(5));
}
