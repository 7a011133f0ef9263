//! The error type. Its messages are in a module of their own, because they need the names of the backends.

/// Why an operation was refused. No variant holds a secret.
///
/// The functions of the `stream` module return `std::io::Error`, with one of these inside when the
/// cause is not the reader or the writer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// No backend has that name.
    UnknownBackend,
    /// This CPU, or this build, lacks the named backend.
    UnavailableBackend(&'static str),
    /// The key has this many bytes, and not 16, 24 or 32.
    KeyLength(usize),
    /// The input and the output differ in length.
    LengthMismatch {
        /// The input's length in bytes.
        input: usize,
        /// The output's length in bytes.
        output: usize,
    },

    /// The XTS key has this many bytes, and not 32 or 64.
    XtsKeyLength(usize),
    /// The halves of the XTS key are equal. Such a key decrypts, but does not encrypt.
    XtsEqualKeyHalves,
    /// The XTS unit or sector has this many bytes, and not 16 bytes to 16 MiB.
    XtsUnitLength(usize),
    /// The sector has this many bytes, and dm-crypt's have 512, 1,024, 2,048 or 4,096.
    DmCryptSectorSize(usize),
    /// dm-crypt's first tweak does not fall on a sector boundary.
    DmCryptMisaligned {
        /// The first tweak, in 512-byte units.
        first: u64,
        /// The sector size in bytes.
        sector_size: usize,
    },
    /// The data does not end on a sector boundary.
    PartialSector {
        /// The bytes after the last whole sector.
        extra: usize,
        /// The sector size in bytes.
        sector_size: usize,
    },

    /// The data cannot be split into CBC chains of equal length that consist of whole blocks.
    CbcLength {
        /// The data's length in bytes.
        len: usize,
        /// The number of IVs.
        chains: usize,
    },

    /// The GCM nonce is empty, or has 2⁶¹ bytes or more.
    NonceLength,
    /// A GCM tag cannot have this many bytes. It has 4, 8, or 12 to 16.
    TagLength(usize),
    /// The tag's length is not the one chosen at construction.
    TagLengthMismatch {
        /// The chosen length.
        expected: usize,
        /// The length of the tag that was given.
        found: usize,
    },
    /// The message exceeds 2³⁶ − 32 bytes in GCM, 2³⁶ in GCM-SIV, or 2⁵² − 1 in OCB.
    MessageTooLong,
    /// The associated data exceeds 2⁶¹ − 1 bytes in GCM, 2³⁶ in GCM-SIV, or 2⁵² − 1 in OCB.
    AadTooLong,
    /// Associated data was added after the message had begun.
    AadAfterData,
    /// The tag is wrong: the key, nonce, associated data, ciphertext or tag is not the original.
    Authentication,

    /// The stream key has this many bytes, and not 16 or 32.
    StreamKeyLength(usize),
    /// The passphrase is empty.
    EmptyPassphrase,
    /// The Argon2id costs are outside the limits.
    PassphraseCost,
    /// The stream's header has this version, which this release does not know.
    UnknownVersion(u8),
    /// The stream was encrypted with a passphrase, and a key was given.
    NeedsPassphrase,
    /// The stream has no passphrase header, and a passphrase was given.
    NeedsKey,
    /// The key, the passphrase or the context does not match the stream's header.
    WrongKey,
    /// The tag of a full-length chunk is wrong.
    Damaged {
        /// Where the chunk starts in the encrypted stream.
        offset: u64,
    },
    /// The tag of the last chunk is wrong. The format cannot tell whether the chunk was damaged,
    /// the stream was truncated within it, or bytes were appended.
    DamagedEnd {
        /// Where the chunk starts in the encrypted stream.
        offset: u64,
    },
    /// The stream's last chunk verifies, and other bytes follow it, such as a tape's padding.
    /// `Decryptor` and `par_decrypt` do not look for this, and report damage.
    TrailingData {
        /// The length of the encrypted stream without the trailing bytes.
        length: u64,
    },
    /// The stream ends within its header, or has no last chunk.
    Truncated {
        /// The length of the encrypted stream.
        length: u64,
    },
    /// The stream would exceed 2³⁸ chunks (4 PiB).
    StreamTooLong,

    /// The stream has a wrapped key, and another kind of secret was given.
    NeedsUnwrapping,
    /// The stream has no wrapped key to unwrap.
    NotWrapped,
    /// Wrapping a key gave this many bytes, and not 1 to 65,536.
    WrappedLength(usize),
    /// The "wrapped" key contains the key itself, as raw bytes, hex or base64.
    KeyInTheClear,
    /// Unwrapping a key gave this many bytes, and not 32.
    UnwrappedLength(usize),
    /// The header states an impossible length for its wrapped key.
    DamagedHeader,

    /// The GCM-SIV key has this many bytes, and not 16 or 32.
    GcmSivKeyLength(usize),
    /// The GCM-SIV nonce has this many bytes, and not 12.
    GcmSivNonceLength(usize),

    /// The OCB nonce has this many bytes, and not 6 to 15.
    OcbNonceLength(usize),
    /// An OCB tag cannot have this many bytes. It has 8, 12 or 16.
    OcbTagLength(usize),
}

#[cfg(feature = "std")]
impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        use std::io::ErrorKind::{InvalidData, InvalidInput};
        Self::new(if error.is_about_the_data() { InvalidData } else { InvalidInput }, error)
    }
}

#[cfg(feature = "std")]
impl Error {
    /// Whether the encrypted data or its secret is wrong. Other errors mean that the call itself was invalid.
    fn is_about_the_data(self) -> bool {
        matches!(
            self,
            Self::Authentication
                | Self::PassphraseCost
                | Self::UnknownVersion(_)
                | Self::NeedsPassphrase
                | Self::NeedsKey
                | Self::NeedsUnwrapping
                | Self::NotWrapped
                | Self::UnwrappedLength(_)
                | Self::DamagedHeader
                | Self::WrongKey
                | Self::Damaged { .. }
                | Self::DamagedEnd { .. }
                | Self::TrailingData { .. }
                | Self::Truncated { .. }
        )
    }
}
