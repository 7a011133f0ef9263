//! Constant-time AES without AES instructions: one implementation, generic over a word.
//!
//! A batch of blocks is held as eight words, word k having bit k of every byte. The S-box is then
//! a Boolean circuit on whole words, and the linear layers move bits within words.

mod cipher;
mod counters;
mod engine;
#[cfg(vectors)]
mod ghash;
#[cfg(vectors)]
mod order;
#[cfg(vectors)]
mod permute;
mod portable;
mod sbox;
#[cfg(vectors)]
mod vector;
#[cfg(feature = "wide")]
mod wide;
mod word;

pub(super) use engine::Bitsliced;
pub(super) use portable::Portable;

#[cfg(test)]
mod tests {
    use super::sbox;
    use crate::algebra::{Gf, phi, psi};

    fn through(circuit: fn([u32; 8]) -> [u32; 8], u: Gf) -> Gf {
        let planes = circuit(core::array::from_fn(|k| u32::from(u.0) >> k & 1));
        (0..8).map(|k| Gf((planes[k] << k) as u8)).sum()
    }

    #[test]
    fn the_circuits_are_the_sbox_and_its_inverse_on_all_256_inputs() {
        for u in Gf::all() {
            assert_eq!(through(sbox::forward, u) + Gf(0x63), phi(u), "forward, {u:?}");
            assert_eq!(through(sbox::inverse, u + Gf(0x63)), psi(u), "inverse, {u:?}");
        }
    }
}
