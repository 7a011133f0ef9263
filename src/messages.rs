//! The message of each [`Error`].

use core::fmt;

use crate::backend::Backend;
use crate::error::Error;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let available = |f: &mut fmt::Formatter<'_>| {
            let mut backends = Backend::available().enumerate();
            backends.try_for_each(|(i, b)| {
                write!(f, "{}{b}", if i == 0 { "; available: " } else { ", " })
            })
        };
        match *self {
            Self::UnknownBackend => f.write_str("no backend has that name").and_then(|()| available(f)),
            Self::UnavailableBackend(name) => {
                write!(f, "backend {name} is not available on this CPU or in this build")?;
                available(f)
            }
            Self::KeyLength(len) => write!(f, "the key has {len} bytes; AES takes 16, 24 or 32"),
            Self::LengthMismatch { input, output } => {
                write!(f, "the input has {input} bytes but the output has {output}")
            }
            Self::XtsKeyLength(len) => {
                write!(f, "the key has {len} bytes; XTS takes 32 (AES-128) or 64 (AES-256)")
            }
            Self::XtsEqualKeyHalves => {
                f.write_str("the two halves of the XTS key are equal, which is unsafe for encryption")
            }
            Self::XtsUnitLength(len) => write!(f, "an XTS unit has 16 bytes to 16 MiB, not {len} bytes"),
            Self::DmCryptSectorSize(size) => {
                write!(f, "a sector has 512, 1024, 2048 or 4096 bytes, not {size}")
            }
            Self::DmCryptMisaligned { first, sector_size } => write!(
                f,
                "the IV offset {first} is not a multiple of {}, as {sector_size}-byte sectors require",
                sector_size / 512
            ),
            Self::PartialSector { extra, sector_size } => {
                write!(f, "the data ends in a partial sector: {extra} of {sector_size} bytes")
            }
            Self::CbcLength { len, chains: 1 } => write!(f, "CBC takes whole blocks of 16 bytes, not {len} bytes"),
            Self::CbcLength { len, chains } => write!(f, "{len} bytes are not {chains} equal chains of whole blocks"),
            Self::NonceLength => f.write_str("a GCM nonce must not be empty, nor reach 2^61 bytes"),
            Self::TagLength(len) => write!(f, "a GCM tag has 4, 8, or 12 to 16 bytes, not {len}"),
            Self::TagLengthMismatch { expected, found: 16 } => {
                write!(f, "the tag has 16 bytes, and {expected} are expected; `cut_tag` shortens a full tag")
            }
            Self::TagLengthMismatch { expected, found } => {
                write!(f, "the tag has {found} bytes, and {expected} are expected")
            }
            Self::MessageTooLong => f.write_str("a message has at most 2^36 - 32 bytes in GCM, 2^36 in GCM-SIV, and 2^52 - 1 in OCB"),
            Self::AadTooLong => f.write_str("associated data has at most 2^61 - 1 bytes in GCM, 2^36 in GCM-SIV, and 2^52 - 1 in OCB"),
            Self::GcmSivKeyLength(len) => write!(f, "the key has {len} bytes; GCM-SIV takes 16 (AES-128) or 32 (AES-256)"),
            Self::GcmSivNonceLength(len) => write!(f, "a GCM-SIV nonce has 12 bytes, not {len}"),
            Self::OcbNonceLength(len) => write!(f, "an OCB nonce has 6 to 15 bytes, not {len}"),
            Self::OcbTagLength(len) => write!(f, "an OCB tag has 8, 12 or 16 bytes, not {len}"),
            Self::AadAfterData => f.write_str("associated data must come before the message"),
            Self::Authentication => f.write_str("authentication failed: the tag does not match"),
            Self::StreamKeyLength(len) => {
                write!(f, "the key has {len} bytes; authenticated files take 16 or 32")
            }
            Self::EmptyPassphrase => f.write_str("the passphrase is empty"),
            Self::PassphraseCost => f.write_str(
                "the Argon2id costs are outside the limits (8 KiB a lane to 1 GiB, 1 to 16 passes, \
                 1 to 16 lanes)",
            ),
            Self::UnknownVersion(version) => write!(
                f,
                "the header has version {version}: it is damaged, or from a newer rondel"
            ),
            Self::NeedsPassphrase => f.write_str("encrypted with a passphrase, not with a key"),
            Self::NeedsKey => f.write_str(
                "no passphrase header: encrypted with a key, damaged, or not an encrypted file",
            ),
            Self::WrongKey => f.write_str(
                "wrong key, passphrase or context (or not an encrypted file, or its header is damaged)",
            ),
            Self::Damaged { offset } => {
                write!(f, "damaged: the chunk at offset {offset} fails authentication")
            }
            Self::DamagedEnd { offset } => write!(
                f,
                "truncated or damaged: the last chunk, at offset {offset}, fails authentication"
            ),
            Self::TrailingData { length } => {
                write!(f, "the encrypted stream has {length} bytes, and other bytes follow it")
            }
            Self::Truncated { length } => write!(f, "truncated: the data stops after {length} bytes"),
            Self::NeedsUnwrapping => f.write_str("encrypted with a wrapped key, not with a key file or a passphrase"),
            Self::NotWrapped => f.write_str("no wrapped key: encrypted with a key file, damaged, or not an encrypted file"),
            Self::WrappedLength(0) => f.write_str("the wrapped key is empty"),
            Self::WrappedLength(_) => f.write_str("the wrapped key is over 64 KiB"),
            Self::KeyInTheClear => f.write_str("the wrapped key contains the key in the clear, or in hex or base64"),
            Self::UnwrappedLength(len) => write!(f, "unwrapping gave {len} bytes, and the key has 32"),
            Self::DamagedHeader => f.write_str("damaged: the header's wrapped key is not 1 byte to 64 KiB long"),
            Self::StreamTooLong => f.write_str("a stream has at most 2^38 chunks (4 PiB)"),
        }
    }
}

impl core::error::Error for Error {}
