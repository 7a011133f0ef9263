//! The ways into a volume. Each holds a copy of the master key.

use std::fmt;
use std::string::String;
use std::vec::Vec;

use crate::disk::probe::fields::little;

/// What opens a [`Protector`]. It displays as its usual name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProtectorKind {
    /// A password that the owner chose.
    Password,
    /// The 48 digits that Windows calls the recovery key.
    RecoveryPassword,
    /// A `.BEK` file, which Windows calls a startup key or an external key.
    KeyFile,
    /// Nothing: the key is stored in the clear, as when BitLocker is suspended.
    ClearKey,
    /// The TPM of the volume's own computer. It cannot be used here.
    Tpm,
    /// The TPM and a PIN. It cannot be used here.
    TpmAndPin,
    /// A smart card. It cannot be used here.
    SmartCard,
    /// A type that is not known, with its number.
    Other(u16),
}

impl ProtectorKind {
    /// Whether a [`Secret`](super::Secret) can open this kind.
    pub fn is_supported(self) -> bool {
        matches!(self, Self::Password | Self::RecoveryPassword | Self::KeyFile | Self::ClearKey)
    }
}

impl fmt::Display for ProtectorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Password => "password",
            Self::RecoveryPassword => "recovery password",
            Self::KeyFile => "key file",
            Self::ClearKey => "clear key",
            Self::Tpm => "TPM",
            Self::TpmAndPin => "TPM and PIN",
            Self::SmartCard => "smart card",
            Self::Other(number) => return write!(f, "unknown type {number:#06x}"),
        })
    }
}

/// One way into a volume.
#[derive(Clone)]
pub struct Protector {
    pub(super) guid: [u8; 16],
    kind: ProtectorKind,
    pub(super) entries: zeroize::Zeroizing<Vec<u8>>,
}

impl Protector {
    pub(super) fn parse(body: &[u8]) -> Option<Self> {
        let kind = match little(body, 26, 2)? as u16 {
            0x0000 => ProtectorKind::ClearKey,
            0x0100 => ProtectorKind::Tpm,
            0x0200 => ProtectorKind::KeyFile,
            0x0500 => ProtectorKind::TpmAndPin,
            0x0800 => ProtectorKind::RecoveryPassword,
            0x1000 => ProtectorKind::SmartCard,
            0x2000 => ProtectorKind::Password,
            other => ProtectorKind::Other(other),
        };
        Some(Self { guid: *body.first_chunk()?, kind, entries: body[28..].to_vec().into() })
    }

    /// The identifier that Windows shows beside a recovery key, and that names a `.BEK` file.
    pub fn identifier(&self) -> String {
        guid_text(self.guid)
    }

    /// What opens it.
    pub fn kind(&self) -> ProtectorKind {
        self.kind
    }
}

impl fmt::Debug for Protector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.identifier())
    }
}

pub(super) fn guid_text(guid: [u8; 16]) -> String {
    std::format!("{:X}", uuid::Uuid::from_bytes_le(guid))
}

/// The different kinds, for a message.
pub(super) fn listed(kinds: &[ProtectorKind]) -> String {
    let different =
        kinds.iter().enumerate().filter(|(index, kind)| !kinds[..*index].contains(kind));
    let names = Vec::from_iter(different.map(|(_, kind)| std::format!("{kind}")));
    if names.is_empty() { "none".into() } else { names.join(", ") }
}
