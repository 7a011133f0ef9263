//! GCM-SIV from another crate's block cipher, and rondel's POLYVAL.

use cipher::consts::U16;
use cipher::{BlockCipherEncrypt, InOutBuf, InnerIvInit, Key, KeyInit, StreamCipherCore};

use crate::backend::{Backend, COUNTER_BIT, HashSeed, Powers, Wiped, lengths_block, nonce_value};
use crate::compat::aes::Block;
use crate::compat::ctr::{CtrCore, flavors};
use crate::error::Error;
use crate::mode::gcm_siv::check_lengths;
use crate::mode::secrets_equal;

/// The keys that are derived from one nonce.
struct DerivedKeys<C> {
    cipher: C,
    hash_key: Wiped<Block>,
    nonce: u128,
}

impl<C: BlockCipherEncrypt<BlockSize = U16> + KeyInit> DerivedKeys<C> {
    fn new(master: &C, nonce: &[u8; 12]) -> Self {
        let (mut hash_key, mut key) =
            (Wiped::new(Block::default()), Wiped::new(Key::<C>::default()));
        let nonce = nonce_value(nonce);
        for (count, half) in (0..).zip(hash_key.chunks_mut(8).chain(key.chunks_mut(8))) {
            let mut block = Wiped::new(Block::from((nonce << 32 | count).to_le_bytes()));
            master.encrypt_block(&mut block);
            half.copy_from_slice(&block[..half.len()]);
        }
        Self { cipher: C::new(&key), hash_key, nonce }
    }

    fn tag(&self, aad: &[u8], plaintext: &[u8]) -> u128 {
        let (backend, powers) = (Backend::best(), &mut Powers::new());
        let blocks = aad.len().max(plaintext.len()) / 16 + 1;
        backend.powers(HashSeed::Polyval(&self.hash_key.0), blocks, powers);
        let parts = [aad, plaintext, &lengths_block(aad.len(), plaintext.len()).to_le_bytes()];
        let hash = parts.iter().fold(0, |hash, part| backend.polyval(powers, hash, part));
        let mut block = Wiped::new(Block::from(((hash ^ self.nonce) & !COUNTER_BIT).to_le_bytes()));
        self.cipher.encrypt_block(&mut block);
        u128::from_le_bytes(block.0)
    }

    fn apply_keystream(&self, tag: u128, buf: InOutBuf<'_, '_, u8>) {
        let first = Block::from((tag | COUNTER_BIT).to_le_bytes());
        let mut ctr = CtrCore::<_, flavors::Ctr32LE>::inner_iv_init(&self.cipher, &first);
        // The methods on bytes would stop one block short of the longest message.
        let ((blocks, mut tail), mut last) = (buf.into_chunks(), Wiped::new(Block::default()));
        ctr.apply_keystream_blocks_inout(blocks);
        ctr.write_keystream_block(&mut last);
        tail.xor_in2out(&last[..tail.len()]);
    }
}

pub(super) fn seal<C: BlockCipherEncrypt<BlockSize = U16> + KeyInit>(
    master: &C,
    nonce: &[u8; 12],
    aad: &[u8],
    buf: InOutBuf<'_, '_, u8>,
) -> Result<[u8; 16], Error> {
    check_lengths(aad.len() as u64, buf.len() as u64)?;
    let keys = DerivedKeys::new(master, nonce);
    let tag = keys.tag(aad, buf.get_in());
    keys.apply_keystream(tag, buf);
    Ok(tag.to_le_bytes())
}

/// Decrypts the message. If `tag` is wrong, the output holds the ciphertext.
pub(super) fn open<C: BlockCipherEncrypt<BlockSize = U16> + KeyInit>(
    master: &C,
    nonce: &[u8; 12],
    aad: &[u8],
    mut buf: InOutBuf<'_, '_, u8>,
    tag: &[u8; 16],
) -> Result<(), Error> {
    check_lengths(aad.len() as u64, buf.len() as u64)?;
    let (keys, tag) = (DerivedKeys::new(master, nonce), u128::from_le_bytes(*tag));
    keys.apply_keystream(tag, buf.reborrow());
    if secrets_equal(keys.tag(aad, buf.get_out()), tag) {
        return Ok(());
    }
    keys.apply_keystream(tag, buf.get_out().into());
    Err(Error::Authentication)
}
