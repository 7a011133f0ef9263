//! `encrypt`, `decrypt` and `verify`.

use std::io::{Read, Write};

use rondel::stream::{Decryptor, Secret, par_encrypt};

use crate::place::{Place, eventually, key};
use rondel_fuzz::{assert_bytes, random};

pub const CHUNK: usize = 16_384;
pub const SEALED: usize = 16_400;
pub const DECRYPT: &str = "rondel decrypt --key-file key";

/// A place with `len` bytes encrypted by the library in `sealed`, that file, and the plaintext.
pub fn sealed(len: usize) -> (Place, Vec<u8>, Vec<u8>) {
    let (place, plain, mut file) = (Place::new(), random(1, len), Vec::new());
    par_encrypt(&plain[..], &mut file, &Secret::key(&key()).unwrap()).unwrap();
    place.write("sealed", &file);
    (place, file, plain)
}

#[test]
fn the_command_and_the_library_read_each_other_from_files_and_pipes() {
    for len in [0, 1, 15 * CHUNK - 1, 15 * CHUNK, 16 * CHUNK, 16 * CHUNK + 1, 2_000_003] {
        let (place, _, plain) = sealed(len);
        place.write("plain", &plain);
        for input in ["< $f", "$f --threads 7", "pipe"] {
            let with = |command: &str, file: &str| match input {
                "pipe" => format!("cat {file} | {command}"),
                _ => format!("f={file}; {command} {input}"),
            };
            assert_bytes(
                &place.run(&with(DECRYPT, "sealed")).ok(),
                &plain,
                format_args!("{len}, {input}"),
            );
            assert!(place.run(&with("rondel verify --key-file key", "sealed")).ok().is_empty());
            let (file, key, mut back) = (
                place.run(&with("rondel encrypt --key-file key --context c", "plain")).ok(),
                key(),
                Vec::new(),
            );
            Decryptor::new(&file[..], &Secret::key(&key).unwrap().with_context(b"c"))
                .unwrap()
                .read_to_end(&mut back)
                .unwrap();
            assert_bytes(&back, &plain, format_args!("{len}, {input}"));
        }
    }
}

#[test]
fn a_wrong_key_damage_and_truncation_are_told_apart() {
    let (place, mut file, plain) = sealed(100 * CHUNK + 5);
    place.run(&format!("{DECRYPT} sealed --context other")).fails(3, "sealed: wrong key");
    place
        .run(&format!("head -c {} sealed | {DECRYPT}", 56 + SEALED))
        .fails(3, "truncated: the data stops after 16456");
    place.run(&format!("head -c 20000 sealed | {DECRYPT}")).fails(3, "truncated or damaged");
    place.run(&format!("{DECRYPT} /dev/null")).fails(3, "truncated");
    file[56 + 40 * SEALED + 9] ^= 1;
    place.write("sealed", file);
    let message = format!("damaged: the chunk at offset {}", 56 + 40 * SEALED);
    place.run("rondel verify --key-file key sealed").fails(3, &message);
    for threads in [1, 2, 7] {
        let released =
            place.run(&format!("{DECRYPT} sealed --threads {threads}")).fails(3, &message).stdout;
        assert_bytes(&released, &plain[..40 * CHUNK], threads);
    }
}

#[test]
fn a_passphrase_file_has_the_default_costs_and_says_what_opens_it() {
    let (place, ..) = sealed(5);
    place.run("echo plain | P=secret rondel encrypt --passphrase-env P -o locked").ok();
    assert!(place.read("locked").starts_with(b"RONDELPW\x01\0\x01\0\0\0\0\0\x03\0\0\0\x04"));
    assert_eq!(
        place.run("P=secret rondel decrypt --passphrase-env P locked --offset 2").text(),
        "ain\n"
    );
    place.run(&format!("{DECRYPT} locked")).fails(3, "encrypted with a passphrase");
    place.run("P=secret rondel decrypt --passphrase-env P sealed").fails(3, "--key-file");
    place.run("rondel decrypt sealed").fails(3, "--key-file");
    place
        .run("rondel keygen -o odd --bits 192 && rondel encrypt --key-file odd key")
        .fails(1, "odd: the key has 24 bytes");
}

#[test]
fn any_range_is_that_part_of_the_plaintext() {
    for len in [20 * CHUNK, 20 * CHUNK + 9] {
        let (place, _, plain) = sealed(len);
        for offset in [0, 1, CHUNK - 1, CHUNK, 17 * CHUNK + 3, len - 1, len] {
            for length in [0, 1, CHUNK, 16 * CHUNK - 1, 1 << 30] {
                let range = format!("--offset {offset} --length {length}");
                for line in
                    [format!("{DECRYPT} sealed {range}"), format!("cat sealed | {DECRYPT} {range}")]
                {
                    assert_bytes(
                        &place.run(&line).ok(),
                        &plain[offset..len.min(offset + length)],
                        &line,
                    );
                }
            }
        }
        for offset in [len as u64 + 1, 1 << 40, u64::MAX] {
            place.run(&format!("{DECRYPT} sealed --offset {offset}")).fails(1, "past the end");
            place
                .run(&format!("cat sealed | {DECRYPT} --offset {offset}"))
                .fails(1, "past the end");
        }
    }
}

#[test]
fn a_range_needs_only_its_own_chunks_and_does_not_hide_truncation() {
    let (place, mut file, plain) = sealed(5 * CHUNK + 9);
    file[56..56 + 2 * SEALED].fill(0);
    file.truncate(56 + 3 * SEALED);
    place.write("sealed", file);
    assert_bytes(
        &place.run(&format!("{DECRYPT} sealed --offset 32K --length 16KiB")).ok(),
        &plain[2 * CHUNK..3 * CHUNK],
        "range",
    );
    for range in ["--offset 32K --length 16385", "--offset 32K", "--offset 1M"] {
        place.run(&format!("{DECRYPT} sealed {range}")).fails(3, "truncated");
    }
}

#[test]
fn a_slow_pipe_is_passed_on_chunk_by_chunk() {
    let (place, plain) = (Place::new(), random(1, CHUNK));
    let mut child =
        place.start(&format!("timeout 60 rondel encrypt --key-file key | timeout 60 {DECRYPT}"));
    for _ in 0..3 {
        let mut back = vec![0; CHUNK];
        child.stdin.as_ref().unwrap().write_all(&plain).unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut back).unwrap();
        assert_eq!(back, plain);
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn damage_is_reported_while_the_pipe_is_still_open() {
    let (place, mut file, _) = sealed(2 * CHUNK);
    file[100] ^= 1;
    let mut child = place.start(&format!("{DECRYPT} --threads 4 2>/dev/null"));
    child.stdin.as_ref().unwrap().write_all(&file[..56 + SEALED]).unwrap();
    eventually(|| child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn a_small_b_is_refused_because_dd_reads_it_differently() {
    let (place, _, plain) = sealed(1000);
    place.run(&format!("{DECRYPT} sealed --length 1b")).fails(2, "512 bytes in dd");
    for size in ["1B", "1"] {
        assert_eq!(place.run(&format!("{DECRYPT} sealed --length {size}")).ok(), plain[..1]);
    }
}
