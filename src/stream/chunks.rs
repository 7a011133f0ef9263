//! The Cobblestone format: its header, its keys and its chunks.

use std::boxed::Box;
use std::io::{self, Read};
use std::vec::Vec;

use hkdf::Hkdf;
use sha2::Sha512;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::layout::{
    CHUNK_LEN, COMMITMENT_LEN, ENCRYPTED_CHUNK_LEN, HEADER_LEN, MAX_CHUNKS, PASSPHRASE_MAGIC,
    SALT_LEN, TAG_LEN, WRAPPED_MAGIC,
};
use super::passphrase::Header;
use super::secret::{Kind, Secret};
use super::support::fill;
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::backend::{Buf, CounterTable, Wiped, deriving_keys};
use crate::error::Error;
use crate::mode::Gcm;

/// The keys of one stream.
pub(super) struct StreamKeys(Box<Wiped<Keys>>);

struct Keys {
    gcm: Gcm,
    base_nonce: [u8; 12],
    header_len: u64,
}

impl StreamKeys {
    /// The keys for a new stream, and the header that it starts with.
    pub fn create(secret: &Secret<'_>) -> io::Result<(Self, Vec<u8>)> {
        let mut salt = [0; SALT_LEN];
        getrandom::fill(&mut salt)?;
        let (key, prefix) = stream_key(secret, || Header::generate(secret.cost))?;
        let (chunks, commitment) = deriving_keys(|| Self::derive(secret, &key, &prefix, &salt))?;
        Ok((chunks, [&prefix[..], &salt, &commitment].concat()))
    }

    /// Reads a stream's header, and no further, and checks the secret against its commitment.
    pub fn open(secret: &Secret<'_>, reader: &mut (impl Read + ?Sized)) -> io::Result<Self> {
        let (chunks, fault) = Self::open_unchecked(secret, reader)?;
        fault.map_or(Ok(chunks), |fault| Err(fault.into()))
    }

    /// [`open`](Self::open), given the header and nothing more.
    pub fn from_header(secret: &Secret<'_>, mut header: &[u8]) -> io::Result<Self> {
        let chunks = Self::open(secret, &mut header)?;
        if !header.is_empty() {
            let message =
                std::format!("the header has {} bytes, and more were given", secret.header_len());
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        Ok(chunks)
    }

    /// Like [`open`](Self::open), but returns the keys even if the header's commitment does not match them.
    pub fn open_unchecked(
        secret: &Secret<'_>,
        reader: &mut (impl Read + ?Sized),
    ) -> io::Result<(Self, Option<Error>)> {
        let (key, prefix) = stream_key(secret, || Header::read(reader))?;
        if let Kind::AfterHeader { .. } = secret.kind {
            let mut found = std::vec![0; prefix.len()];
            match fill(reader, &mut found)? {
                length if found[..length] != prefix[..length] => return Err(Error::WrongKey.into()),
                length if length < prefix.len() => {
                    return Err(Error::Truncated { length: length as u64 }.into());
                }
                _ => {}
            }
        }
        let mut header = [0; HEADER_LEN];
        let length = fill(reader, &mut header)?;
        if length < header.len() {
            return Err(Error::Truncated { length: (prefix.len() + length) as u64 }.into());
        }
        let (salt, claimed) = header.split_at(SALT_LEN);
        let (chunks, commitment) = deriving_keys(|| Self::derive(secret, &key, &prefix, salt))?;
        let fault = match bool::from(commitment.ct_eq(claimed)) {
            true => None,
            false if prefix.is_empty() && header.starts_with(&PASSPHRASE_MAGIC) => {
                Some(Error::NeedsPassphrase)
            }
            false if prefix.is_empty() && header.starts_with(&WRAPPED_MAGIC) => {
                Some(Error::NeedsUnwrapping)
            }
            false => Some(Error::WrongKey),
        };
        Ok((chunks, fault))
    }

    fn derive(
        secret: &Secret<'_>,
        key: &[u8],
        prefix: &[u8],
        salt: &[u8],
    ) -> Result<(Self, [u8; COMMITMENT_LEN]), Error> {
        // `hkdf` wants a key as long as the hash. HMAC pads its key with zeros anyway.
        let mut padded = Zeroizing::new([0; 64]);
        padded[..key.len()].copy_from_slice(key);
        let aead: &[u8] = if key.len() == 16 { b"AEAD_AES_128_GCM" } else { b"AEAD_AES_256_GCM" };
        let info = [b"c2sp.org/chunked-encryption@v1+", aead, &[0], salt, prefix, secret.context];

        let mut derived = Zeroizing::new([0; 32 + 12 + COMMITMENT_LEN]);
        let derived = &mut derived[..key.len() + 12 + COMMITMENT_LEN];
        let hkdf = Hkdf::<Sha512>::from_prk(&*padded).expect("the key is as long as the hash");
        hkdf.expand_multi_info(&info, derived).expect("the output is two hashes at most");
        let (message_key, rest) = derived.split_at(key.len());
        let keys = Keys {
            gcm: Gcm::with_backend(message_key, secret.backend)?,
            base_nonce: core::array::from_fn(|i| rest[i]),
            header_len: (prefix.len() + HEADER_LEN) as u64,
        };
        Ok((Self(Box::new(Wiped::new(keys))), core::array::from_fn(|i| rest[12 + i])))
    }

    /// Where a chunk starts in the encrypted stream.
    pub fn offset_of(&self, index: u64) -> u64 {
        index.saturating_mul(ENCRYPTED_CHUNK_LEN as u64).saturating_add(self.0.header_len)
    }

    /// The index of the chunk that holds a plaintext position, in an encrypted stream of `length`
    /// bytes. For a position past the end it is the last chunk, since only that chunk authenticates
    /// the length.
    pub fn index_for(&self, position: u64, length: u64) -> u64 {
        (position / CHUNK_LEN as u64)
            .min(length.saturating_sub(self.0.header_len) / ENCRYPTED_CHUNK_LEN as u64)
    }

    fn nonce(&self, index: u64) -> Result<[u8; 12], Error> {
        if index >= MAX_CHUNKS {
            return Err(Error::StreamTooLong);
        }
        let index = u128::from(index).to_be_bytes();
        Ok(core::array::from_fn(|i| self.0.base_nonce[i] ^ index[4 + i]))
    }

    /// A cipher for a single chunk.
    #[cfg_attr(optimised, inline(always))]
    pub fn one(&self) -> ChunkCipher<'_> {
        ChunkCipher { chunks: self, table: CounterTable::new(false) }
    }

    /// A cipher for several chunks, which share a counter table.
    #[cfg_attr(optimised, inline(always))]
    pub fn several(&self) -> ChunkCipher<'_> {
        ChunkCipher { chunks: self, table: CounterTable::new(true) }
    }

    /// If `sealed` starts with the stream's last chunk and has more bytes after it, returns the length of
    /// that chunk.
    pub fn find_end(&self, index: u64, sealed: &[u8]) -> Option<usize> {
        let candidates = &sealed[..sealed.len().min(ENCRYPTED_CHUNK_LEN).checked_sub(1)?];
        self.0.gcm.keys().find_tag(&self.nonce(index).ok()?, candidates).map(|len| len + TAG_LEN)
    }
}

pub(super) struct ChunkCipher<'a> {
    chunks: &'a StreamKeys,
    table: CounterTable,
}

impl ChunkCipher<'_> {
    /// Encrypts a chunk into the start of `output`, and returns its encrypted length.
    pub fn seal(&mut self, index: u64, plain: &[u8], output: &mut [u8]) -> Result<usize, Error> {
        let (body, tag) = output[..plain.len() + TAG_LEN].split_at_mut(plain.len());
        let (gcm, nonce) = (&self.chunks.0.gcm, self.chunks.nonce(index)?);
        let computed = gcm.keys().message_in_series(
            Encrypt,
            &nonce,
            &mut self.table,
            Buf::between(plain, body)?,
        )?;
        tag.copy_from_slice(&computed.to_be_bytes());
        Ok(plain.len() + TAG_LEN)
    }

    /// Verifies and decrypts a chunk into the start of `output`, and returns its plain length.
    pub fn unseal(&mut self, index: u64, sealed: &[u8], output: &mut [u8]) -> Result<usize, Error> {
        let offset = self.chunks.offset_of(index);
        let Some((body, &tag)) = sealed.split_last_chunk::<TAG_LEN>() else {
            return Err(Error::Truncated { length: offset.saturating_add(sealed.len() as u64) });
        };
        let (gcm, nonce, output) =
            (&self.chunks.0.gcm, self.chunks.nonce(index)?, &mut output[..body.len()]);
        let computed = gcm.keys().message_in_series(
            Decrypt,
            &nonce,
            &mut self.table,
            Buf::between(body, output)?,
        )?;
        if gcm.keys().check_tag(computed, &tag).is_ok() {
            return Ok(body.len());
        }
        output.fill(0);
        Err(if body.len() == CHUNK_LEN {
            Error::Damaged { offset }
        } else {
            Error::DamagedEnd { offset }
        })
    }
}

/// The Cobblestone key, and the header that precedes the stream, if there is one.
fn stream_key(
    secret: &Secret<'_>,
    header: impl FnOnce() -> io::Result<Header>,
) -> io::Result<(Zeroizing<Vec<u8>>, Vec<u8>)> {
    match secret.kind {
        Kind::Key(key) => Ok((key.to_vec().into(), Vec::new())),
        Kind::AfterHeader { key, header } => Ok((key.to_vec().into(), header.into())),
        Kind::Passphrase(passphrase) => {
            let header = header()?;
            Ok((header.derive_key(passphrase)?, header.to_bytes()))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chunk_index_stays_below_two_to_the_38() {
        let (chunks, _) = StreamKeys::create(&Secret::key(&[1; 16]).unwrap()).unwrap();
        assert_eq!(chunks.one().seal((1 << 38) - 1, &[], &mut [0; TAG_LEN]), Ok(TAG_LEN));
        assert_eq!(chunks.one().seal(1 << 38, &[], &mut [0; TAG_LEN]), Err(Error::StreamTooLong));
        assert_eq!(chunks.one().unseal(1 << 38, &[0; TAG_LEN], &mut []), Err(Error::StreamTooLong));
    }

    #[test]
    fn an_index_above_32_bits_reaches_the_nonce() {
        let (mut chunks, _) = StreamKeys::create(&Secret::key(&[1; 16]).unwrap()).unwrap();
        chunks.0.base_nonce = [0xf0; 12];
        let expected = [0xf0, 0xf0, 0xf0, 0xf0, 0xf0, 0xf0, 0xf0, 0xd1, 0xf2, 0xf3, 0xf4, 0xf5];
        assert_eq!(chunks.nonce(0x21_0203_0405), Ok(expected));
    }
}
