//! A case of blocks or CTR once more, on Rijndael's wider blocks.

use std::convert::Infallible;

use rondel::algebra::ReferenceOf;
use rondel::{Backend, Rijndael};

use crate::calls::Buffers::{Between, InPlace};
use crate::calls::in_pieces;
use crate::case::{Case, Mode};
use crate::check::Question;
use crate::wide;

/// Panics on a difference.
pub fn check<const N: usize>(case: &Case, Question { key, data, .. }: &Question, backend: Backend) {
    let (cipher, is_ctr) =
        (Rijndael::<N>::with_backend(key, backend).unwrap(), case.mode() == Mode::Ctr);
    // The high bytes repeat the first of the case's IV, so that a carry can run through them all.
    let mut iv = [case.iv.to_be_bytes()[0]; N];
    iv[N - 16..].copy_from_slice(&case.iv.to_be_bytes());
    let (mut input, mut expected) = match is_ctr {
        true => (data.clone(), wide::ctr(key, &iv, case.offset(), data)),
        false => {
            let blocks = data.as_chunks::<N>().0;
            (blocks.concat(), wide::encrypt_blocks(key, blocks).concat())
        }
    };
    if case.reference != 0 {
        let by_ring = ReferenceOf::<N>::new(key).unwrap().encrypt(iv);
        assert_eq!(wide::encrypt_blocks(key, &[iv]), [by_ring], "the oracle for {N}-byte blocks");
    }
    if case.decrypts() {
        std::mem::swap(&mut input, &mut expected);
    }
    let Ok(found) = in_pieces(case, &input, Some(if is_ctr { 1 } else { N }), |at, buffers| {
        let data = match buffers {
            InPlace(data) => data,
            Between(from, to) => {
                to.copy_from_slice(from);
                to
            }
        };
        match (is_ctr, case.parallel != 0, case.decrypts()) {
            (true, false, _) => cipher.apply_ctr(&iv, case.offset() + at as u64, data),
            (true, true, _) => cipher.par_apply_ctr(&iv, case.offset() + at as u64, data),
            (false, _, false) => cipher.encrypt_blocks(data.as_chunks_mut().0),
            (false, _, true) => cipher.decrypt_blocks(data.as_chunks_mut().0),
        }
        Ok::<_, Infallible>(())
    });
    let first = found.iter().zip(&expected).position(|(found, expected)| found != expected);
    assert_eq!(first, None, "with {N}-byte blocks, the first differing byte");
}
