#![no_main]

libfuzzer_sys::fuzz_target!(|case: rondel_fuzz::modes::Ctr| case.check());
