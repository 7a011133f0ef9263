//! The modes: safe code that checks limits and handles rare events, around the backends' kernels.

mod aead_mode;
mod aes;
mod cbc;
mod ctr;
mod gcm;
mod gcm_batch;
mod gcm_gather;
mod gcm_incremental;
mod gcm_keys;
#[cfg(feature = "gcm-siv")]
pub(crate) mod gcm_siv;
#[cfg(feature = "ocb")]
mod ocb;
#[cfg(feature = "ocb")]
pub(crate) mod ocb_keys;
#[cfg(feature = "parallel")]
mod parallel;
#[cfg(feature = "wide")]
mod rijndael;
mod schedule;
mod sectors;
pub(crate) mod tags;
mod xts;

use core::fmt;

pub use aead_mode::AeadMode;
pub use aes::Aes;
pub use cbc::Cbc;
pub use ctr::Ctr;
#[cfg(feature = "rustcrypto")]
pub(crate) use ctr::bytes_before_carry;
pub use gcm::Gcm;
pub use gcm_incremental::{GcmEncryptor, GcmUnverifiedDecryptor};
pub(crate) use gcm_keys::GcmKeys;
#[cfg(feature = "rustcrypto")]
pub(crate) use gcm_keys::{MAX_HASHED_LEN, MAX_PLAINTEXT_LEN, check_lengths, check_nonce, j0};
#[cfg(feature = "gcm-siv")]
pub use gcm_siv::GcmSiv;
#[cfg(feature = "ocb")]
pub use ocb::Ocb;
#[cfg(feature = "wide")]
pub use rijndael::Rijndael;
pub(crate) use schedule::Schedule;
pub use sectors::Sectors;
pub(crate) use tags::secrets_equal;
pub use xts::Xts;

use crate::backend::{Backend, RoundKeys};

/// What every keyed type shows in `Debug`.
pub(crate) fn describe(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    backend: Backend,
    keys: &RoundKeys,
) -> fmt::Result {
    let aes_bits = 32 * (keys.rounds() - 6);
    f.debug_struct(name)
        .field("backend", &backend)
        .field("aes_bits", &aes_bits)
        .finish_non_exhaustive()
}
