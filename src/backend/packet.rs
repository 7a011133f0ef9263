//! One message of a GCM batch.

use core::fmt;

use super::counter::nonce_value;
use super::keys::{Block, RoundKeys};
use super::powers::Powers;
use super::request::Direction;

/// One message for [`Gcm::encrypt_batch`](crate::Gcm::encrypt_batch) or
/// [`Gcm::decrypt_batch`](crate::Gcm::decrypt_batch), which transform its data in place.
pub struct Packet<'a> {
    /// The nonce, and a count of 0.
    pub(crate) nonce_block: Block,
    pub(crate) tag: Block,
    pub(crate) aad: &'a [u8],
    pub(crate) data: &'a mut [u8],
    pub(crate) is_verified: bool,
}

impl<'a> Packet<'a> {
    /// Describes a message. **A nonce must never be used twice under one key.**
    #[inline]
    pub fn new(nonce: [u8; 12], aad: &'a [u8], data: &'a mut [u8]) -> Self {
        let nonce_block = nonce_value(&nonce).to_le_bytes();
        Self { nonce_block, tag: [0; 16], aad, data, is_verified: false }
    }

    /// Adds the tag that decryption checks. If the key has a shorter
    /// [`tag_len`](crate::Gcm::tag_len), the bytes after that length are ignored.
    #[inline]
    #[must_use]
    pub fn with_tag(self, tag: [u8; 16]) -> Self {
        Self { tag, ..self }
    }

    /// The full tag that encryption has made, or else the one from [`with_tag`](Self::with_tag).
    #[inline]
    pub fn tag(&self) -> [u8; 16] {
        self.tag
    }

    /// Whether the last call on this packet was a decryption that found its tag right. Only then is
    /// its data the sender's plaintext.
    #[inline]
    pub fn is_verified(&self) -> bool {
        self.is_verified
    }

    /// The data as it is now.
    #[inline]
    pub fn data(&self) -> &[u8] {
        self.data
    }

    /// Whether a batch kernel takes this packet, if it takes less than `limit` bytes.
    #[inline(always)]
    pub(crate) fn is_below(&self, limit: usize) -> bool {
        self.aad.len() + self.data.len() < limit
    }
}

/// It shows no data, which may be plaintext.
impl fmt::Debug for Packet<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Packet")
            .field("aad_len", &self.aad.len())
            .field("data_len", &self.data.len())
            .field("is_verified", &self.is_verified)
            .finish_non_exhaustive()
    }
}

/// The most packets that a kernel gets in one call.
pub(crate) const MAX_PACKETS: usize = 32;

/// Up to [`MAX_PACKETS`] packets for a kernel, all below its limit.
#[cfg_attr(not(vectors), expect(dead_code))]
pub(crate) struct GcmBatch<'a, 'b> {
    pub keys: &'a RoundKeys,
    /// The powers for a message of any length.
    pub powers: &'a Powers,
    pub direction: Direction,
    /// In fours, which fill the widest vectors.
    pub packets: &'a mut [[Packet<'b>; 4]],
    /// All ones in the bytes of a tag that decryption checks.
    pub tag_mask: Block,
    /// The result of decryption: each packet's given tag XOR its right one, under the mask. The caller
    /// must wipe the array unless all are zero, since a difference reveals the right tag.
    pub differences: &'a mut [Block; MAX_PACKETS],
}
