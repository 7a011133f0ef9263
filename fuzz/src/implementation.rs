//! Bringing your own AES.

use crate::case::{Case, Mode};
use crate::check::{Answer, Question, Subject};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Encrypt,
    Decrypt,
}

/// An AES to be checked. Write the methods for the modes that it has; each works in place.
///
/// Returning `None` skips the case, so do that too for a size of key or nonce that it lacks. Keys
/// have 16, 24 or 32 bytes.
#[allow(unused_variables)]
pub trait Implementation: Sync {
    /// Whole blocks, each on its own.
    fn blocks(&self, key: &[u8], direction: Direction, data: &mut [u8]) -> Option<()> {
        None
    }

    /// CTR, where `iv` is a 128-bit big-endian counter that wraps.
    fn ctr(&self, key: &[u8], iv: &[u8; 16], data: &mut [u8]) -> Option<()> {
        None
    }

    /// One XTS unit of at least 16 bytes, with ciphertext stealing. The key has 32 or 64 bytes.
    fn xts(
        &self,
        key: &[u8],
        tweak: &[u8; 16],
        direction: Direction,
        data: &mut [u8],
    ) -> Option<()> {
        None
    }

    /// One CBC chain of whole blocks.
    fn cbc(&self, key: &[u8], iv: &[u8; 16], direction: Direction, data: &mut [u8]) -> Option<()> {
        None
    }

    /// Returns the tag.
    fn gcm_encrypt(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
    ) -> Option<[u8; 16]> {
        None
    }

    /// Returns whether the tag is right.
    fn gcm_decrypt(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8; 16],
    ) -> Option<bool> {
        None
    }
}

impl<T: Implementation> Subject for T {
    fn name(&self, _: &Case) -> String {
        std::any::type_name::<T>().into()
    }

    fn run(&self, case: &Case, question: &Question) -> Option<Answer> {
        let Question { key, nonce, aad, tag, .. } = question;
        let mut data = question.data.clone();
        let direction = if case.decrypts() { Direction::Decrypt } else { Direction::Encrypt };
        match case.mode() {
            Mode::Blocks => self.blocks(key, direction, &mut data)?,
            Mode::Ctr => {
                let (iv, skip) =
                    (case.iv.wrapping_add((case.offset() / 16).into()), case.offset() % 16);
                data.splice(..0, (0..skip).map(|_| 0));
                self.ctr(key, &iv.to_be_bytes(), &mut data)?;
                data.drain(..skip as usize);
            }
            Mode::Xts => {
                (0..).zip(data.chunks_mut(case.unit_len())).try_for_each(|(i, unit)| {
                    self.xts(key, &case.tweak(i).to_le_bytes(), direction, unit)
                })?
            }
            Mode::Cbc => {
                (0..).zip(data.chunks_mut(case.unit_len())).try_for_each(|(i, chain)| {
                    self.cbc(key, &case.tweak(i).to_le_bytes(), direction, chain)
                })?
            }
            Mode::Gcm if case.decrypts() => {
                return Some(self.gcm_decrypt(key, nonce, aad, &mut data, tag)?.then_some(data));
            }
            Mode::Gcm => {
                let tag = self.gcm_encrypt(key, nonce, aad, &mut data)?;
                data.extend(tag);
            }
        }
        Some(Some(data))
    }
}
