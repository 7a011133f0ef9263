//! The fuzz targets' comparisons, on a fixed set of seeded cases.

use arbitrary::{Arbitrary, Unstructured};
use rondel_fuzz::{modes, parsers};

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
    blocks_match_the_oracles: 500 of modes::Blocks;
    ctr_matches_the_oracles: 2000 of modes::Ctr;
    xts_matches_the_oracles: 1000 of modes::Xts;
    gcm_matches_the_oracles: 500 of modes::Gcm;
    any_change_to_a_stream_is_rejected: 1000 of parsers::Stream;
    any_change_to_a_passphrase_header_is_rejected: 500 of parsers::PassphraseHeader;
    key_files_are_read_exactly_or_refused: 3000 of parsers::KeyFile;
    sbox_text_is_read_exactly_or_refused: 500 of parsers::SboxText;
}
