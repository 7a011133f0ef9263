//! Bringing your own AES.

use crate::calls::Buffers::{Between, InPlace};
use crate::calls::{Buffers, in_pieces};
use crate::case::{Aead, Case, Mode};
use crate::check::{Answer, Question, Subject};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Encrypt,
    Decrypt,
}

/// An AES to be checked. Write the methods for the modes that it has; each works in place.
///
/// Returning `None` skips the case, so do that too for a size of key or nonce that it lacks. Keys
/// have 16, 24 or 32 bytes. Buffers come at any alignment. The methods after the first ten are other
/// ways to call those, so write them only where your AES has code of its own for them.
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

    /// AES-GCM-SIV, with a key of 16 or 32 bytes. Returns the tag.
    fn gcm_siv_encrypt(
        &self,
        key: &[u8],
        nonce: &[u8; 12],
        aad: &[u8],
        data: &mut [u8],
    ) -> Option<[u8; 16]> {
        None
    }

    /// Returns whether the tag is right.
    fn gcm_siv_decrypt(
        &self,
        key: &[u8],
        nonce: &[u8; 12],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8; 16],
    ) -> Option<bool> {
        None
    }

    /// AES-OCB, with a nonce of 6 to 15 bytes. Fills the `tag`, which has 8, 12 or 16.
    fn ocb_encrypt(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &mut [u8],
    ) -> Option<()> {
        None
    }

    /// Returns whether the tag is right.
    fn ocb_decrypt(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8],
    ) -> Option<bool> {
        None
    }

    /// [`gcm_decrypt`](Self::gcm_decrypt) with a tag of 4, 8 or 12 to 15 bytes.
    fn gcm_decrypt_short(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8],
    ) -> Option<bool> {
        None
    }

    /// One CTR stream, which gets these pieces in turn. They may end within a block.
    fn ctr_in_pieces(&self, key: &[u8], iv: &[u8; 16], pieces: &mut [&mut [u8]]) -> Option<()> {
        None
    }

    /// One GCM message, which gets these pieces of AAD and then of data.
    fn gcm_encrypt_in_pieces(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[&[u8]],
        pieces: &mut [&mut [u8]],
    ) -> Option<[u8; 16]> {
        None
    }

    /// These go from `input` to an `output` of the same length.
    fn blocks_to(
        &self,
        key: &[u8],
        direction: Direction,
        input: &[u8],
        output: &mut [u8],
    ) -> Option<()> {
        self.blocks(key, direction, copied(input, output))
    }

    fn ctr_to(&self, key: &[u8], iv: &[u8; 16], input: &[u8], output: &mut [u8]) -> Option<()> {
        self.ctr(key, iv, copied(input, output))
    }

    fn xts_to(
        &self,
        key: &[u8],
        tweak: &[u8; 16],
        direction: Direction,
        input: &[u8],
        output: &mut [u8],
    ) -> Option<()> {
        self.xts(key, tweak, direction, copied(input, output))
    }

    fn cbc_to(
        &self,
        key: &[u8],
        iv: &[u8; 16],
        direction: Direction,
        input: &[u8],
        output: &mut [u8],
    ) -> Option<()> {
        self.cbc(key, iv, direction, copied(input, output))
    }

    fn gcm_encrypt_to(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
    ) -> Option<[u8; 16]> {
        self.gcm_encrypt(key, nonce, aad, copied(input, output))
    }

    fn gcm_decrypt_to(
        &self,
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
        tag: &[u8; 16],
    ) -> Option<bool> {
        self.gcm_decrypt(key, nonce, aad, copied(input, output), tag)
    }

    fn gcm_siv_encrypt_to(
        &self,
        key: &[u8],
        nonce: &[u8; 12],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
    ) -> Option<[u8; 16]> {
        self.gcm_siv_encrypt(key, nonce, aad, copied(input, output))
    }

    fn gcm_siv_decrypt_to(
        &self,
        key: &[u8],
        nonce: &[u8; 12],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
        tag: &[u8; 16],
    ) -> Option<bool> {
        self.gcm_siv_decrypt(key, nonce, aad, copied(input, output), tag)
    }
}

fn copied<'a>(input: &[u8], output: &'a mut [u8]) -> &'a mut [u8] {
    output.copy_from_slice(input);
    output
}

impl<T: Implementation> Subject for T {
    fn name(&self, _: &Case) -> String {
        std::any::type_name::<T>().into()
    }

    fn run(&self, case: &Case, question: &Question) -> Option<Answer> {
        let Question { key, data, .. } = question;
        let direction = if case.decrypts() { Direction::Decrypt } else { Direction::Encrypt };
        let output = match case.mode() {
            Mode::Blocks => in_pieces(case, data, Some(16), |_, buffers| match buffers {
                InPlace(data) => self.blocks(key, direction, data).ok_or(()),
                Between(from, to) => self.blocks_to(key, direction, from, to).ok_or(()),
            }),
            Mode::Xts | Mode::Cbc => {
                let (size, xts) = (case.unit_len(), case.mode() == Mode::Xts);
                in_pieces(case, data, Some(size), |at, buffers| {
                    let tweaks = (at / size..).map(|index| case.tweak(index as u128).to_le_bytes());
                    let (in_place, between) = if xts {
                        (T::xts as InPlaceUnit<T>, T::xts_to as UnitTo<T>)
                    } else {
                        (T::cbc as _, T::cbc_to as _)
                    };
                    match buffers {
                        InPlace(data) => {
                            tweaks.zip(data.chunks_mut(size)).try_for_each(|(tweak, unit)| {
                                in_place(self, key, &tweak, direction, unit)
                            })
                        }
                        Between(from, to) => tweaks
                            .zip(from.chunks(size).zip(to.chunks_mut(size)))
                            .try_for_each(|(tweak, (from, to))| {
                                between(self, key, &tweak, direction, from, to)
                            }),
                    }
                    .ok_or(())
                })
            }
            Mode::Ctr => ctr(self, case, question).ok_or(()),
            Mode::Aead if case.aead() == Some(Aead::Gcm) => return gcm(self, case, question),
            Mode::Aead => return other_aead(self, case, question),
        };
        output.ok().map(Some)
    }
}

/// GCM-SIV or OCB.
fn other_aead(aes: &impl Implementation, case: &Case, question: &Question) -> Option<Answer> {
    let Question { key, nonce, aad, data, tag, .. } = question;
    let (mut made, mut accepted) = (Vec::new(), true);
    let mut call = |buffers: Buffers<'_>| {
        if case.aead() == Some(Aead::Ocb) {
            let data = match buffers {
                InPlace(data) => data,
                Between(from, to) => copied(from, to),
            };
            if case.decrypts() {
                return aes
                    .ocb_decrypt(key, nonce, aad, data, tag)
                    .map(|verdict| accepted = verdict);
            }
            made.resize(case.tag_len(), 0);
            return aes.ocb_encrypt(key, nonce, aad, data, &mut made);
        }
        let nonce = question.siv_nonce();
        match (buffers, tag[..].try_into().ok()) {
            (InPlace(data), None) => made.extend(aes.gcm_siv_encrypt(key, nonce, aad, data)?),
            (Between(from, to), None) => {
                made.extend(aes.gcm_siv_encrypt_to(key, nonce, aad, from, to)?)
            }
            (InPlace(data), Some(tag)) => {
                accepted = aes.gcm_siv_decrypt(key, nonce, aad, data, tag)?
            }
            (Between(from, to), Some(tag)) => {
                accepted = aes.gcm_siv_decrypt_to(key, nonce, aad, from, to, tag)?
            }
        }
        Some(())
    };
    let output = in_pieces(case, data, None, |_, buffers| call(buffers).ok_or(())).ok()?;
    question.check_withheld(&output);
    Some(accepted.then(|| [output, made].concat()))
}

type InPlaceUnit<T> = fn(&T, &[u8], &[u8; 16], Direction, &mut [u8]) -> Option<()>;
type UnitTo<T> = fn(&T, &[u8], &[u8; 16], Direction, &[u8], &mut [u8]) -> Option<()>;

/// `data` in three pieces, if the case cuts it.
fn pieces<'a>(case: &Case, data: &'a mut [u8]) -> Option<[&'a mut [u8]; 3]> {
    let [one, other] = [case.first_cut, case.second_cut].map(|at| (at as usize).min(data.len()));
    let (start, last) = data.split_at_mut(one.max(other));
    let (first, middle) = start.split_at_mut(one.min(other));
    (case.first_cut | case.second_cut != 0).then_some([first, middle, last])
}

fn ctr(aes: &impl Implementation, case: &Case, question: &Question) -> Option<Vec<u8>> {
    let ((iv, skip), key) = (case.whole_blocks_of_offset(), &question.key);
    let mut data = [&[0; 16][..skip], &question.data].concat();
    if pieces(case, &mut data)
        .and_then(|mut pieces| aes.ctr_in_pieces(key, &iv.to_be_bytes(), &mut pieces))
        .is_none()
    {
        let call = |at: usize, buffers: Buffers<'_>| {
            let iv = &iv.wrapping_add(at as u128 / 16).to_be_bytes();
            match buffers {
                InPlace(data) => aes.ctr(key, iv, data).ok_or(()),
                Between(from, to) => aes.ctr_to(key, iv, from, to).ok_or(()),
            }
        };
        data = in_pieces(case, &data, Some(16), call).ok()?;
    }
    Some(data.split_off(skip))
}

fn gcm(aes: &impl Implementation, case: &Case, question: &Question) -> Option<Answer> {
    let Question { key, nonce, aad, data, tag, .. } = question;
    if case.decrypts() {
        let mut accepted = false;
        let output = in_pieces(case, data, None, |_, buffers| {
            let verdict = match (buffers, tag[..].try_into()) {
                (InPlace(data), Ok(tag)) => aes.gcm_decrypt(key, nonce, aad, data, tag),
                (Between(from, to), Ok(tag)) => aes.gcm_decrypt_to(key, nonce, aad, from, to, tag),
                (InPlace(data), Err(_)) => aes.gcm_decrypt_short(key, nonce, aad, data, tag),
                (Between(from, to), Err(_)) => {
                    aes.gcm_decrypt_short(key, nonce, aad, copied(from, to), tag)
                }
            };
            verdict.map(|verdict| accepted = verdict).ok_or(())
        });
        let output = output.ok()?;
        if !accepted {
            question.check_withheld(&output);
        }
        return Some(accepted.then_some(output));
    }
    let (mut output, aad_pieces): (_, Vec<_>) =
        (data.clone(), aad.chunks(case.first_cut as usize % 256 + 1).collect());
    let mut made = pieces(case, &mut output)
        .and_then(|mut pieces| aes.gcm_encrypt_in_pieces(key, nonce, &aad_pieces, &mut pieces));
    if made.is_none() {
        let call = |_, buffers: Buffers<'_>| {
            made = match buffers {
                InPlace(data) => aes.gcm_encrypt(key, nonce, aad, data),
                Between(from, to) => aes.gcm_encrypt_to(key, nonce, aad, from, to),
            };
            made.map(drop).ok_or(())
        };
        output = in_pieces(case, data, None, call).ok()?;
    }
    output.extend(&made?[..case.tag_len()]);
    Some(Some(output))
}
