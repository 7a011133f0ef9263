//! Seeded data and assertions, for the cases here and for rondel's tests.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::division::ghash_inverse;
use crate::oracle::{self, ghash_product};

pub fn random(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

pub fn random_block(seed: u64) -> [u8; 16] {
    random(seed, 16).try_into().unwrap()
}

/// Every length to 1,100, then both sides of each larger batch, of the length at which the counter
/// cache starts, and of its periods.
pub fn lengths() -> impl Iterator<Item = usize> {
    let edges = [1536, 2048, 2560, 4096, 8192, 12_288, 16_384, 20_992];
    (0..=1100).chain(
        edges.into_iter().flat_map(|edge| {
            [17, 16, 15, 1, 0].into_iter().flat_map(move |d| [edge - d, edge + d])
        }),
    )
}

/// The GCM nonce N with J₀ = (N·H + lengths)·H.
pub fn gcm_nonce_for(key: &[u8], j0: u128) -> [u8; 16] {
    let h = u128::from_be_bytes(oracle::encrypt_blocks(key, &[0; 16]).try_into().unwrap());
    let inverse = ghash_inverse(h);
    // GHASH numbers its bits from the top, so this is the field's 1.
    assert_eq!(ghash_product(h, inverse), 1 << 127, "the inverse of the hash key");
    ghash_product(ghash_product(j0, inverse) ^ 128, inverse).to_be_bytes()
}

/// Runs `work` on a rayon pool of that many threads.
#[cfg(feature = "threads")]
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Like `assert_eq!`, but names the first differing byte and does not print the buffers.
#[track_caller]
pub fn assert_bytes(found: &[u8], expected: &[u8], case: impl std::fmt::Display) {
    if found != expected {
        let at = found.iter().zip(expected).position(|(a, b)| a != b);
        panic!(
            "{case}: lengths {} and {}, first difference at {at:?}",
            found.len(),
            expected.len()
        );
    }
}

/// Checks a transformation in place, and from slice to slice into an output that is not blank.
#[track_caller]
pub fn assert_both_forms(
    input: &[u8],
    expected: &[u8],
    case: impl std::fmt::Display,
    in_place: impl FnOnce(&mut [u8]),
    between: impl FnOnce(&[u8], &mut [u8]),
) {
    let mut data = input.to_vec();
    in_place(&mut data);
    assert_bytes(&data, expected, format_args!("{case}, in place"));
    data.fill(0xa5);
    between(input, &mut data);
    assert_bytes(&data, expected, format_args!("{case}, slice to slice"));
}
