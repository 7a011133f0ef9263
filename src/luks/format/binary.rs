//! The binary part of a header: its marks and its fixed fields.

use std::string::String;

pub(in crate::luks) const MAGIC: [u8; 6] = *b"LUKS\xba\xbe";
/// The start of a disk's first sector while an encryption in place is installing the header.
pub(in crate::luks) const POINTER: &[u8; 16] = b"RONDEL-STAGED-AT";

/// The bytes of each copy that come before its JSON.
pub(in crate::luks) const BINARY: usize = 4096;

/// The fixed fields of a binary header. The caller has checked the header's length.
pub(in crate::luks) struct Fields<'a>(pub &'a [u8]);

impl Fields<'_> {
    /// A big-endian number.
    pub fn number(&self, at: usize, len: usize) -> u64 {
        self.0[at..at + len].iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    /// A string that is padded with NULs.
    pub fn text(&self, at: usize, len: usize) -> String {
        let text = self.0[at..at + len].split(|&byte| byte == 0).next().unwrap_or_default();
        String::from_utf8_lossy(text).into_owned()
    }
}

/// Writes fields into a header that starts as zeros.
pub(in crate::luks) fn put(header: &mut [u8], fields: &[(usize, &[u8])]) {
    for &(at, bytes) in fields {
        header[at..at + bytes.len()].copy_from_slice(bytes);
    }
}
