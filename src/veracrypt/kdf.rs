//! The functions that derive a header's key, and their costs.

use std::sync::atomic::{AtomicBool, Ordering};
use std::vec::Vec;
use std::{fmt, io, vec};

use hmac::digest::{FixedOutput, KeyInit, Update};
use hmac::{Hmac, SimpleHmac};
use zeroize::Zeroizing;

use crate::backend::{deriving_keys, xor};
use crate::support::argon;

/// The bytes of an AES-256-XTS key.
pub(super) const KEY_LEN: usize = 64;
/// The PIM that Argon2id has by default.
pub(super) const USUAL_ARGON2_PIM: u32 = 12;

/// A function that derives a header's key: Argon2id, or PBKDF2 with a hash. It displays as its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kdf {
    /// SHA-512, VeraCrypt's default.
    Sha512,
    /// SHA-256.
    Sha256,
    /// BLAKE2s-256.
    Blake2s,
    /// Whirlpool.
    Whirlpool,
    /// RIPEMD-160, TrueCrypt's default.
    Ripemd160,
    /// Streebog-512.
    Streebog,
    /// Argon2id.
    Argon2id,
}

impl Kdf {
    /// Every function with its name, in the order in which they are tried.
    pub const NAMES: &[(&str, Self)] = &[
        ("sha512", Self::Sha512),
        ("sha256", Self::Sha256),
        ("blake2s", Self::Blake2s),
        ("whirlpool", Self::Whirlpool),
        ("ripemd160", Self::Ripemd160),
        ("streebog", Self::Streebog),
        ("argon2id", Self::Argon2id),
    ];

    /// The function with this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(known, _)| *known == name).map(|&(_, kdf)| kdf)
    }
}

impl fmt::Display for Kdf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            Self::NAMES.iter().find(|(_, kdf)| kdf == self).expect("every function is listed").0,
        )
    }
}

/// A function with its cost.
#[derive(Clone, Copy)]
pub(super) struct Derivation {
    pub kdf: Kdf,
    /// The iterations of PBKDF2, or the PIM for Argon2id.
    cost: u32,
    pub is_truecrypt: bool,
}

impl Derivation {
    /// `None` if TrueCrypt lacks this function.
    pub fn of_truecrypt(kdf: Kdf, is_system: bool) -> Option<Self> {
        let cost = match kdf {
            Kdf::Ripemd160 if !is_system => 2000,
            Kdf::Sha512 | Kdf::Whirlpool | Kdf::Ripemd160 => 1000,
            _ => return None,
        };
        Some(Self { kdf, cost, is_truecrypt: true })
    }

    /// A `pim` of 0 means the default.
    pub fn of_veracrypt(kdf: Kdf, is_system: bool, pim: u32) -> Self {
        // The boot loader's derivations are cheaper.
        let is_cheaper = is_system && !matches!(kdf, Kdf::Sha512 | Kdf::Whirlpool);
        let cost = match (kdf, is_cheaper, pim) {
            (Kdf::Argon2id, _, 0) => USUAL_ARGON2_PIM,
            (Kdf::Argon2id, ..) => pim,
            (Kdf::Ripemd160, true, 0) => 327_661,
            (Kdf::Ripemd160, false, 0) => 655_331,
            (_, true, 0) => 200_000,
            (_, false, 0) => 500_000,
            (_, true, _) => pim.saturating_mul(2048),
            (_, false, _) => pim.saturating_mul(1000).saturating_add(15_000),
        };
        Self { kdf, cost, is_truecrypt: false }
    }

    /// Returns at least [`KEY_LEN`] bytes. PBKDF2 gives up soon after `stop` has been set, and they are then of no use.
    pub fn derive(
        self,
        password: &[u8],
        salt: &[u8],
        stop: &AtomicBool,
    ) -> io::Result<Zeroizing<Vec<u8>>> {
        // Argon2's output depends on its length, and VeraCrypt asks for the keys of three ciphers.
        let mut key =
            Zeroizing::new(vec![0; if self.kdf == Kdf::Argon2id { 3 * KEY_LEN } else { KEY_LEN }]);
        let pbkdf2 = match self.kdf {
            Kdf::Sha512 => pbkdf2::<Hmac<sha2::Sha512>>,
            Kdf::Sha256 => pbkdf2::<Hmac<sha2::Sha256>>,
            Kdf::Blake2s => pbkdf2::<SimpleHmac<blake2::Blake2s256>>,
            Kdf::Whirlpool => pbkdf2::<Hmac<whirlpool::Whirlpool>>,
            Kdf::Ripemd160 => pbkdf2::<Hmac<ripemd::Ripemd160>>,
            Kdf::Streebog => pbkdf2::<Hmac<streebog::Streebog512>>,
            Kdf::Argon2id => {
                let pim = self.cost;
                let (mib, passes) =
                    if pim <= 31 { (32 + 32 * pim, 3 + (pim - 1) / 3) } else { (1024, pim - 18) };
                return argon::derive(
                    argon2::Algorithm::Argon2id,
                    [mib << 10, passes, 1],
                    password,
                    salt,
                    &mut key,
                )
                .map(|()| key);
            }
        };
        deriving_keys(|| pbkdf2(password, salt, self.cost, stop, &mut key));
        Ok(key)
    }
}

/// The `pbkdf2` crate cannot be stopped, and a search would then wait seconds for the derivations that have lost.
fn pbkdf2<M: KeyInit + Update + FixedOutput + Clone>(
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    stop: &AtomicBool,
    key: &mut [u8],
) {
    let keyed = M::new_from_slice(password).expect("HMAC takes a key of any length");
    for (number, block) in (1u32..).zip(key.chunks_mut(M::output_size())) {
        let mut link = keyed.clone().chain(salt).chain(number.to_be_bytes()).finalize_fixed();
        block.copy_from_slice(&link[..block.len()]);
        for _ in (1..iterations).take_while(|_| !stop.load(Ordering::Relaxed)) {
            let mut mac = keyed.clone();
            mac.update(&link);
            mac.finalize_into(&mut link);
            xor(block, &link[..block.len()]);
        }
    }
}
