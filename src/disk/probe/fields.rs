//! Reading the fields of a superblock. Each function returns `None` if the bytes end too early.

/// The little-endian integer of `len` bytes at offset `at`.
pub(crate) fn little(bytes: &[u8], at: usize, len: usize) -> Option<u64> {
    let field = bytes.get(at..at.checked_add(len)?)?;
    Some(field.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

/// The big-endian integer of `len` bytes at offset `at`.
pub(crate) fn big(bytes: &[u8], at: usize, len: usize) -> Option<u64> {
    Some(little(bytes, at, len)?.swap_bytes() >> (64 - 8 * len))
}

/// Whether `magic` is at offset `at`.
pub(crate) fn has(bytes: &[u8], at: usize, magic: &[u8]) -> bool {
    bytes.get(at..).is_some_and(|rest| rest.starts_with(magic))
}

/// The bytes from offset `start` on, if they have `magic` at their own offset `at`.
pub(crate) fn superblock<'a>(
    bytes: &'a [u8],
    start: usize,
    at: usize,
    magic: &[u8],
) -> Option<&'a [u8]> {
    bytes.get(start..).filter(|superblock| has(superblock, at, magic))
}
