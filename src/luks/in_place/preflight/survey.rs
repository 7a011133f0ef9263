//! Judging by its looks whether a part of a disk is encrypted under a given key.
//!
//! Ciphertext is noise, and so is what a wrong key makes of it. So a sector that is stored as noise and
//! decrypts to anything else proves the key. The opposite proves less: an encrypted disk still has its
//! old plaintext, or zeros, in every sector that has not been written since it was formatted.

use std::io;
use std::ops::Range;
use std::vec::Vec;

use zeroize::Zeroizing;

use crate::backend::Direction::Decrypt;
use crate::disk::cipher::SectorCipher;
use crate::disk::probe::noise::{Texture, textures};
use crate::disk::probe::{self, Contents};
use crate::luks::in_place::sampling::{self, Readable};
use crate::luks::unfinished::state::len;

/// A payload in one form.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub disk: Readable<'a>,
    /// Where on the disk position 0 of the payload would be.
    pub offset: u64,
    pub cipher: &'a SectorCipher,
}

/// What the samples of a range look like.
#[derive(Clone, Copy, Default)]
pub struct Survey {
    /// Some sector is stored as noise, and decrypts to something else.
    pub decrypts_to_data: bool,
    /// Some sector is stored as plaintext that is not blank.
    pub has_plaintext: bool,
    /// Such a sector comes before all that decrypt to data, or after all of them.
    pub has_plaintext_first: bool,
    pub has_plaintext_last: bool,
    /// Some sector is stored as noise.
    pub has_noise: bool,
}

impl View<'_> {
    /// `range` is in positions of the payload.
    pub fn survey(self, range: &Range<u64>) -> io::Result<Survey> {
        let mut survey = Survey::default();
        for window in sampling::windows(range) {
            let stored = self.disk.bytes(self.offset + window.start, len(&window) as usize)?;
            let plain = self.decrypt(window.start, stored.clone())?;
            for (stored, plain) in textures(&stored).zip(textures(&plain)) {
                let decrypts_to_data = stored == Texture::Noise && plain != Texture::Noise;
                survey.decrypts_to_data |= decrypts_to_data;
                survey.has_plaintext_last = stored == Texture::Structured
                    || (survey.has_plaintext_last && !decrypts_to_data);
                survey.has_plaintext |= stored == Texture::Structured;
                survey.has_plaintext_first |= survey.has_plaintext && !survey.decrypts_to_data;
                survey.has_noise |= stored == Texture::Noise;
            }
        }
        Ok(survey)
    }

    /// What a payload of `payload_len` bytes holds, once it is decrypted.
    pub fn contents(self, payload_len: u64) -> io::Result<Vec<Contents>> {
        let size = self.cipher.sector_size() as u64;
        let at = &mut |offset: u64, len: usize| {
            let wanted =
                offset.min(payload_len)..offset.saturating_add(len as u64).min(payload_len);
            let (start, end) = (wanted.start / size * size, wanted.end.next_multiple_of(size));
            let stored = self.disk.bytes(self.offset + start, (end - start) as usize)?;
            let plain = self.decrypt(start, stored)?;
            let wanted = (wanted.start - start) as usize..(wanted.end - start) as usize;
            Ok(plain.get(wanted).unwrap_or_default().to_vec())
        };
        probe::scan(at, payload_len, None)
    }

    fn decrypt(self, position: u64, mut stored: Vec<u8>) -> io::Result<Zeroizing<Vec<u8>>> {
        stored.truncate(stored.len() / self.cipher.sector_size() * self.cipher.sector_size());
        let mut plain = Zeroizing::new(stored);
        self.cipher.apply(Decrypt, position, &mut plain)?;
        Ok(plain)
    }
}

/// What `len` bytes of the disk hold from `offset`, without decrypting them.
pub fn stored_contents(disk: Readable<'_>, offset: u64, len: u64) -> io::Result<Vec<Contents>> {
    let at = &mut |position: u64, wanted: usize| {
        let wanted = len.saturating_sub(position).min(wanted as u64) as usize;
        disk.bytes(offset.saturating_add(position), wanted)
    };
    probe::scan(at, len, None)
}
