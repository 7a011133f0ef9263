//! The same cases through `compat`, and through other crates' modes on top of it.

use rondel::aead::AeadInOut;
use rondel::cipher::consts::U12;
use rondel::cipher::{
    BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt, InOutBuf, KeyInit,
    KeyIvInit, StreamCipher, StreamCipherSeek,
};
use rondel::compat::aes::{Aes128, Aes192, Aes256};
use rondel::compat::{aes_gcm, aes_gcm_siv, ctr, ocb3};

use super::history::with_history;
use crate::calls::{Buffers, in_pieces};
use crate::case::{Aead, Case, History, Mode};
use crate::check::{Answer, Question};

pub fn takes(case: &Case) -> bool {
    let has_usual_sizes = case.nonce_len() == Some(12) && case.tag_len() == 16;
    case.interface == 1
        && case.mode() != Mode::Xts
        && (case.mode() != Mode::Aead || has_usual_sizes)
}

/// The output of `work` on each piece.
fn each(
    case: &Case,
    data: &[u8],
    unit: Option<usize>,
    mut work: impl FnMut(InOutBuf<'_, '_, u8>),
) -> Vec<u8> {
    let call = |_, buffers: Buffers<'_>| {
        match buffers {
            Buffers::InPlace(data) => Ok(data.into()),
            Buffers::Between(from, to) => InOutBuf::new(from, to),
        }
        .map(&mut work)
    };
    in_pieces(case, data, unit, call).expect("the lengths are equal")
}

fn run_aead<A: KeyInit + AeadInOut + Clone + Sync>(case: &Case, question: &Question) -> Answer {
    let use_on = |aead: &A, data: &mut [u8]| {
        aead.encrypt_inout_detached(&Default::default(), &[], data.into()).unwrap();
    };
    let aead = A::new_from_slice(&question.key).unwrap();
    with_history(case, aead, use_on, |aead| call_aead(aead, case, question))
}

fn call_aead(aead: &impl AeadInOut, case: &Case, question: &Question) -> Answer {
    let Question { nonce, aad, data, tag, .. } = question;
    let nonce = nonce[..].try_into().unwrap();
    let mut made = Some(Vec::new());
    let output = each(case, data, None, |bytes| {
        made = if case.decrypts() {
            let verdict =
                aead.decrypt_inout_detached(nonce, aad, bytes, tag[..].try_into().unwrap());
            verdict.ok().map(|()| Vec::new())
        } else {
            Some(aead.encrypt_inout_detached(nonce, aad, bytes).unwrap().to_vec())
        }
    });
    question.check_withheld(&output);
    made.map(|tag| [output, tag].concat())
}

macro_rules! run_on {
    ($aes:ty, $case:ident, $question:ident) => {{
        let (case, Question { key, data, .. }) = ($case, $question);
        match case.mode() {
            Mode::Blocks => with_history(
                case,
                <$aes>::new_from_slice(key).unwrap(),
                |aes, data| aes.decrypt_blocks_inout(InOutBuf::from(data).into_chunks().0),
                |aes| {
                    Some(each(case, data, Some(16), |bytes| match case.decrypts() {
                        true => aes.decrypt_blocks_inout(bytes.into_chunks().0),
                        false => aes.encrypt_blocks_inout(bytes.into_chunks().0),
                    }))
                },
            ),
            Mode::Ctr => {
                let mut ctr =
                    ctr::Ctr128BE::<$aes>::new_from_slices(key, &case.iv.to_be_bytes()).unwrap();
                ctr.seek(case.offset());
                Some(each(case, data, Some(1), |bytes| {
                    // This type has a position too, so a clone must go on in the middle of a block.
                    if case.used_key >= History::CloneOfNew as u128 {
                        ctr = ctr.clone();
                    }
                    ctr.apply_keystream_inout(bytes)
                }))
            }
            Mode::Cbc => {
                let chain = |(index, chain): (u128, &[u8])| {
                    let iv = case.tweak(index).to_le_bytes();
                    if case.decrypts() {
                        let mut cbc = cbc::Decryptor::<$aes>::new_from_slices(key, &iv).unwrap();
                        return each(case, chain, Some(16), |bytes| {
                            cbc.decrypt_blocks_inout(bytes.into_chunks().0)
                        });
                    }
                    let mut cbc = cbc::Encryptor::<$aes>::new_from_slices(key, &iv).unwrap();
                    each(case, chain, Some(16), |bytes| {
                        cbc.encrypt_blocks_inout(bytes.into_chunks().0)
                    })
                };
                Some(
                    (0..).zip(data.chunks(case.unit_len())).map(chain).collect::<Vec<_>>().concat(),
                )
            }
            Mode::Aead if case.aead() == Some(Aead::Ocb) => {
                run_aead::<ocb3::Ocb3<$aes>>(case, $question)
            }
            Mode::Aead => run_aead::<aes_gcm::AesGcm<$aes, U12>>(case, $question),
            Mode::Xts => unreachable!("`compat` has no XTS"),
        }
    }};
}

pub fn run(case: &Case, question: &Question) -> Answer {
    match question.key.len() {
        16 if case.aead() == Some(Aead::GcmSiv) => {
            run_aead::<aes_gcm_siv::Aes128GcmSiv>(case, question)
        }
        _ if case.aead() == Some(Aead::GcmSiv) => {
            run_aead::<aes_gcm_siv::Aes256GcmSiv>(case, question)
        }
        16 => run_on!(Aes128, case, question),
        24 => run_on!(Aes192, case, question),
        _ => run_on!(Aes256, case, question),
    }
}
