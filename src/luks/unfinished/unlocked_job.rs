//! The plaintext of a disk that is partly in one form and partly in another.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::vec::Vec;
use std::{format, vec};

use zeroize::Zeroizing;

use crate::backend::Backend;
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::luks::calibrate::{LEAST_ITERATIONS, pbkdf2};
use crate::luks::cipher::{CipherSpec, SectorCipher};
use crate::luks::error::{Error, require};
use crate::luks::format::header::Digest;
use crate::luks::format::reencryption::{Reencryption, Resilience, Segment, SegmentState};
use crate::luks::hash::Hash;
use crate::luks::new_slot::HASH;
use crate::storage::interface::ReadBytesAt;

pub type Key = Zeroizing<Vec<u8>>;

/// Fills a buffer from an offset of the disk.
pub type ReadAt<'a> = dyn FnMut(&mut [u8], u64) -> io::Result<()> + 'a;

/// A job, and its keys.
pub struct UnlockedReencryption {
    pub job: Reencryption,
    /// Those of [`Reencryption::keys`].
    keys: Vec<Key>,
    old: Option<SectorCipher>,
    new: Option<SectorCipher>,
    /// That of the zone that was hot when the header was read.
    record: Arc<Vec<u8>>,
}

/// What a digest of keys and parameters takes. It needs no stretching, since the keys are random.
pub fn seal(parts: &[&[u8]]) -> io::Result<Digest> {
    Digest::of(&Key::new(parts.concat()), pbkdf2(HASH, LEAST_ITERATIONS), 32)
}

impl Reencryption {
    /// Reads the record of the hot zone, if there is one, from the header.
    pub fn read_record(&self, at: &mut ReadBytesAt<'_>) -> io::Result<Vec<u8>> {
        let Some(hot) = self.hot_zone() else { return Ok(Vec::new()) };
        let len = self.record_len(&hot)? as usize;
        let record = if len > 0 { at(self.area.start, len)? } else { Vec::new() };
        require(record.len() == len, "the header ends before the record of its unfinished job")?;
        Ok(record)
    }

    /// What its digest is made of.
    fn signed(&self, keys: &[Key]) -> Key {
        let (version, parameters) = (if self.exported { b"v3" } else { b"v2" }, self.parameters());
        let keys = keys.iter().map(|key| &key[..]);
        [&version[..]]
            .into_iter()
            .chain(keys)
            .chain([&parameters[..]])
            .collect::<Vec<_>>()
            .concat()
            .into()
    }

    fn hot_zone(&self) -> Option<Range<u64>> {
        let index = self.live.iter().position(|&(stage, _)| stage == SegmentState::Hot)?;
        let start: u64 = self.live[..index].iter().flat_map(|(_, size)| size).sum();
        Some(start..start + self.live[index].1?)
    }
}

impl UnlockedReencryption {
    /// `keys` are known to be those of [`Reencryption::keys`]. A job that has been sealed must match its digest.
    pub fn new(
        job: Reencryption,
        keys: Vec<Key>,
        record: Arc<Vec<u8>>,
        backend: Backend,
    ) -> io::Result<Self> {
        let cipher = |segment: &Segment, key: Option<&Key>| -> io::Result<Option<SectorCipher>> {
            let Some((crypt, key)) = segment.crypt.as_ref().zip(key) else { return Ok(None) };
            let spec = CipherSpec::named(&crypt.cipher)?;
            spec.check_key(key.len())?;
            Ok(Some(SectorCipher::new(spec, key, crypt.sector_size, backend)?))
        };
        let (old, new) = (cipher(&job.old, keys.first())?, cipher(&job.new, keys.last())?);
        // A key that cannot encrypt must show before the first write.
        new.as_ref().map_or(Ok(()), |new| new.apply(Encrypt, 0, &mut []))?;
        let this = Self { job, keys, old, new, record };
        if let Some(verifier) = &this.job.verifier {
            require(
                verifier.matches(&this.job.signed(&this.keys))?,
                "its unfinished job has been forged or changed: the digest does not match",
            )?;
        }
        Ok(this)
    }

    /// The job with this area and record, and the digest that vouches for them.
    pub fn sealed(&self, area: Range<u64>, resilience: Resilience) -> io::Result<Reencryption> {
        let job = Reencryption { area, resilience, verifier: None, ..self.job.clone() };
        Ok(Reencryption { verifier: Some(seal(&[&job.signed(&self.keys)])?), ..job })
    }

    /// The key that is left at the end, if one is.
    pub fn last_key(&self) -> Option<&[u8]> {
        self.new.as_ref().and(self.keys.last()).map(|key| &key[..])
    }

    /// Turns whole units at this position from the old form into the new.
    pub fn convert(&self, position: u64, data: &mut [u8]) -> io::Result<()> {
        apply(&self.old, Decrypt, position, data)?;
        self.encrypt(position, data)
    }

    pub fn encrypt(&self, position: u64, plain: &mut [u8]) -> io::Result<()> {
        apply(&self.new, Encrypt, position, plain)
    }

    /// Frees the record, once its zone has been recovered.
    pub fn forget_record(&mut self) {
        self.record = Arc::default();
    }

    /// What reads within a stretch must be multiples of, counted from its start.
    pub fn grain(&self, stage: SegmentState, stretch: &Range<u64>) -> u64 {
        match self.job.resilience {
            Resilience::Checksums { block, .. }
                if stage == SegmentState::Hot && self.job.overwrites(stretch) =>
            {
                block
            }
            _ => self.job.unit(),
        }
    }

    /// Fills `plain` from `position`, with whole grains of one stretch.
    pub fn read(
        &self,
        (stage, stretch): (SegmentState, &Range<u64>),
        disk: &mut ReadAt<'_>,
        position: u64,
        plain: &mut [u8],
    ) -> io::Result<()> {
        let within = (position - stretch.start) as usize;
        match (stage, &self.job.resilience) {
            (SegmentState::New, _) => {
                disk(plain, self.job.new.offset + position)?;
                return apply(&self.new, Decrypt, position, plain);
            }
            (SegmentState::Hot, Resilience::Checksums { hash, block })
                if self.job.overwrites(stretch) =>
            {
                let (hash, block) = (Hash::named(hash)?, *block as usize);
                disk(plain, self.job.source(position))?;
                let sums = self.record[within / block * hash.len..].chunks(hash.len);
                let mut blocks = (position..).step_by(block).zip(plain.chunks_mut(block)).zip(sums);
                return blocks.try_for_each(|((position, block), sum)| {
                    self.recover(position, block, &|old| *(hash.digest)(&[old]) == *sum)
                });
            }
            (SegmentState::Hot, Resilience::Journal) if self.job.overwrites(stretch) => {
                plain.copy_from_slice(&self.record[within..][..plain.len()])
            }
            _ => disk(plain, self.job.source(position))?,
        }
        apply(&self.old, Decrypt, position, plain)
    }

    /// Turns a block of the hot zone into its plaintext, given a test for its old form.
    ///
    /// It may be old, or new, or have been torn between its sectors. Unless the result passes the test,
    /// this is another disk or another job, and converting it would destroy it.
    fn recover(
        &self,
        position: u64,
        block: &mut [u8],
        is_old: &dyn Fn(&[u8]) -> bool,
    ) -> io::Result<()> {
        if is_old(block) {
            return apply(&self.old, Decrypt, position, block);
        }
        let mut plain = Key::new(vec![0; block.len()]);
        let pieces = [1, (block.len() / 512).min(8)];
        for piece in pieces.map(|pieces| block.len() / pieces) {
            if self.guess(position, block, &mut plain, 0..piece, is_old)? {
                block.copy_from_slice(&plain);
                return Ok(());
            }
        }
        Err(Error::Damaged(format!(
            "at byte {position}, the payload is in neither the old nor the new form: either this is another disk, \
             or a sector was destroyed, which `cryptsetup repair` would pass over"
        ))
        .into())
    }

    /// Tries both forms for `piece` of a stored block and for each piece after it, given the plaintext
    /// before it. In XTS and in CBC, no piece depends on a later one.
    fn guess(
        &self,
        position: u64,
        stored: &[u8],
        plain: &mut [u8],
        piece: Range<usize>,
        is_old: &dyn Fn(&[u8]) -> bool,
    ) -> io::Result<bool> {
        let mut trial = Key::new(plain.to_vec());
        if piece.start == stored.len() {
            return apply(&self.old, Encrypt, position, &mut trial).map(|()| is_old(&trial));
        }
        for segment in [&self.new, &self.old] {
            trial.copy_from_slice(plain);
            apply(segment, Encrypt, position, &mut trial)?;
            trial[piece.clone()].copy_from_slice(&stored[piece.clone()]);
            apply(segment, Decrypt, position, &mut trial)?;
            plain[piece.clone()].copy_from_slice(&trial[piece.clone()]);
            if self.guess(position, stored, plain, piece.end..piece.end + piece.len(), is_old)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Plaintext has no cipher.
fn apply(
    cipher: &Option<SectorCipher>,
    direction: Direction,
    position: u64,
    data: &mut [u8],
) -> io::Result<()> {
    Ok(cipher.as_ref().map_or(Ok(()), |cipher| cipher.apply(direction, position, data))?)
}
