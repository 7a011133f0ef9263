//! Telling ordinary data from noise, which is what ciphertext and a wrong decryption look like.

/// A sector of random bytes has 221 different values on average, with a standard deviation of 5.
/// Fewer than this do not occur by chance on any disk.
const MIN_VALUES_IN_NOISE: u32 = 160;

/// What a sector looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Texture {
    /// One byte value throughout, as in a sector that was never written.
    Blank,
    /// Text, tables, code or the like. Ciphertext never looks like this.
    Structured,
    /// Encrypted, compressed or random data.
    Noise,
}

/// The texture of each whole sector of 512 bytes.
pub(crate) fn textures(bytes: &[u8]) -> impl Iterator<Item = Texture> {
    bytes.as_chunks::<512>().0.iter().map(|sector| match count_values(sector) {
        1 => Texture::Blank,
        ..MIN_VALUES_IN_NOISE => Texture::Structured,
        _ => Texture::Noise,
    })
}

/// How many different byte values a sector has. The sector may be plaintext, so no table is indexed.
fn count_values(sector: &[u8; 512]) -> u32 {
    let mut seen = [0u64; 4];
    for &byte in sector {
        for (quarter, bits) in (0..).zip(&mut seen) {
            *bits |= u64::from(byte >> 6 == quarter) << (byte & 63);
        }
    }
    seen.iter().map(|bits| bits.count_ones()).sum()
}

pub(crate) fn is_all_zeros(bytes: &[u8]) -> bool {
    bytes.iter().fold(0, |all, byte| all | byte) == 0
}
