//! An unfinished job together with its keys: enough to read, and to convert, any part of the payload.
//!
//! A job converts the payload from its *old form* to its *new form*. Each form is either plaintext or
//! ciphertext under one key. The *hot zone* is the part that was being converted when the header was
//! last written, so after a crash each of its sectors may be in either form.

use std::ops::Range;
use std::sync::Arc;
use std::vec::Vec;
use std::{format, io, vec};

use zeroize::Zeroizing;

use crate::backend::Backend;
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::disk::cipher::SectorCipher;
use crate::disk::error::{Error, require};
use crate::disk::layout::{Extent, Layout};
use crate::disk::salvage::Salvage;
use crate::disk::stored::{Stored, in_whole_blocks};
use crate::luks::calibrate::{MIN_ITERATIONS, pbkdf2};
use crate::luks::cipher::CipherSpec;
use crate::luks::format::keys::Digest;
use crate::luks::format::reencryption::{Reencryption, Resilience, Segment, SegmentState};
use crate::luks::hash::Hash;
use crate::luks::new_slot::HASH;
use crate::storage::Storage;
use crate::storage::interface::ReadBytesAt;

/// What such a disk is called in messages.
pub const UNFINISHED: &str = "a disk with an unfinished re-encryption";

pub type Key = Zeroizing<Vec<u8>>;

#[derive(Clone)]
pub struct UnlockedReencryption {
    pub job: Reencryption,
    /// In the order of [`Reencryption::keys`].
    keys: Vec<Key>,
    /// The cipher of each form, unless that form is plaintext.
    pub old: Option<SectorCipher>,
    pub new: Option<SectorCipher>,
    /// The checksums or the journal of the zone that was hot when the header was read.
    record: Arc<Vec<u8>>,
    /// Set if bad sectors are to be read as zeros.
    pub salvage: Option<Salvage>,
}

/// The form in which a block of the hot zone was found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlockForm {
    Old,
    New,
    /// Some of its sectors are old, and the others new.
    Torn,
    /// It matches its checksum in no form.
    Neither,
}

/// Makes a digest that authenticates `parts`, one of which is a volume key. It takes the fewest
/// iterations allowed, since a random key needs no stretching.
pub fn seal(parts: &[&[u8]]) -> io::Result<Digest> {
    Digest::of(&Key::new(parts.concat()), pbkdf2(HASH, MIN_ITERATIONS), 32)
}

/// The error for a block of the hot zone that matches its checksum in neither form.
pub fn damaged_block(position: u64) -> Error {
    Error::Damaged(format!(
        "the sector at byte {position} of the payload is in neither the old nor the new form"
    ))
}

impl Reencryption {
    /// Reads the checksums or the journal of the hot zone from the header. Without a hot zone the
    /// result is empty.
    pub fn read_record(&self, at: &mut ReadBytesAt<'_>) -> io::Result<Vec<u8>> {
        let Some(hot) = self.hot_zone() else { return Ok(Vec::new()) };
        let len = self.record_len(&hot)? as usize;
        let record = if len > 0 { at(self.area.start, len)? } else { Vec::new() };
        require(record.len() == len, "the header ends before the record of its unfinished job")?;
        Ok(record)
    }

    /// The input of the job's verification digest.
    fn digest_input(&self, keys: &[Key]) -> Key {
        let (version, parameters) = (if self.exported { b"v3" } else { b"v2" }, self.parameters());
        let keys = keys.iter().map(|key| &key[..]);
        let parts: Vec<&[u8]> =
            [&version[..]].into_iter().chain(keys).chain([&parameters[..]]).collect();
        parts.concat().into()
    }

    fn hot_zone(&self) -> Option<Range<u64>> {
        let index = self.live.iter().position(|&(state, _)| state == SegmentState::Hot)?;
        let start: u64 = self.live[..index].iter().flat_map(|(_, size)| size).sum();
        Some(start..start + self.live[index].1?)
    }
}

impl UnlockedReencryption {
    /// The caller has checked `keys` against [`Reencryption::keys`]. If the job has a verification
    /// digest, that is checked here.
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
            Ok(Some(spec.keyed(key, crypt.sector_size, backend)?))
        };
        let (old, new) = (cipher(&job.old, keys.first())?, cipher(&job.new, keys.last())?);
        // An XTS key with equal halves cannot encrypt, and that must show before the first write.
        apply(&new, Encrypt, 0, &mut [])?;
        if let Some(verifier) = &job.verifier {
            require(
                verifier.matches(&job.digest_input(&keys))?,
                "its unfinished job has been forged or changed: the digest does not match",
            )?;
        }
        Ok(Self { job, keys, old, new, record, salvage: None })
    }

    /// The job with this area and resilience, and with the verification digest that covers them.
    pub fn sealed(&self, area: Range<u64>, resilience: Resilience) -> io::Result<Reencryption> {
        let job = Reencryption { area, resilience, verifier: None, ..self.job.clone() };
        Ok(Reencryption { verifier: Some(seal(&[&job.digest_input(&self.keys)])?), ..job })
    }

    /// The volume key that the disk has when the job ends, unless it is then plaintext.
    pub fn last_key(&self) -> Option<&[u8]> {
        self.new.as_ref().and(self.keys.last()).map(|key| &key[..])
    }

    /// Converts whole sectors at this position from the old form to the new.
    pub fn convert(&self, position: u64, data: &mut [u8]) -> io::Result<()> {
        apply(&self.old, Decrypt, position, data)?;
        self.encrypt(position, data)
    }

    /// Converts plaintext to the new form.
    pub fn encrypt(&self, position: u64, plain: &mut [u8]) -> io::Result<()> {
        apply(&self.new, Encrypt, position, plain)
    }

    /// Frees the memory of the record, once the hot zone has been recovered.
    pub fn forget_record(&mut self) {
        self.record = Arc::default();
    }

    /// Reads the old form at `position`, without decrypting it.
    pub fn read_old(&self, disk: &dyn Storage, position: u64, old: &mut [u8]) -> io::Result<()> {
        self.old_form(position).read_ciphertext(disk, self.salvage.as_ref(), position, old)
    }

    /// Like [`read_old`](Self::read_old), from a copy of the old form that starts at `offset` of the disk.
    pub fn read_old_copy(
        &self,
        offset: u64,
        disk: &dyn Storage,
        position: u64,
        old: &mut [u8],
    ) -> io::Result<()> {
        Stored::new(offset, self.old.clone()).read_ciphertext(
            disk,
            self.salvage.as_ref(),
            position,
            old,
        )
    }

    /// Where the old form of the segment with this position is stored.
    fn old_form(&self, position: u64) -> Stored {
        Stored::new(self.job.source(position) - position, self.old.clone())
    }

    /// The half-converted payload as it stands, on a disk of this size.
    pub fn layout(&self, disk_size: u64) -> Result<Layout, Error> {
        let state = self.job.state(disk_size)?;
        let mut layout =
            Layout::new(Stored::new(self.job.new.offset, self.new.clone()), Some(state.len));
        layout.read_only = Some(UNFINISHED);
        for (segment, range) in self.job.stretches(&state) {
            let extent = match segment {
                SegmentState::New => continue,
                SegmentState::Hot => {
                    let (this, hot) = (self.clone(), range.clone());
                    let block =
                        self.checksum_block(segment, &hot).unwrap_or(self.job.unit()) as usize;
                    Extent::Computed(Arc::new(move |disk, salvage, position, plain| {
                        in_whole_blocks(hot.start, block, position, plain, |start, blocks| {
                            this.read_hot(&hot, disk, salvage, start, blocks)
                        })
                    }))
                }
                _ => Extent::Stored(self.old_form(range.start)),
            };
            layout.set(range, extent);
        }
        Ok(layout)
    }

    /// The size of the blocks that have checksums, if `range` is a hot zone that is recovered by them.
    pub fn checksum_block(&self, state: SegmentState, range: &Range<u64>) -> Option<u64> {
        let Resilience::Checksums { block, .. } = self.job.resilience else { return None };
        (state == SegmentState::Hot && self.job.overwrites(range)).then_some(block)
    }

    /// Fills `plain` with the plaintext at `position` of the hot zone `range`. The read is whole
    /// sectors, or whole [checksum blocks](Self::checksum_block), counted from the zone's start.
    pub fn read_hot(
        &self,
        range: &Range<u64>,
        disk: &dyn Storage,
        salvage: Option<&Salvage>,
        position: u64,
        plain: &mut [u8],
    ) -> io::Result<()> {
        if self.job.overwrites(range) && self.job.resilience == Resilience::Journal {
            plain.copy_from_slice(&self.record[(position - range.start) as usize..][..plain.len()]);
        } else {
            self.old_form(position).read_ciphertext(disk, salvage, position, plain)?;
        }
        let Some(block_size) = self.checksum_block(SegmentState::Hot, range) else {
            return apply(&self.old, Decrypt, position, plain);
        };
        let positions = (position..).step_by(block_size as usize);
        for (position, block) in positions.zip(plain.chunks_mut(block_size as usize)) {
            if self.recover_block(range, position, block)? == BlockForm::Neither {
                let salvage = salvage.ok_or_else(|| damaged_block(position))?;
                block.fill(0);
                salvage.add(position..position + block_size);
            }
        }
        Ok(())
    }

    /// Finds out by its checksum which form a stored block of the `hot` zone is in, and replaces the
    /// block with its plaintext. A block that is in neither form is left as it is.
    pub fn recover_block(
        &self,
        hot: &Range<u64>,
        position: u64,
        block: &mut [u8],
    ) -> io::Result<BlockForm> {
        let Resilience::Checksums { hash, .. } = &self.job.resilience else {
            return Ok(BlockForm::Neither);
        };
        let (hash, index) = (Hash::named(hash)?, (position - hot.start) as usize / block.len());
        let checksum = &self.record[index * hash.len..][..hash.len];
        let is_old = &|candidate: &[u8]| *(hash.digest)(&[candidate]) == *checksum;
        if is_old(block) {
            return apply(&self.old, Decrypt, position, block).map(|()| BlockForm::Old);
        }
        let mut plain = Key::new(vec![0; block.len()]);
        for (pieces, form) in [(1, BlockForm::New), ((block.len() / 512).min(8), BlockForm::Torn)] {
            if self.guess(position, block, &mut plain, 0..block.len() / pieces, is_old)? {
                block.copy_from_slice(&plain);
                return Ok(form);
            }
        }
        Ok(BlockForm::Neither)
    }

    /// Tries both forms for `piece` of a stored block, and for each piece after it, until the plaintext
    /// gives an old form that passes `is_old`. `plain` has the plaintext of the earlier pieces. That is
    /// enough, because in XTS and in CBC no piece depends on a later one.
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
        for cipher in [&self.new, &self.old] {
            trial.copy_from_slice(plain);
            apply(cipher, Encrypt, position, &mut trial)?;
            trial[piece.clone()].copy_from_slice(&stored[piece.clone()]);
            apply(cipher, Decrypt, position, &mut trial)?;
            plain[piece.clone()].copy_from_slice(&trial[piece.clone()]);
            if self.guess(position, stored, plain, piece.end..piece.end + piece.len(), is_old)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Does nothing for the form that is plaintext.
fn apply(
    cipher: &Option<SectorCipher>,
    direction: Direction,
    position: u64,
    data: &mut [u8],
) -> io::Result<()> {
    Ok(cipher.as_ref().map_or(Ok(()), |cipher| cipher.apply(direction, position, data))?)
}
