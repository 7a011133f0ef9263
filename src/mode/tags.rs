//! Comparing tags, and other secrets.

use crate::error::Error;

/// A given tag, which must have `tag_len` bytes, as a little-endian integer.
#[inline]
pub(crate) fn read_tag(tag: &[u8], tag_len: usize) -> Result<u128, Error> {
    if tag.len() != tag_len {
        return Err(Error::TagLengthMismatch { expected: tag_len, found: tag.len() });
    }
    let short = |_| tag.iter().rfold(0, |value, &byte| value << 8 | u128::from(byte));
    Ok(tag.try_into().map_or_else(short, u128::from_le_bytes))
}

/// Compares the first `tag_len` bytes of a `computed` tag with a `given` one. Both are little-endian integers.
#[inline]
pub(crate) fn compare_tags(computed: u128, given: u128, tag_len: usize) -> Result<(), Error> {
    let computed = match tag_len {
        16.. => computed,
        len => {
            core::hint::cold_path();
            computed & !(u128::MAX << (8 * len))
        }
    };
    if secrets_equal(computed, given) { Ok(()) } else { Err(Error::Authentication) }
}

/// Compares in constant time. Only the verdict becomes public.
///
/// Passing the difference itself to `declassify` would be a little faster, but the statistical timing
/// test then finds an effect of about 0.4 ns on Zen 3.
#[inline]
pub(crate) fn secrets_equal(a: u128, b: u128) -> bool {
    let difference = a ^ b;
    let folded = difference as u64 | (difference >> 64) as u64;
    // The top bit of a number or of its negative is set, unless the number is 0.
    declassify((folded | folded.wrapping_neg()) >> 63)
}

/// The one place where a value that depends on a secret steers a branch. It is a function of its
/// own, with a real branch, so that the valgrind check can permit exactly this one.
#[inline(never)]
fn declassify(differs: u64) -> bool {
    differs == 0 && core::hint::black_box(true)
}
