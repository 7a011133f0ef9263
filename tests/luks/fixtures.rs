//! Jobs that an earlier release left unfinished.

use rondel_fuzz::luks::Machine;
use rondel_fuzz::luks::jobs::{open, plaintext, resume};
use rondel_fuzz::{assert_bytes, random};

/// A drive is its size in 8 bytes, and then each sector that is not blank after its number in 4.
fn drive(name: &str) -> Option<Vec<u8>> {
    let file =
        std::fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).ok()?;
    let (size, sectors) = file.split_first_chunk().unwrap();
    let mut bytes = vec![0; u64::from_be_bytes(*size) as usize];
    for (number, sector) in sectors.chunks(516).map(|record| record.split_first_chunk().unwrap()) {
        bytes[512 * u32::from_be_bytes(*number) as usize..][..sector.len()].copy_from_slice(sector);
    }
    Some(bytes)
}

#[test]
fn unfinished_jobs_of_version_1_are_finished() {
    // Each with the seed of its plaintext, and the size of its disk in the end.
    let jobs = [
        ("staged", 1, 1_150_976),
        ("tidy", 1, 1_150_976),
        ("export", 6, 32_768 + 4 * 131_072 + 102_400),
        ("torn-rekey", 8, 102_400),
    ];
    for (name, seed, size) in jobs {
        let machine = Machine::new(
            ["disk", "header"].map(|part| drive(&format!("job-v1-{name}.{part}"))).into(),
            name != "export",
        );
        resume(&machine).unwrap().expect(name).run().unwrap();
        assert_bytes(&plaintext(&machine).unwrap()[..102_400], &random(seed, 102_400), name);
        assert_eq!(machine.contents(0).unwrap().len(), size, "{name}");
        assert_eq!(open(&machine).unwrap().header().unwrap().unfinished(), None, "{name}");
    }
}

#[test]
fn a_job_with_a_fingerprint_is_finished_and_knows_its_disk() {
    let [disk, header] =
        ["disk", "header"].map(|part| drive(&format!("job-v1-fingerprint.{part}")));
    let other = Machine::new(vec![Some(random(99, 102_400)), header.clone()], false);
    assert_eq!(resume(&other).unwrap_err().downcast().ok(), Some(rondel::luks::Finding::OtherDisk));
    assert!(!other.was_written());

    let machine = Machine::new(vec![disk, header], false);
    resume(&machine).unwrap().unwrap().run().unwrap();
    assert_bytes(&plaintext(&machine).unwrap(), &random(3, 102_400), "fingerprint");
}
