//! The fuzz targets' comparisons, on a fixed set of seeded cases.

use arbitrary::{Arbitrary, Unstructured};
use rondel::{Backend, Ctr, Gcm, GcmSiv};
use rondel_fuzz::{Implementation, Rondel, Subject, gcm_siv, oracle, parsers, soak};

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
    hostile_bitlocker_metadata_is_read_or_refused: 1000 of rondel_fuzz::bitlocker::Mutation;
    a_hostile_veracrypt_header_is_read_or_refused: 300 of rondel_fuzz::veracrypt::Mutation;
    a_forged_job_is_refused_before_any_write: 1000 of rondel_fuzz::luks::jobs::ForgedJob;
    a_hostile_partition_table_is_read_or_refused: 1000 of rondel_fuzz::luks::tables::HostileTable;
    a_hostile_superblock_is_judged_without_a_panic: 500 of rondel_fuzz::luks::contents::HostileContents;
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

/// Decrypts whatever the tag is, and only then compares it.
struct LeavesPlaintext;

impl Implementation for LeavesPlaintext {
    fn gcm_decrypt(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8; 16],
    ) -> Option<bool> {
        data.copy_from_slice(&oracle::gcm_keystream(key, nonce, data).0);
        Some(oracle::gcm_encrypt(key, nonce, aad, data).1 == *tag)
    }
}

/// Each is right but for one way of being called.
struct Careless(&'static str);

impl Implementation for Careless {
    fn ctr(&self, key: &[u8], iv: &[u8; 16], data: &mut [u8]) -> Option<()> {
        if self.0 != "misaligned" || data.as_ptr().addr().is_multiple_of(8) {
            data.copy_from_slice(&oracle::ctr(key, iv, 0, data));
        }
        Some(())
    }

    fn ctr_to(&self, key: &[u8], iv: &[u8; 16], input: &[u8], output: &mut [u8]) -> Option<()> {
        output.copy_from_slice(&oracle::ctr(
            key,
            iv,
            0,
            if self.0 == "apart" { output } else { input },
        ));
        Some(())
    }

    fn ctr_in_pieces(&self, key: &[u8], iv: &[u8; 16], pieces: &mut [&mut [u8]]) -> Option<()> {
        let mut offset = 0;
        for piece in pieces {
            piece.copy_from_slice(&oracle::ctr(key, iv, offset as u64, piece));
            offset +=
                if self.0 == "split" { piece.len().next_multiple_of(16) } else { piece.len() };
        }
        Some(())
    }
}

#[test]
fn an_aes_of_ones_own_gets_every_way_of_calling() {
    let options =
        soak::Options { seconds: None, cases: Some(5000), seed: 1, threads: None, replay: None };
    let finding = |subject: &dyn Subject| {
        soak::run(subject, &options, |_, _| ()).1.map(|found| found.to_string())
    };
    assert!(finding(&LeavesPlaintext).is_some_and(|report| report.contains("plaintext stays")));
    assert_eq!(finding(&Careless("nothing")), None);
    for fault in ["misaligned", "apart", "split"] {
        assert!(finding(&Careless(fault)).is_some(), "{fault}");
    }
}

/// Its counter carries out of the first 32 bits, which only a solved message shows.
struct CarriesTooFar;

impl Implementation for CarriesTooFar {
    fn gcm_siv_encrypt(
        &self,
        key: &[u8],
        nonce: &[u8; 12],
        aad: &[u8],
        data: &mut [u8],
    ) -> Option<[u8; 16]> {
        let (tag, key) =
            (oracle::gcm_siv_encrypt(key, nonce, aad, data).1, gcm_siv::message_keys(key, nonce).1);
        let counters = (u128::from_le_bytes(tag) | 1 << 127..).take(data.len().div_ceil(16));
        let keystream =
            oracle::encrypt_blocks(&key, &Vec::from_iter(counters.flat_map(u128::to_le_bytes)));
        data.iter_mut().zip(keystream).for_each(|(byte, mask)| *byte ^= mask);
        Some(tag)
    }
}

#[test]
fn a_gcm_siv_counter_that_carries_too_far_is_found() {
    let options =
        soak::Options { seconds: None, cases: Some(500), seed: 1, threads: None, replay: None };
    let difference = soak::run(&CarriesTooFar, &options, |_, _| ()).1.unwrap();
    assert!(difference.to_string().starts_with("difference in GcmSiv encryption"), "{difference}");
    assert!(difference.case.to_string().contains("from_ciphertext=1"), "{}", difference.case);
}

/// Zeros, with noise at the start, the end and either side of 2³² bits and 2³² bytes.
fn vast(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    for at in
        [0, (1 << 29) - 50, (1 << 32) - 50, len - 100].into_iter().filter(|at| at + 100 <= len)
    {
        bytes[at..at + 100].copy_from_slice(&rondel_fuzz::random(at as u64, 100));
    }
    bytes
}

#[test]
#[ignore = "needs 9 GiB of memory; .ci/steps/long-messages runs it"]
fn lengths_past_32_bits_match_the_oracles() {
    let (key, nonce) = (rondel_fuzz::random(1, 32), [3; 12]);
    let software = "bitsliced-avx2".parse().or("bitsliced".parse()).unwrap();
    for (len, backends) in [
        ((1 << 29) + 117, Backend::available().collect()),
        ((1 << 32) + 117, vec![Backend::best(), software]),
    ] {
        let mut data = vast(len);
        let (aad_tag, (text, tag)) = (
            oracle::gcm_encrypt(&key, &nonce, &data, &[]).1,
            oracle::gcm_encrypt(&key, &nonce, &[], &data),
        );
        for backend in backends {
            let gcm = Gcm::with_backend(&key, backend).unwrap();
            assert_eq!(
                gcm.encrypt(&nonce, &data, &mut []),
                Ok(aad_tag),
                "{backend}, {len} bytes of AAD"
            );
            assert!(
                gcm.encrypt(&nonce, &[], &mut data) == Ok(tag) && data == text,
                "{backend}, {len} bytes"
            );
            // The counter's low 32 bits do not wrap here, so CTR has the same keystream.
            let iv = [&nonce[..], &[0, 0, 0, 2]].concat().try_into().unwrap();
            Ctr::with_backend(&key, backend).unwrap().apply(&iv, 0, &mut data);
            assert!(
                data.chunks(1 << 20).eq(vast(len).chunks(1 << 20)),
                "{backend}, CTR on {len} bytes"
            );
        }
    }
}

#[test]
#[ignore = "needs 2 GiB of memory; .ci/steps/long-messages runs it"]
fn gcm_siv_lengths_past_32_bits_match_the_oracle() {
    let (key, nonce, mut data) = (rondel_fuzz::random(1, 16), [3; 12], vast((1 << 29) + 117));
    let (aad, siv) = (data.clone(), GcmSiv::new(&key).unwrap());
    let (text, tag) = oracle::gcm_siv_encrypt(&key, &nonce, &aad, &data);
    assert!(siv.encrypt(&nonce, &aad, &mut data) == Ok(tag) && data == text);
    assert!(siv.decrypt(&nonce, &aad, &mut data, &tag) == Ok(()) && data == aad);
}

/// GCM with a fault in how it compares tags, or at one pair of lengths.
struct Planted(&'static str);

impl Implementation for Planted {
    fn gcm_decrypt(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8; 16],
    ) -> Option<bool> {
        let plain = oracle::gcm_keystream(key, nonce, data).0;
        let halves =
            |tag: &[u8; 16]| [0, 1].map(|half| u64::from_le_bytes(tag.as_chunks().0[half]));
        let ([a, b], [c, d]) =
            (halves(tag), halves(&oracle::gcm_encrypt(key, nonce, aad, &plain).1));
        let is_right = match self.0 {
            "XOR of the halves" => a ^ c ^ b ^ d == 0,
            "sum of the XORs" => (a ^ c).wrapping_add(b ^ d) == 0,
            "sum of the differences" => a.wrapping_sub(c).wrapping_add(b.wrapping_sub(d)) == 0,
            "a protocol's lengths" if (aad.len(), data.len()) == (13, 1372) => false,
            "two thresholds" if (aad.len(), data.len()) == (256, 512) => false,
            _ => (a, b) == (c, d),
        };
        if is_right {
            data.copy_from_slice(&plain);
        }
        Some(is_right)
    }
}

#[test]
fn a_careless_comparison_and_a_fault_at_one_pair_of_lengths_are_found() {
    let options =
        soak::Options { seconds: None, cases: Some(100_000), seed: 1, threads: None, replay: None };
    for (fault, words) in [
        ("XOR of the halves", "accepts a forged tag"),
        ("sum of the XORs", "accepts a forged tag"),
        ("sum of the differences", "accepts a forged tag"),
        ("a protocol's lengths", "1372 bytes of data, 13 of AAD"),
        ("two thresholds", "512 bytes of data, 256 of AAD"),
    ] {
        let report = soak::run(&Planted(fault), &options, |_, _| ()).1.expect(fault).to_string();
        assert!(report.contains(words), "{fault}: {report}");
    }
}
