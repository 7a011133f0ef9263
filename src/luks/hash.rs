//! The hashes, and the anti-forensic splitter that spreads a key over 4,000 stripes with them.

use std::format;
use std::vec::Vec;

use ripemd::Ripemd160;
use sha1::Sha1;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use zeroize::Zeroizing;

use crate::backend::xor;
use crate::disk::error::{Error, quoted};

pub(super) const STRIPES: usize = 4000;

#[derive(Clone, Copy)]
pub(super) struct Hash {
    pub len: usize,
    /// The hash of the concatenated parts.
    pub digest: fn(&[&[u8]]) -> Zeroizing<Vec<u8>>,
    /// Replaces a piece of a stripe, no longer than the hash, by the hash of its index and itself.
    diffuse: fn(u32, &mut [u8]),
    /// PBKDF2 of a passphrase, a salt and a number of iterations.
    pub pbkdf2: fn(&[u8], &[u8], u32, &mut [u8]),
}

macro_rules! hash {
    ($hash:ty) => {
        Hash {
            len: <$hash>::output_size(),
            digest: |parts| {
                parts.iter().fold(<$hash>::new(), Digest::chain_update).finalize().to_vec().into()
            },
            diffuse: |index, piece| {
                let hash = <$hash>::new_with_prefix(index.to_be_bytes()).chain_update(&piece);
                piece.copy_from_slice(&hash.finalize()[..piece.len()]);
            },
            pbkdf2: pbkdf2::pbkdf2_hmac::<$hash>,
        }
    };
}

impl Hash {
    pub fn named(name: &str) -> Result<Self, Error> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "sha1" => hash!(Sha1),
            "sha224" => hash!(Sha224),
            "sha256" => Self::sha256(),
            "sha384" => hash!(Sha384),
            "sha512" => hash!(Sha512),
            "ripemd160" => hash!(Ripemd160),
            _ => return Err(Error::Unsupported(format!("the hash {}", quoted(name)))),
        })
    }

    pub fn sha256() -> Self {
        hash!(Sha256)
    }

    /// The key in `stripes`, which are [`STRIPES`] times its length. With the key in the place of the
    /// last stripe, it gives that stripe instead.
    pub fn merge(self, stripes: &[u8]) -> Zeroizing<Vec<u8>> {
        let len = stripes.len() / STRIPES;
        let mut sum = Zeroizing::new(stripes[..len].to_vec());
        crate::backend::deriving_keys(|| {
            for stripe in stripes.chunks(len).skip(1) {
                for (index, piece) in (0..).zip(sum.chunks_mut(self.len)) {
                    (self.diffuse)(index, piece);
                }
                xor(&mut sum, stripe);
            }
        });
        sum
    }
}
