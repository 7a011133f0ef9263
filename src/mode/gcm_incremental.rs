//! GCM on a message that comes in pieces.

use core::fmt;

use super::ctr::within_block;
use super::gcm::Gcm;
use super::gcm_keys::{check_lengths, check_nonce};
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::backend::{Block, Buf, Counter, GcmPart, GcmPass, Wiped};
use crate::error::Error;

impl Gcm {
    /// Starts to encrypt a message that comes in pieces.
    ///
    /// # Errors
    ///
    /// [`Error::NonceLength`] if the nonce is empty or too long.
    pub fn encryptor(&self, nonce: &[u8]) -> Result<GcmEncryptor<'_>, Error> {
        Message::new(self, Encrypt, nonce).map(GcmEncryptor)
    }

    /// Starts to decrypt a message that comes in pieces. **Its output is unverified until the end.**
    ///
    /// # Errors
    ///
    /// [`Error::NonceLength`] if the nonce is empty or too long.
    pub fn unverified_decryptor(&self, nonce: &[u8]) -> Result<GcmUnverifiedDecryptor<'_>, Error> {
        Message::new(self, Decrypt, nonce).map(GcmUnverifiedDecryptor)
    }
}

/// Encrypts one GCM message from pieces of any length. [`Gcm::encryptor`] makes it.
///
/// A call that returns an error changes nothing. If all pieces of a short message are at hand,
/// [`Gcm::encrypt_gather`] is several times faster.
///
/// ```
/// let gcm = rondel::Gcm::new(&[7; 16])?;
/// let mut data = *b"attack at dawn";
/// let mut encryptor = gcm.encryptor(&[1; 12])?;
/// encryptor.update_aad(b"header")?;
/// for piece in data.chunks_mut(5) {
///     encryptor.update(piece)?;
/// }
/// let tag = encryptor.finish();
/// gcm.decrypt(&[1; 12], b"header", &mut data, &tag)?;
/// # Ok::<(), rondel::Error>(())
/// ```
#[derive(Debug)]
pub struct GcmEncryptor<'a>(Message<'a>);

impl GcmEncryptor<'_> {
    /// Adds associated data. All of it comes before the first byte of the message.
    ///
    /// # Errors
    ///
    /// [`Error::AadAfterData`] once the message has begun, and [`Error::AadTooLong`] past the
    /// limit.
    pub fn update_aad(&mut self, aad: &[u8]) -> Result<(), Error> {
        self.0.aad(aad)
    }

    /// Encrypts the next piece in place.
    ///
    /// # Errors
    ///
    /// [`Error::MessageTooLong`] if the message would exceed 2³⁶ − 32 bytes.
    pub fn update(&mut self, data: &mut [u8]) -> Result<(), Error> {
        self.0.data(Buf::in_place(data))
    }

    /// Encrypts the next piece into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::MessageTooLong`] if the message would exceed 2³⁶ − 32 bytes.
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    pub fn update_to(&mut self, input: &[u8], output: &mut [u8]) -> Result<(), Error> {
        self.0.data(Buf::between(input, output)?)
    }

    /// Ends the message, and returns its tag.
    #[must_use = "the ciphertext cannot be decrypted without its tag"]
    pub fn finish(self) -> [u8; 16] {
        self.0.tag().to_be_bytes()
    }
}

/// Decrypts one GCM message from pieces of any length. [`Gcm::unverified_decryptor`] makes it.
///
/// **Until [`verify`](Self::verify) succeeds, an attacker may have chosen the output.** Do not act
/// on it or pass it on, and discard it if verification fails. The `stream` module gives verified
/// output piece by piece.
#[derive(Debug)]
#[must_use = "the output means nothing until `verify` has succeeded"]
pub struct GcmUnverifiedDecryptor<'a>(Message<'a>);

impl GcmUnverifiedDecryptor<'_> {
    /// Adds associated data. All of it comes before the first byte of the message.
    ///
    /// # Errors
    ///
    /// [`Error::AadAfterData`] once the message has begun, and [`Error::AadTooLong`] past the
    /// limit.
    pub fn update_aad(&mut self, aad: &[u8]) -> Result<(), Error> {
        self.0.aad(aad)
    }

    /// Decrypts the next piece in place, without verifying it.
    ///
    /// # Errors
    ///
    /// [`Error::MessageTooLong`] if the message would exceed 2³⁶ − 32 bytes.
    pub fn update_unverified(&mut self, data: &mut [u8]) -> Result<(), Error> {
        self.0.data(Buf::in_place(data))
    }

    /// Decrypts the next piece into an `output` of the same length, without verifying it.
    ///
    /// # Errors
    ///
    /// [`Error::MessageTooLong`] if the message would exceed 2³⁶ − 32 bytes.
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    pub fn update_unverified_to(&mut self, input: &[u8], output: &mut [u8]) -> Result<(), Error> {
        self.0.data(Buf::between(input, output)?)
    }

    /// Ends the message, and checks its tag.
    ///
    /// # Errors
    ///
    /// [`Error::Authentication`] if the tag is wrong. [`Error::TagLengthMismatch`] if the tag does
    /// not have the chosen length.
    pub fn verify(self, tag: &[u8]) -> Result<(), Error> {
        self.0.gcm.keys().check_tag(self.0.tag(), tag)
    }
}

struct Message<'a> {
    gcm: &'a Gcm,
    state: Wiped<State>,
}

/// The alignment is at most that of a reference, so that a [`Message`] has no padding.
#[cfg_attr(target_pointer_width = "64", repr(C, packed(8)))]
#[cfg_attr(not(target_pointer_width = "64"), repr(C, packed(4)))]
struct State {
    direction: Direction,
    j0: Counter,
    hash: u128,
    aad_len: u64,
    data_len: u64,
    /// Up to a block of AAD or ciphertext that has not been hashed, with zeros after it. It waits for the
    /// next call of the kernel, which hashes it for less than a call of its own would cost.
    pending: Block,
    pending_len: usize,
}

impl<'a> Message<'a> {
    fn new(gcm: &'a Gcm, direction: Direction, nonce: &[u8]) -> Result<Self, Error> {
        check_nonce(nonce)?;
        let (j0, pending) = (gcm.keys().j0(nonce), [0; 16]);
        let state =
            State { direction, j0, hash: 0, aad_len: 0, data_len: 0, pending, pending_len: 0 };
        Ok(Self { gcm, state: Wiped::new(state) })
    }

    fn aad(&mut self, aad: &[u8]) -> Result<(), Error> {
        if self.state.data_len > 0 {
            return Err(Error::AadAfterData);
        }
        let aad_len = self.state.aad_len.saturating_add(aad.len() as u64);
        check_lengths(aad_len, 0)?;
        self.state.aad_len = aad_len;
        let (head, rest) = aad.split_at(self.room_in_block().min(aad.len()));
        let (blocks, tail) = rest.as_chunks::<16>();
        self.hold(head);
        if !blocks.is_empty() {
            self.flush();
            self.state.hash = self.gcm.keys().absorb(self.state.hash, blocks.as_flattened());
        }
        self.hold(tail);
        Ok(())
    }

    fn data(&mut self, mut buf: Buf<'_>) -> Result<(), Error> {
        check_lengths(self.state.aad_len, self.state.data_len.saturating_add(buf.len() as u64))?;
        if self.state.data_len == 0 && !buf.is_empty() && self.state.pending_len > 0 {
            // The associated data ends here, and is padded to a whole block.
            self.state.pending_len = 16;
        }
        self.part_of_block(buf.take(self.room_in_block()));
        let blocks = buf.take(buf.len() / 16 * 16);
        if !blocks.is_empty() {
            let len = blocks.len() as u64;
            self.state.hash = self.pass(None, blocks);
            (self.state.pending, self.state.pending_len) = ([0; 16], 0);
            self.state.data_len += len;
        }
        self.part_of_block(buf);
        Ok(())
    }

    fn tag(&self) -> u128 {
        let totals = Some((self.state.aad_len, self.state.data_len));
        self.pass(totals, Buf::in_place(&mut []))
    }

    /// Hashes the pending block, and then transforms and hashes `buf`.
    fn pass(&self, totals: Option<(u64, u64)>, buf: Buf<'_>) -> u128 {
        let aad = &self.state.pending[..self.state.pending_len.next_multiple_of(16)];
        let part = GcmPart { hash: self.state.hash, blocks: self.blocks(), totals };
        self.gcm.keys().pass(
            &GcmPass { direction: self.state.direction, j0: self.state.j0, aad, part: Some(&part) },
            buf,
        )
    }

    /// The whole blocks of data so far. The limit on a message keeps them below 2³² − 1.
    fn blocks(&self) -> u32 {
        (self.state.data_len / 16) as u32
    }

    /// How many bytes would complete a block that has begun.
    fn room_in_block(&self) -> usize {
        (16 - self.state.pending_len) % 16
    }

    fn part_of_block(&mut self, mut buf: Buf<'_>) {
        if buf.is_empty() {
            return;
        }
        let (counter, skip) = (self.state.j0.plus(1 + self.blocks()), self.state.pending_len % 16);
        self.state.data_len += buf.len() as u64;
        if self.state.direction == Decrypt {
            self.hold(buf.input());
        }
        within_block(self.gcm.keys().schedule, counter, skip, buf.reborrow());
        if self.state.direction == Encrypt {
            self.hold(buf.output());
        }
    }

    fn hold(&mut self, bytes: &[u8]) {
        if self.state.pending_len == 16 && !bytes.is_empty() {
            self.flush();
        }
        let held = self.state.pending_len;
        self.state.pending[held..][..bytes.len()].copy_from_slice(bytes);
        self.state.pending_len += bytes.len();
    }

    fn flush(&mut self) {
        if self.state.pending_len > 0 {
            self.state.hash = self.gcm.keys().absorb(self.state.hash, &self.state.pending);
            (self.state.pending, self.state.pending_len) = ([0; 16], 0);
        }
    }
}

impl fmt::Debug for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut message = f.debug_struct("Message");
        message
            .field("aad_len", &{ self.state.aad_len })
            .field("data_len", &{ self.state.data_len })
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Aes, Backend};

    /// The first 64 GiB are skipped; the last blocks are real, and end at the counter 2³² − 1.
    #[test]
    fn the_longest_message_passes_and_one_byte_more_fails() {
        for backend in Backend::available() {
            let gcm = Gcm::with_backend(&[1; 16], backend).unwrap();
            let mut encryptor = gcm.encryptor(&[0; 12]).unwrap();
            encryptor.0.state.data_len = (1 << 36) - 32 - 16;
            assert_eq!(encryptor.update(&mut [0; 17]), Err(Error::MessageTooLong), "{backend}");
            let (mut last, mut expected) = ([0; 16], [u128::from(u32::MAX).to_be_bytes()]);
            encryptor.update(&mut last).unwrap();
            Aes::new(&[1; 16]).unwrap().encrypt_blocks(&mut expected);
            assert_eq!([last], expected, "{backend}");
            assert_eq!(encryptor.update(&mut [0]), Err(Error::MessageTooLong), "{backend}");
        }
    }

    #[test]
    fn lengths_stop_at_the_limits_of_the_standard() {
        assert!(check_lengths((1 << 61) - 1, (1 << 36) - 32).is_ok());
        assert_eq!(check_lengths(0, (1 << 36) - 31), Err(Error::MessageTooLong));
        assert_eq!(check_lengths(1 << 61, 0), Err(Error::AadTooLong));
    }
}
