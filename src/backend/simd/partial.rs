//! Loads and stores of less than a block, in general registers.

/// Fewer than 16 bytes as a little-endian integer, from two loads that may overlap.
#[inline(always)]
pub(super) fn read_partial(bytes: &[u8]) -> u128 {
    #[inline(always)]
    fn word<const N: usize>(bytes: &[u8]) -> u64 {
        let mut wide = [0; 8];
        wide[..N].copy_from_slice(&bytes[..N]);
        u64::from_le_bytes(wide)
    }
    #[inline(always)]
    fn ends<const N: usize>(bytes: &[u8]) -> u128 {
        let last = bytes.len() - N;
        (word::<N>(bytes) | word::<N>(&bytes[last..]) << (8 * last)).into()
    }
    match bytes.len() {
        len @ 8.. => {
            // Two shifts, because one by 64 bits is not allowed.
            let high = word::<8>(&bytes[len - 8..]) >> 8 >> (8 * (!len % 8));
            u128::from(high) << 64 | u128::from(word::<8>(bytes))
        }
        4.. => ends::<4>(bytes),
        2.. => ends::<2>(bytes),
        1 => ends::<1>(bytes),
        0 => 0,
    }
}

/// The inverse of [`read_partial`].
#[inline(always)]
pub(super) fn write_partial(value: u128, bytes: &mut [u8]) {
    #[inline(always)]
    fn ends<const N: usize>(value: u64, bytes: &mut [u8]) {
        let last = bytes.len() - N;
        bytes[last..].copy_from_slice(&(value >> (8 * last)).to_le_bytes()[..N]);
        bytes[..N].copy_from_slice(&value.to_le_bytes()[..N]);
    }
    let (low, high) = (value as u64, (value >> 64) as u64);
    match bytes.len() {
        len @ 8.. => {
            // The second store overwrites the zeros that are shifted in.
            bytes[len - 8..].copy_from_slice(&(high << 8 << (8 * (!len % 8))).to_le_bytes());
            bytes[..8].copy_from_slice(&low.to_le_bytes());
        }
        4.. => ends::<4>(low, bytes),
        2.. => ends::<2>(low, bytes),
        1 => ends::<1>(low, bytes),
        0 => {}
    }
}
