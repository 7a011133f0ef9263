//! The fuzz targets' comparisons, on a fixed set of seeded cases.

use arbitrary::{Arbitrary, Unstructured};
use rondel_fuzz::{Rondel, parsers, soak};

#[test]
fn every_backend_and_mode_matches_the_oracles() {
    let options =
        soak::Options { seconds: None, cases: Some(200_000), seed: 1, threads: None, replay: None };
    let (count, difference) = soak::run(&Rondel, &options, |_, _| ());
    if let Some(difference) = difference {
        panic!("{difference}\n  --replay {}", difference.case);
    }
    assert_eq!(count, 200_000);
}

macro_rules! seeded {
    ($($test:ident: $count:literal of $case:ty;)+) => {$(
        #[test]
        fn $test() {
            for seed in 0..$count {
                let bytes = rondel_fuzz::random(seed, 40 + seed as usize % 100);
                let case = <$case>::arbitrary_take_rest(Unstructured::new(&bytes)).unwrap();
                assert!(std::panic::catch_unwind(|| case.check()).is_ok(), "seed {seed}: {case:?}");
            }
        }
    )+};
}

seeded! {
    any_change_to_a_stream_is_rejected: 1000 of parsers::Stream;
    any_change_to_a_passphrase_header_is_rejected: 500 of parsers::PassphraseHeader;
    a_hostile_luks_header_is_read_or_refused: 1500 of rondel_fuzz::luks::Mutation;
    a_forged_job_is_refused_before_any_write: 1000 of rondel_fuzz::luks::jobs::ForgedJob;
    a_hostile_partition_table_is_read_or_refused: 1000 of rondel_fuzz::luks::tables::HostileTable;
    key_files_are_read_exactly_or_refused: 3000 of parsers::KeyFile;
    sbox_text_is_read_exactly_or_refused: 500 of parsers::SboxText;
}

#[test]
fn no_case_has_much_more_data_than_it_asks_for() {
    for (mode, units) in (0..5).flat_map(|mode| (0..3).map(move |units| (mode, units))) {
        let case: rondel_fuzz::Case =
            format!("mode={mode},units={units},len=4194309").parse().unwrap();
        assert!(case.data_len().abs_diff(4_194_309) <= 4096, "{case}");
    }
}
