//! GCM on many packets in one call.

use std::ffi::c_int;

use shared::rondel;

use crate::aead::Gcm;
use crate::arguments::{apart, bytes, bytes_mut, reference};
use crate::status::Failure::Code;
use crate::status::{RONDEL_ERROR_ARGUMENT, RONDEL_ERROR_NULL, Result, guarded};

/// One message of a batch. Its data is transformed in place.
///
/// The data of one packet must not overlap the data or the associated data of another. That is the one overlap
/// which rondel does not check. Packets may share their associated data.
#[repr(C)]
pub struct Packet {
    /// The associated data.
    pub aad: *const u8,
    /// The length of `aad`.
    pub aad_len: usize,
    /// The plaintext or the ciphertext.
    pub data: *mut u8,
    /// The length of `data`.
    pub len: usize,
    /// Encryption writes the tag, and decryption checks it.
    pub tag: [u8; 16],
    /// Never use one nonce twice under a key.
    pub nonce: [u8; 12],
    /// Decryption sets this to 1 if the tag is right, and otherwise to 0.
    pub verified: u8,
}

/// Encrypts `count` packets. The bytes are those of rondel_gcm_encrypt, but short packets are up to twice
/// as fast when eight or more go into one call. After an error, no packet's data has been changed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_encrypt_batch(
    gcm: *const Gcm,
    packets: *mut Packet,
    count: usize,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { batch(gcm, packets, count, rondel::Gcm::encrypt_batch) })
}

/// Decrypts `count` packets. The result is RONDEL_ERROR_AUTHENTICATION if any tag is wrong. Those packets keep
/// their ciphertext, and all others are decrypted. After any other error, no packet's data has been changed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_decrypt_batch(
    gcm: *const Gcm,
    packets: *mut Packet,
    count: usize,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { batch(gcm, packets, count, rondel::Gcm::decrypt_batch) })
}

/// # Safety
///
/// As [`reference`] for `gcm`. Unless it is NULL, `start` must point to `count` packets that keep their rules.
unsafe fn batch(
    gcm: *const Gcm,
    start: *mut Packet,
    count: usize,
    run: fn(&rondel::Gcm, &mut [rondel::Packet<'_>]) -> std::result::Result<(), rondel::Error>,
) -> Result {
    let size = count.checked_mul(size_of::<Packet>()).filter(|&size| size <= isize::MAX as usize);
    let array = (start.cast_const().cast(), size.ok_or(Code(RONDEL_ERROR_ARGUMENT))?);
    let given = match count {
        0 => &mut [],
        _ if start.is_null() => return Err(Code(RONDEL_ERROR_NULL)),
        // SAFETY: the pointer is not NULL, and the caller vouches for the rest.
        _ => unsafe { std::slice::from_raw_parts_mut(start, count) },
    };
    given.iter_mut().for_each(|packet| packet.verified = 0);
    let mut packets = Vec::with_capacity(count);
    for &Packet { aad, aad_len, data, len, tag, nonce, .. } in &*given {
        apart((aad, aad_len), (data, len))?;
        apart(array, (data, len))?;
        apart(array, (aad, aad_len))?;
        // SAFETY: the two are apart from each other and from the array, and the caller vouches for the rest.
        let (aad, data) = unsafe { (bytes(aad, aad_len)?, bytes_mut(data, len)?) };
        packets.push(rondel::Packet::new(nonce, aad, data).with_tag(tag));
    }
    // SAFETY: the caller vouches for it.
    let verdict = run(&unsafe { reference(gcm) }?.0, &mut packets);
    for (given, packet) in given.iter_mut().zip(packets) {
        (given.tag, given.verified) = (packet.tag(), packet.is_verified().into());
    }
    Ok(verdict?)
}
