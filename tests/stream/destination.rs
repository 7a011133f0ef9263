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

#[test]
fn a_job_fails_if_its_file_has_changed_unless_that_is_accepted() {
    use rondel::caution::{Accepted, Unaccepted};
    let run = |accepted: Accepted| {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        std::io::Write::write_all(&mut file, b"first").unwrap();
        let source = rondel::pipeline::Source::open(file.path()).unwrap();
        std::io::Write::write_all(&mut file, b", and more").unwrap();
        let secret = rondel::stream::Secret::key(&[7; 32]).unwrap();
        rondel::stream::encrypt(source, &secret).unwrap().accepting(accepted).run(std::io::sink())
    };
    assert_eq!(
        Unaccepted::of(&run(Accepted::NONE).unwrap_err()).unwrap().names(),
        ["changed-input"]
    );
    run(Accepted::ALL).unwrap();
}
