use rondel::Backend;

use crate::place::{Place, iv, key};
use rondel_fuzz::{assert_bytes, oracle, random};

const CTR: &str = "rondel ctr --key-file key --iv $IV";

#[test]
fn files_and_pipes_of_any_length_match_rustcrypto_on_any_number_of_threads() {
    let place = Place::new();
    for len in [0, 1, (256 << 10) - 1, 256 << 10, (256 << 10) + 1, 3_000_001] {
        let data = random(1, len);
        let expected = oracle::ctr(&key(), &iv(), 0, &data);
        place.write("in", &data);
        for threads in [1, 2, 3, 7] {
            place.run(&format!("{CTR} in -o out --force --threads {threads}")).ok();
            assert_bytes(
                &place.read("out"),
                &expected,
                format_args!("file, {len}, {threads} threads"),
            );
            let piped = place
                .run(&format!("dd if=in bs=1001 2>/dev/null | {CTR} - -o - --threads {threads}"))
                .ok();
            assert_bytes(&piped, &expected, format_args!("pipe, {len}, {threads} threads"));
        }
    }
}

#[test]
fn every_backend_and_any_keystream_offset_match_rustcrypto() {
    let (place, data) = (Place::new(), random(1, 300_000));
    place.write("in", &data);
    for (backend, offset) in Backend::available().zip([u64::MAX, 5, 1 << 32].into_iter().cycle()) {
        let outcome =
            place.run(&format!("{CTR} in --backend {backend} --keystream-offset {offset}"));
        assert_eq!(outcome.stderr.contains("warning"), !backend.is_constant_time());
        assert_bytes(&outcome.ok(), &oracle::ctr(&key(), &iv(), offset, &data), backend);
    }
}

#[test]
fn a_redirected_file_is_read_from_where_it_stands() {
    let (place, data) = (Place::new(), random(1, 1000));
    place.write("in", &data);
    let output =
        place.run(&format!("{{ dd bs=100 count=1 of=/dev/null 2>/dev/null; {CTR}; }} < in")).ok();
    assert_eq!(output, oracle::ctr(&key(), &iv(), 0, &data[100..]));
}

#[test]
fn the_help_warns_of_tampering_and_of_reusing_an_iv() {
    let help = Place::new().run("rondel ctr --help").text().replace('\n', " ");
    assert!(
        help.contains("does not detect tampering")
            && help.contains("an IV must never be used twice")
    );
}

#[test]
fn unix_a_redirected_file_is_left_after_what_was_used() {
    let place = Place::new();
    place.write("in", random(1, 600_000));
    assert!(place.run(&format!("{{ {CTR} >/dev/null; cat; }} < in")).ok().is_empty());
    place.run("rondel encrypt --key-file key in -o sealed").ok();
    let rest =
        place.run("{ rondel decrypt --key-file key --length 9 >/dev/null; cat; } < sealed").ok();
    assert_bytes(&rest, &place.read("sealed")[56 + 16_400..], "after the first chunk");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs /proc and /sys")]
fn files_that_misstate_their_size_are_read_whole() {
    for path in ["/proc/cmdline", "/proc/version", "/sys/devices/system/cpu/online"] {
        let expected = oracle::ctr(&key(), &iv(), 0, &std::fs::read(path).unwrap());
        assert_eq!(Place::new().run(&format!("{CTR} {path} -o out && cat out")).ok(), expected);
    }
}

#[test]
fn the_holes_of_a_sparse_file_are_zeros() {
    use std::io::{Seek, SeekFrom, Write};
    let place = Place::new();
    let mut file = std::fs::File::create(place.path("in")).unwrap();
    for at in [300_000, 1 << 20, (3 << 20) - 1] {
        file.seek(SeekFrom::Start(at)).and_then(|_| file.write_all(b"data")).unwrap();
    }
    file.set_len((5 << 20) + 7).unwrap();
    let found = place.run(&format!("{CTR} in")).ok();
    assert_bytes(&found, &oracle::ctr(&key(), &iv(), 0, &place.read("in")), "sparse");
}
