//! The header that holds a wrapped key. `docs/formats.md` lays it out.

use std::vec::Vec;

use base64ct::{Base64Unpadded, Encoding};
use zeroize::Zeroizing;

use super::layout::{PASSPHRASE_MAGIC, WRAPPED_MAGIC};
use crate::error::Error;

const VERSION: u8 = 1;
/// The bytes before the wrapped key.
pub(super) const FIXED_LEN: usize = 13;
pub(super) const MAX_WRAPPED_LEN: usize = 64 << 10;

pub(super) fn header(key: &[u8; 32], wrapped: &[u8]) -> Result<Vec<u8>, Error> {
    match wrapped.len() {
        1..=MAX_WRAPPED_LEN if shows(key, wrapped) => Err(Error::KeyInTheClear),
        len @ 1..=MAX_WRAPPED_LEN => {
            Ok([&WRAPPED_MAGIC[..], &[VERSION], &(len as u32).to_be_bytes(), wrapped].concat())
        }
        len => Err(Error::WrappedLength(len)),
    }
}

/// The length of the wrapped key in the header that `start` begins with.
pub(super) fn parse(start: &[u8]) -> Result<usize, Error> {
    if !start.starts_with(&WRAPPED_MAGIC[..start.len().min(WRAPPED_MAGIC.len())]) {
        return Err(if start.starts_with(&PASSPHRASE_MAGIC) {
            Error::NeedsPassphrase
        } else {
            Error::NotWrapped
        });
    }
    match start.first_chunk::<FIXED_LEN>().ok_or(Error::Truncated { length: start.len() as u64 })? {
        &[.., VERSION, a, b, c, d] => match u32::from_be_bytes([a, b, c, d]) as usize {
            len @ 1..=MAX_WRAPPED_LEN => Ok(len),
            _ => Err(Error::DamagedHeader),
        },
        fixed => Err(Error::UnknownVersion(fixed[8])),
    }
}

/// Whether `text` contains nine consecutive bytes of the key, as raw bytes, hex or base64 in any
/// layout. Nine bytes do not match by chance, and still fit between the columns of a hex dump.
fn shows(key: &[u8; 32], text: &[u8]) -> bool {
    let squeezed = |map: fn(&u8) -> Option<u8>| {
        let mut kept = Zeroizing::new(Vec::with_capacity(text.len()));
        kept.extend(text.iter().filter_map(map));
        kept
    };
    let hex = squeezed(|byte| char::from(*byte).to_digit(16).map(|digit| digit as u8));
    let base64 = squeezed(|byte| match byte {
        b'-' | b'+' => Some(b'+'),
        b'_' | b'/' => Some(b'/'),
        _ => byte.is_ascii_alphanumeric().then_some(*byte),
    });
    let has = |text: &[u8], part: &[u8]| text.windows(part.len()).any(|window| window == part);
    // Base64 takes three bytes at a time, from wherever its input began.
    key.windows(9).take(3).any(|part| {
        let digits: Zeroizing<[u8; 18]> =
            Zeroizing::new(std::array::from_fn(|i| part[i / 2] >> (4 - i % 2 * 4) & 15));
        let (prefixed, mut encoded) = (
            Zeroizing::new(
                digits.chunks(2).flat_map(|pair| [0, pair[0], pair[1]]).collect::<Vec<u8>>(),
            ),
            Zeroizing::new([0; 12]),
        );
        has(text, part)
            || has(&hex, &*digits)
            || has(&hex, &prefixed)
            || Base64Unpadded::encode(part, &mut *encoded)
                .is_ok_and(|encoded| has(&base64, encoded.as_bytes()))
    })
}
