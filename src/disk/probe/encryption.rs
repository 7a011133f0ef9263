//! Recognising an encrypted volume by its first bytes.

use std::fmt;

use super::fields::has;

/// The GUIDs in the boot sector of a BitLocker volume: the usual one, and that of encrypt-on-write.
pub(crate) const BITLOCKER_GUIDS: [[u8; 16]; 2] = [
    0x3bd66749_292e_d84a_8399_f6a339e3d001_u128.to_be_bytes(),
    0x3b4da892_80dd_0e4d_9e4e_b1e3284eaed8_u128.to_be_bytes(),
];

/// A format of encrypted disks. It displays as its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encryption {
    /// LUKS1 or LUKS2.
    Luks,
    /// BitLocker, including BitLocker To Go.
    BitLocker,
    /// VeraCrypt or TrueCrypt.
    VeraCrypt,
}

impl Encryption {
    /// The format of a volume that starts with these bytes. 512 of them are enough, unless a LUKS header has lost
    /// its first copy. VeraCrypt has no signature, and so cannot be recognised.
    pub fn of(start: &[u8]) -> Option<Self> {
        // The pointer stands in for the header while an encryption in place installs it.
        let is_luks = has(start, 0, b"LUKS\xba\xbe") || has(start, 0, b"RONDEL-STAGED-AT");
        let is_to_go =
            has(start, 3, b"MSWIN4.1") && BITLOCKER_GUIDS.iter().any(|guid| has(start, 424, guid));
        if !is_luks && (has(start, 3, b"-FVE-FS-") || is_to_go) {
            return Some(Self::BitLocker);
        }
        (is_luks || has(start, 16 << 10, b"SKUL\xba\xbe")).then_some(Self::Luks)
    }
}

impl fmt::Display for Encryption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Luks => "LUKS",
            Self::BitLocker => "BitLocker",
            Self::VeraCrypt => "VeraCrypt",
        })
    }
}
