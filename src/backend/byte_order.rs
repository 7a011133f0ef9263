//! How a mode reads a block as an integer, for its counter and for its hash.

use super::keys::Block;
#[cfg(vectors)]
use super::simd::Vector;

/// A type parameter of the counter and hash kernels. With [`BigEndian`] they compute CTR and GHASH,
/// and with `LittleEndian` the counter mode and the POLYVAL hash of GCM-SIV.
pub(super) trait ByteOrder: 'static {
    const IS_BIG_ENDIAN: bool;

    #[inline(always)]
    fn integer(block: Block) -> u128 {
        if Self::IS_BIG_ENDIAN { u128::from_be_bytes(block) } else { u128::from_le_bytes(block) }
    }

    /// Turns the block in each lane into its integer, or the integer into its block.
    #[cfg(vectors)]
    #[inline(always)]
    fn convert<V: Vector>(vector: V) -> V {
        if Self::IS_BIG_ENDIAN { vector.reverse_bytes() } else { vector }
    }
}

pub(super) enum BigEndian {}

impl ByteOrder for BigEndian {
    const IS_BIG_ENDIAN: bool = true;
}

#[cfg(any(vectors, feature = "gcm-siv"))]
pub(super) enum LittleEndian {}

#[cfg(any(vectors, feature = "gcm-siv"))]
impl ByteOrder for LittleEndian {
    const IS_BIG_ENDIAN: bool = false;
}
