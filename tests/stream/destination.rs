//! Writing to a `Destination` directly, as an `Encryptor` does.

use std::io::Write;

use rondel::storage::{Cache, Destination};
use rondel_fuzz::{assert_bytes, random};

#[test]
fn flush_puts_every_accepted_byte_into_the_file() {
    let data = random(1, (5 << 20) + 123);
    for cache in [Cache::Use, Cache::Bypass] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut destination = Destination::new(file.reopen().unwrap());
        destination.plan(cache, None);
        let mut written = 0;
        for end in [1, 5000, 3 << 20, data.len()] {
            destination.write_all(&data[written..end]).unwrap();
            destination.flush().unwrap();
            written = end;
            assert_bytes(&std::fs::read(&file).unwrap(), &data[..end], format_args!("{cache:?}"));
        }
        destination.finish().unwrap();
    }
}
