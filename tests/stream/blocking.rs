//! Readers and writers that make their callers wait.

use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};

use rondel::stream::{Decryptor, Encryptor, par_decrypt, par_encrypt};
use rondel_fuzz::{assert_bytes, random};

use crate::{CHUNK, HEADER, decrypt, sample, secret};

/// After the header, every other call would block, and the rest move at most 5,000 bytes.
struct Halting(Cursor<Vec<u8>>, bool);

impl Halting {
    fn turn(&mut self, len: usize) -> io::Result<usize> {
        self.1 ^= true;
        let blocks = self.1 && self.0.position() >= HEADER as u64;
        if blocks { Err(ErrorKind::WouldBlock.into()) } else { Ok(len.min(5000)) }
    }
}

impl Read for Halting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.turn(buffer.len()).and_then(|len| self.0.read(&mut buffer[..len]))
    }
}

impl Write for Halting {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.turn(data.len()).and_then(|len| self.0.write(&data[..len]))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Halting {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.0.seek(target)
    }
}

fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> T {
    let mut results = (0..1000).map(|_| call());
    let ready =
        results.find(|result| !result.as_ref().is_err_and(|e| e.kind() == ErrorKind::WouldBlock));
    ready.expect("it blocks for ever").unwrap()
}

#[test]
fn a_decryptor_goes_on_after_would_block() {
    let (file, plain) = sample(5 * CHUNK + 9);
    let mut decryptor = Decryptor::new(Halting(Cursor::new(file), false), &secret()).unwrap();
    let mut found = vec![0; 10];
    retry(|| decryptor.read_exact(&mut found));
    // A seek that blocks, and is given up, moves nothing.
    assert_eq!(decryptor.seek(SeekFrom::End(0)).unwrap_err().kind(), ErrorKind::WouldBlock);
    retry(|| decryptor.read_to_end(&mut found));
    assert_bytes(&found, &plain, "in order");
    let targets = [
        (SeekFrom::End(-40_000), 41_929),
        (SeekFrom::Current(-81_000), 929),
        (SeekFrom::Start(20_000), 20_000),
    ];
    for (target, position) in targets {
        found.clear();
        assert_eq!(retry(|| decryptor.seek(target)), position);
        retry(|| decryptor.read_to_end(&mut found));
        assert_bytes(&found, &plain[position as usize..], position);
    }
}

#[test]
fn an_encryptor_goes_on_after_would_block() {
    let plain = random(1, 3 * CHUNK + 9);
    for piece in [1000, CHUNK] {
        let mut encryptor = Encryptor::new(Halting(Cursor::default(), false), &secret()).unwrap();
        let mut rest = &plain[..];
        while !rest.is_empty() {
            rest = &rest[retry(|| encryptor.write(&rest[..piece.min(rest.len())]))..];
        }
        retry(|| encryptor.try_finish());
        assert!(encryptor.write(b"more").is_err());
        assert!(decrypt(&secret(), encryptor.into_inner().0.get_ref()) == (plain.clone(), None));
    }
}

#[test]
fn one_parallel_call_feeds_another_while_the_pool_has_no_thread_to_spare() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let (done, finished) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let (plain, mut back) = (random(1, 8 << 20), Vec::new());
        let (reader, writer) = io::pipe().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| pool.install(|| par_encrypt(&plain[..], writer, &secret())).unwrap());
            pool.install(|| par_decrypt(reader, &mut back, &secret())).unwrap();
        });
        done.send(back == plain)
    });
    assert_eq!(finished.recv_timeout(std::time::Duration::from_secs(60)), Ok(true));
}
