//! GCM from another crate's block cipher, and rondel's GHASH.

use cipher::consts::U16;
use cipher::{BlockCipherEncrypt, InOutBuf, InnerIvInit, StreamCipher};

use crate::backend::{Backend, HashKey, HashSeed, Powers, Wiped};
use crate::compat::aes::Block;
use crate::compat::ctr::{Ctr32BE, CtrCore};
use crate::error::Error;
use crate::mode::tags::{compare_tags, read_tag};
use crate::mode::{check_lengths, check_nonce, j0};

/// Adds `data`, padded to whole blocks, to the GHASH value `hash`.
fn absorb(
    cipher: &impl BlockCipherEncrypt<BlockSize = U16>,
    key: &HashKey,
    hash: u128,
    data: &[u8],
) -> u128 {
    let (backend, spare) = (Backend::best(), &mut Powers::new());
    let powers = key.powers(data.len() / 16 + 1, spare, |blocks, powers| {
        let mut h = Wiped::new(Block::default());
        cipher.encrypt_block(&mut h);
        backend.powers(HashSeed::Given(&h.0), blocks, powers);
    });
    backend.ghash(powers, hash, data)
}

/// GHASH of the associated data and the ciphertext, and then of their lengths.
fn hash(
    cipher: &impl BlockCipherEncrypt<BlockSize = U16>,
    key: &HashKey,
    texts: [&[u8]; 2],
) -> u128 {
    let lengths = texts.map(|text| (8 * text.len() as u64).to_be_bytes());
    let parts = [texts[0], texts[1], lengths.as_flattened()];
    parts.iter().fold(0, |hash, part| absorb(cipher, key, hash, part))
}

/// The keystream for the data, and the mask of the tag.
fn begin<'a, C: BlockCipherEncrypt<BlockSize = U16>>(
    cipher: &'a C,
    key: &HashKey,
    nonce: &[u8],
    [aad, data]: [usize; 2],
) -> Result<(Ctr32BE<&'a C>, Wiped<[u8; 16]>), Error> {
    check_nonce(nonce)?;
    check_lengths(aad as u64, data as u64)?;
    let j0 =
        Wiped::new(j0(nonce, |hash, data| absorb(cipher, key, hash, data)).block.to_be_bytes());
    let mut keystream = Ctr32BE::from_core(CtrCore::inner_iv_init(cipher, (&*j0).into()));
    let mut mask = Wiped::new([0; 16]);
    keystream.apply_keystream(&mut *mask);
    Ok((keystream, mask))
}

pub(super) fn seal(
    cipher: &impl BlockCipherEncrypt<BlockSize = U16>,
    key: &HashKey,
    nonce: &[u8],
    aad: &[u8],
    mut buf: InOutBuf<'_, '_, u8>,
) -> Result<[u8; 16], Error> {
    let (mut keystream, mask) = begin(cipher, key, nonce, [aad.len(), buf.len()])?;
    keystream.apply_keystream_inout(buf.reborrow());
    Ok((hash(cipher, key, [aad, buf.get_out()]) ^ u128::from_be_bytes(*mask)).to_be_bytes())
}

/// Decrypts the message. Nothing is written unless `tag`, which has 12 to 16 bytes, is correct.
pub(super) fn open(
    cipher: &impl BlockCipherEncrypt<BlockSize = U16>,
    key: &HashKey,
    nonce: &[u8],
    aad: &[u8],
    buf: InOutBuf<'_, '_, u8>,
    tag: &[u8],
) -> Result<(), Error> {
    let (mut keystream, mask) = begin(cipher, key, nonce, [aad.len(), buf.len()])?;
    let computed = hash(cipher, key, [aad, buf.get_in()]) ^ u128::from_be_bytes(*mask);
    compare_tags(computed.swap_bytes(), read_tag(tag, tag.len())?, tag.len())?;
    keystream.apply_keystream_inout(buf);
    Ok(())
}
