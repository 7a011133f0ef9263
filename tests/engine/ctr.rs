use rondel::{Backend, Ctr};

use crate::KEY_LENGTHS;
use rondel_fuzz::{assert_both_forms, lengths, oracle, plain, random, random_block};

pub fn assert_ctr(key: &[u8], iv: &[u8; 16], offset: u64, input: &[u8], expected: &[u8]) {
    for backend in Backend::available() {
        let ctr = Ctr::with_backend(key, backend).unwrap();
        let (key, len, first) = (hex::encode(key), input.len(), hex::encode(iv));
        assert_both_forms(
            input,
            expected,
            format_args!("{backend}, key {key}, IV {first}, offset {offset}, length {len}"),
            |data| ctr.apply(iv, offset, data),
            |input, output| ctr.apply_to(iv, offset, input, output).unwrap(),
        );
    }
}

fn assert_matches_rustcrypto(key_len: usize, iv: u128, offset: u64, len: usize) {
    let (key, data, iv) = (random(len as u64, key_len), random(offset, len), iv.to_be_bytes());
    assert_ctr(&key, &iv, offset, &data, &oracle::ctr(&key, &iv, offset, &data));
}

#[test]
fn every_length_matches_rustcrypto() {
    for key_len in KEY_LENGTHS {
        for len in lengths() {
            assert_matches_rustcrypto(
                key_len,
                u128::from_be_bytes(random_block(len as u64)),
                0,
                len,
            );
        }
    }
}

#[test]
fn long_runs_match_the_ring_reference() {
    for key_len in KEY_LENGTHS {
        let (key, iv, data) = (random(1, key_len), random_block(2), random(3, 13_001));
        assert_ctr(&key, &iv, 21, &data, &plain::ctr(&key, &iv, 21, &data));
    }
}

#[test]
fn no_carry_is_lost() {
    for bits in [8, 16, 32, 40, 48, 64, 96, 128] {
        for below in 1..=64 {
            let ones = u128::MAX >> (128 - bits);
            let iv = (0x5a5a_5a5a_5a5a_5a5a_5a5a_5a5a_5a5a_5a5a | ones) - (below - 1);
            assert_matches_rustcrypto(
                KEY_LENGTHS[below as usize % 3],
                iv,
                0,
                1100 + below as usize,
            );
        }
    }
}

#[test]
fn any_byte_offset_matches_rustcrypto() {
    let large = [1 << 32, 1 << 36, 1 << 63].into_iter().flat_map(|edge: u64| edge - 18..edge + 2);
    for offset in (0..50).chain(large).chain([u64::MAX - 1, u64::MAX]) {
        for len in [0, 1, 15, 16, 17, 600] {
            assert_matches_rustcrypto(16, 0xffff_fff0, offset, len);
            assert_matches_rustcrypto(32, 0, offset, len);
        }
    }
}

/// These are too short for the table, and long enough for batches to share their first round.
#[test]
fn middling_runs_are_right_from_every_low_byte() {
    for low in 0..256 {
        for len in [700 + low, 8500 + 3 * low] {
            assert_matches_rustcrypto(KEY_LENGTHS[low % 3], 0x0abc_feff_ff00 + low as u128, 0, len);
        }
    }
}

#[test]
fn the_counter_cache_is_right_from_every_low_byte() {
    for low in 0..256 {
        assert_matches_rustcrypto(
            KEY_LENGTHS[low % 3],
            0x1234_5678_9abc_fe00 + low as u128,
            0,
            13_000 + low,
        );
    }
}

/// Byte 10 shares a column with the low byte, so a table that survived its change would be stale.
#[test]
fn the_counter_cache_is_right_across_carries_into_bytes_13_to_10() {
    for bits in [16, 24, 32, 40] {
        for below in [1, 255, 256, 257, 700, 767, 768, 769, 1024, 1300] {
            assert_matches_rustcrypto(16, (7 << 64) + (1 << bits) - below, 0, 32 << 10);
        }
    }
}
