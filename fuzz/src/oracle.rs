//! RustCrypto, for a key of any size.

use aes::cipher::consts::{U1, U6, U8, U12, U13, U15, U16, U60};
use aes::cipher::{
    BlockCipherDecrypt, BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt,
    BlockModeDecrypt, BlockModeEncrypt, BlockSizeUser, KeyInit, KeyIvInit, StreamCipher,
    StreamCipherSeek,
};
use aes_gcm::{AeadInOut, AesGcm};
use aes_gcm_siv::AesGcmSiv;
use ghash::GHash;
use ghash::universal_hash::UniversalHash;
use ocb3::Ocb3;

use crate::block_function::{BlockFunction, WithBlockFunction};

macro_rules! with_aes {
    ($key_len:expr, $aes:ident => $body:expr) => {
        match $key_len {
            16 => {
                type $aes = aes::Aes128;
                $body
            }
            24 => {
                type $aes = aes::Aes192;
                $body
            }
            _ => {
                type $aes = aes::Aes256;
                $body
            }
        }
    };
}

pub fn encrypt_blocks(key: &[u8], data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    let blocks = aes::Block::slice_as_chunks_mut(&mut data).0;
    with_aes!(key.len(), Aes => Aes::new_from_slice(key).unwrap().encrypt_blocks(blocks));
    data
}

pub fn cbc_encrypt(key: &[u8], iv: &[u8; 16], data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    let blocks = aes::Block::slice_as_chunks_mut(&mut data).0;
    with_aes!(key.len(), Aes => cbc::Encryptor::<Aes>::new_from_slices(key, iv).unwrap().encrypt_blocks(blocks));
    data
}

pub fn ctr(key: &[u8], iv: &[u8; 16], offset: u64, data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    with_aes!(key.len(), Aes => {
        let mut cipher = ctr::Ctr128BE::<Aes>::new_from_slices(key, iv).unwrap();
        cipher.seek(offset);
        cipher.apply_keystream(&mut data);
    });
    data
}

pub fn decrypt_blocks(key: &[u8], data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    let blocks = aes::Block::slice_as_chunks_mut(&mut data).0;
    with_aes!(key.len(), Aes => Aes::new_from_slice(key).unwrap().decrypt_blocks(blocks));
    data
}

pub fn cbc_decrypt(key: &[u8], iv: &[u8; 16], data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    let blocks = aes::Block::slice_as_chunks_mut(&mut data).0;
    with_aes!(key.len(), Aes => cbc::Decryptor::<Aes>::new_from_slices(key, iv).unwrap().decrypt_blocks(blocks));
    data
}

/// Encrypts sectors of `size` bytes, whose tweaks `tweak` gives by index.
pub fn xts_encrypt(key: &[u8], size: usize, tweak: impl Fn(u128) -> u128, data: &[u8]) -> Vec<u8> {
    xts(key, size, &tweak, data, true)
}

pub fn xts_decrypt(key: &[u8], size: usize, tweak: impl Fn(u128) -> u128, data: &[u8]) -> Vec<u8> {
    xts(key, size, &tweak, data, false)
}

fn xts(
    key: &[u8],
    size: usize,
    tweak: &dyn Fn(u128) -> u128,
    data: &[u8],
    encrypt: bool,
) -> Vec<u8> {
    let (mut data, (first, second)) = (data.to_vec(), key.split_at(key.len() / 2));
    let tweak = |index| tweak(index).to_le_bytes().into();
    with_aes!(first.len(), Aes => {
        let [data_cipher, tweak_cipher] = [first, second].map(|key| Aes::new_from_slice(key).unwrap());
        let with_backend = WithBlockFunction(&mut |for_data| {
            let for_tweaks = BlockFunction(&|block| tweak_cipher.encrypt_block_inout(block));
            let xts = xts_mode::Xts128::new(for_data, for_tweaks);
            if encrypt { xts.encrypt_area(&mut data, size, 0, tweak) } else { xts.decrypt_area(&mut data, size, 0, tweak) }
        });
        if encrypt { data_cipher.encrypt_with_backend(with_backend) } else { data_cipher.decrypt_with_backend(with_backend) }
    });
    data
}

/// GHASH under the hash key of an AES key.
pub struct Ghash(GHash);

impl Ghash {
    pub fn new(key: &[u8]) -> Self {
        Self(GHash::new_from_slice(&encrypt_blocks(key, &[0; 16])).unwrap())
    }

    /// Pads `data` with zeros to whole blocks.
    pub fn absorb(&mut self, data: &[u8]) {
        self.0.update_padded(data);
    }

    pub fn value(&self) -> u128 {
        u128::from_be_bytes(self.0.clone().finalize().0)
    }

    /// Of two strings and their lengths.
    fn of(key: &[u8], first: &[u8], second: &[u8]) -> u128 {
        let (mut hash, bits) =
            (Self::new(key), [first, second].map(|bytes| (8 * bytes.len() as u64).to_be_bytes()));
        [first, second, bits.as_flattened()].into_iter().for_each(|bytes| hash.absorb(bytes));
        hash.value()
    }
}

/// The product in GHASH's field: the hash of one block under the other.
pub fn ghash_product(a: u128, b: u128) -> u128 {
    let mut hash = Ghash(GHash::new(&a.to_be_bytes().into()));
    hash.absorb(&b.to_be_bytes());
    hash.value()
}

/// GCM's keystream on `data`, which encrypts and decrypts, and the mask of the tag.
pub fn gcm_keystream(key: &[u8], nonce: &[u8], data: &[u8]) -> (Vec<u8>, u128) {
    let first = if nonce.len() == 12 {
        [nonce, &[0, 0, 0, 1]].concat()
    } else {
        Ghash::of(key, &[], nonce).to_be_bytes().into()
    };
    let (mut data, mut mask) = (data.to_vec(), [0; 16]);
    with_aes!(key.len(), Aes => {
        let mut cipher = ctr::Ctr32BE::<Aes>::new_from_slices(key, &first).unwrap();
        cipher.apply_keystream(&mut mask);
        cipher.apply_keystream(&mut data);
    });
    (data, u128::from_be_bytes(mask))
}

/// The versions of the oracles, and the backends that they really use.
pub fn description() -> String {
    struct Probe<'a>(&'a mut &'static str);
    impl BlockSizeUser for Probe<'_> {
        type BlockSize = U16;
    }
    impl BlockCipherEncClosure for Probe<'_> {
        fn call<B: BlockCipherEncBackend<BlockSize = U16>>(self, _: &B) {
            *self.0 = std::any::type_name::<B>();
        }
    }
    let mut name = "";
    aes::Aes128::new(&Default::default()).encrypt_with_backend(Probe(&mut name));
    let backend =
        name.split("backends::").nth(1).and_then(|rest| rest.split("::").next()).unwrap_or(name);
    let hash = if cfg!(polyval_backend = "soft") { "soft" } else { "its own choice" };
    format!("{}; aes backend {backend}, polyval backend {hash}", env!("ORACLE_VERSIONS"))
}

/// `aes-gcm` has the nonce's length in its type. For the other lengths, GCM is put together here from
/// `ctr` and `ghash`.
pub const NONCE_LENGTHS: [usize; 5] = [12, 1, 13, 16, 60];

/// A short tag has zeros after it.
fn seal<A: AeadInOut + KeyInit>(key: &[u8], nonce: &[u8], aad: &[u8], data: &mut [u8]) -> [u8; 16] {
    let aead = A::new_from_slice(key).unwrap();
    let tag = aead.encrypt_inout_detached(nonce.try_into().unwrap(), aad, data.into()).unwrap();
    std::array::from_fn(|index| tag.get(index).copied().unwrap_or(0))
}

pub fn gcm_encrypt(key: &[u8], nonce: &[u8], aad: &[u8], data: &[u8]) -> (Vec<u8>, [u8; 16]) {
    if !NONCE_LENGTHS.contains(&nonce.len()) {
        let (text, mask) = gcm_keystream(key, nonce, data);
        let tag = Ghash::of(key, aad, &text) ^ mask;
        return (text, tag.to_be_bytes());
    }
    let seal = with_aes!(key.len(), Aes => match nonce.len() {
        1 => seal::<AesGcm<Aes, U1>>,
        12 => seal::<AesGcm<Aes, U12>>,
        13 => seal::<AesGcm<Aes, U13>>,
        16 => seal::<AesGcm<Aes, U16>>,
        _ => seal::<AesGcm<Aes, U60>>,
    });
    let mut data = data.to_vec();
    let tag = seal(key, nonce, aad, &mut data);
    (data, tag)
}

/// The key has 16 or 32 bytes.
pub fn gcm_siv_encrypt(
    key: &[u8],
    nonce: &[u8; 12],
    aad: &[u8],
    data: &[u8],
) -> (Vec<u8>, [u8; 16]) {
    let seal = match key.len() {
        16 => seal::<AesGcmSiv<aes::Aes128>>,
        _ => seal::<AesGcmSiv<aes::Aes256>>,
    };
    let mut data = data.to_vec();
    let tag = seal(key, nonce, aad, &mut data);
    (data, tag)
}

/// The lengths of nonce and tag that [`ocb_encrypt`] takes. `ocb3` has both in its type.
pub const OCB_SIZES: [(usize, usize); 4] = [(12, 16), (12, 8), (6, 12), (15, 16)];

pub fn ocb_encrypt(
    key: &[u8],
    nonce: &[u8],
    tag_len: usize,
    aad: &[u8],
    data: &[u8],
) -> (Vec<u8>, [u8; 16]) {
    let seal = with_aes!(key.len(), Aes => match (nonce.len(), tag_len) {
        (12, 16) => seal::<Ocb3<Aes, U12, U16>>,
        (12, 8) => seal::<Ocb3<Aes, U12, U8>>,
        (6, 12) => seal::<Ocb3<Aes, U6, U12>>,
        (15, 16) => seal::<Ocb3<Aes, U15, U16>>,
        sizes => panic!("no oracle has the sizes {sizes:?}"),
    });
    let mut data = data.to_vec();
    let tag = seal(key, nonce, aad, &mut data);
    (data, tag)
}
