//! The typed entries in the metadata and in a `.BEK` file.

use crate::disk::probe::fields::little;

pub const KEY: u16 = 1;
pub const TEXT: u16 = 2;
pub const WRAPPED: u16 = 5;
pub const PROTECTOR: u16 = 8;
pub const EXTERNAL_KEY: u16 = 9;

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// What the entry is for.
    pub role: u16,
    /// What its body is: one of the constants here, or something that is not needed.
    pub kind: u16,
    pub body: &'a [u8],
}

/// The entries that `bytes` start with, up to the first one whose size is impossible.
pub fn entries(mut bytes: &[u8]) -> impl Iterator<Item = Entry<'_>> {
    std::iter::from_fn(move || {
        let (entry, rest) = bytes.split_at_checked(little(bytes, 0, 2)? as usize)?;
        bytes = rest;
        let (role, kind) = (little(entry, 2, 2)? as u16, little(entry, 4, 2)? as u16);
        Some(Entry { role, kind, body: entry.get(8..)? })
    })
}

/// The body of the first entry of this kind.
pub fn find(bytes: &[u8], kind: u16) -> Option<&[u8]> {
    entries(bytes).find(|entry| entry.kind == kind).map(|entry| entry.body)
}

/// The key in the first entry that holds a plain key.
pub fn plain_key(bytes: &[u8]) -> Option<&[u8]> {
    find(bytes, KEY)?.get(4..)
}
