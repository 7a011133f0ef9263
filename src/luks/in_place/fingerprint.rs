//! What ties a job to its disk, and to its position on that disk.
//!
//! cryptsetup's metadata describes a job, but any disk of the right size fits it, and so does an old
//! copy of the header. We therefore keep two more things in our own member of the job's key slot:
//!
//! - `samples`: hashes of sectors from all over the payload. They show whether this is the right disk.
//! - `ahead`: digests of the zones whose old form the job will overwrite next. They show whether the
//!   job has gone on since this version of the header was written.
//!
//! Every hash is of a sector's *new* form. So one hash serves before and after the sector is converted,
//! and it reveals nothing about the plaintext that the finished disk would not.

use std::io;
use std::ops::Range;
use std::string::{String, ToString};
use std::vec::Vec;

use base64ct::{Base64, Encoding};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::areas::MAX_ZONE_SIZE;
use super::pieces::in_pieces;
use super::sampling::{self, Readable};
use crate::disk::probe::noise::is_all_zeros;
use crate::luks::format::json;
use crate::luks::format::reencryption::{Reencryption, SegmentState};
use crate::luks::unfinished::state::{JobState, len};
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::storage::Storage;
use crate::storage::unreadable::is_bad_sector;

/// How many samples come from the start of the payload, where a file system has its identifiers.
const SAMPLES_AT_START: usize = 4;
const SAMPLES_IN_A_ZONE: u64 = 8;
/// A sample is stored as 6 bytes of sector number, and this many bytes of hash.
const HASH_LEN: usize = 6;

/// The hash of 512 bytes in their new form. No more than that is sure to be written whole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sample {
    pub position: u64,
    hash: [u8; HASH_LEN],
}

impl Sample {
    fn of(position: u64, new_form: &[u8]) -> Self {
        let hash = Sha256::digest(new_form);
        Self { position, hash: std::array::from_fn(|index| hash[index]) }
    }

    pub fn matches(&self, new_form: &[u8]) -> bool {
        *self == Self::of(self.position, new_form)
    }

    fn encode(samples: &[Self]) -> String {
        let bytes =
            |sample: &Self| [&(sample.position / 512).to_be_bytes()[2..], &sample.hash].concat();
        Base64::encode_string(&samples.iter().flat_map(bytes).collect::<Vec<u8>>())
    }

    fn decode(text: &Value) -> Vec<Self> {
        let bytes = Base64::decode_vec(text.as_str().unwrap_or_default()).unwrap_or_default();
        let sample = |&[a, b, c, d, e, f, hash @ ..]: &[u8; 6 + HASH_LEN]| Self {
            position: u64::from_be_bytes([0, 0, a, b, c, d, e, f]) * 512,
            hash,
        };
        bytes.as_chunks().0.iter().take(64).map(sample).collect()
    }
}

/// A digest of a whole zone in its new form, and a few samples from it.
#[derive(Clone)]
pub struct ZoneDigest {
    pub range: Range<u64>,
    pub hash: String,
    pub samples: Vec<Sample>,
}

/// Makes a [`ZoneDigest`] from the pieces of a zone, in order.
pub struct ZoneHasher {
    range: Range<u64>,
    hasher: SectorHasher,
    samples: Vec<Sample>,
}

impl ZoneHasher {
    pub fn new(range: Range<u64>) -> Self {
        Self { range, hasher: SectorHasher::default(), samples: Vec::new() }
    }

    pub fn update(&mut self, position: u64, new_form: &[u8]) {
        self.hasher.update(new_form);
        // The first and the last sector are among the samples, since a job may run in either direction.
        let last = len(&self.range) / 512 - 1;
        let sectors = (0..SAMPLES_IN_A_ZONE).map(|index| last * index / (SAMPLES_IN_A_ZONE - 1));
        for sample in sectors.map(|sector| self.range.start + sector * 512) {
            if (position..position + new_form.len() as u64).contains(&sample) {
                let sector = &new_form[(sample - position) as usize..][..512];
                self.samples.push(Sample::of(sample, sector));
            }
        }
    }

    pub fn finish(mut self) -> ZoneDigest {
        self.samples.dedup();
        ZoneDigest { range: self.range, hash: self.hasher.finish(), samples: self.samples }
    }
}

/// Hashes the first 16 bytes of each 512. A sector is written whole or not at all, and converting
/// it changes those bytes, so this notices any converted sector at a 32nd of the cost.
#[derive(Default)]
struct SectorHasher(Sha256);

impl SectorHasher {
    fn update(&mut self, sectors: &[u8]) {
        sectors.chunks(512).for_each(|sector| self.0.update(&sector[..sector.len().min(16)]));
    }

    fn finish(self) -> String {
        Base64::encode_string(&self.0.finalize()[..12])
    }
}

impl ZoneDigest {
    /// Reads a zone that is in the old form. `None` if the zone has a bad sector.
    pub fn read(
        unlocked_job: &UnlockedReencryption,
        disk: &dyn Storage,
        range: Range<u64>,
    ) -> io::Result<Option<Self>> {
        let (job, mut is_readable) = (&unlocked_job.job, true);
        let mut hasher = ZoneHasher::new(range.clone());
        in_pieces(&range, |position, piece| {
            match disk.read_at(piece, job.source(position)) {
                Err(error) if is_bad_sector(&error) => is_readable = false,
                read => read?,
            }
            unlocked_job.convert(position, piece).map(|()| hasher.update(position, piece))
        })?;
        Ok(is_readable.then(|| hasher.finish()))
    }
}

/// The fingerprint in a job's header. Nothing authenticates it, so it may only cause refusals and
/// warnings.
pub struct Fingerprint {
    pub samples: Vec<Sample>,
    pub ahead: Vec<ZoneDigest>,
    /// The moment at which `ahead` was written.
    pub moment: Moment,
}

/// What a job was doing when it committed its header.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    /// It was about to write its hot zone.
    Hot,
    /// It had no hot zone, and was about to go on.
    Running,
    /// It was stopping on request, perhaps so that the disk could be used.
    Stopping,
}

impl Moment {
    fn name(self) -> &'static str {
        ["hot", "running", "stopping"][self as usize]
    }

    /// Whether a header that has this state is still the one that a crash left at this moment. cryptsetup
    /// recovers a hot zone before it lets anyone use the disk.
    pub fn is_crash_at(self, state: &JobState) -> bool {
        self == if state.hot.is_some() { Self::Hot } else { Self::Running }
    }
}

impl Fingerprint {
    /// Whatever is missing or malformed is empty, as all of it is in cryptsetup's jobs.
    pub fn of(job: &Reencryption) -> Self {
        let zone = |zone: &Value| {
            Some(ZoneDigest {
                range: json::number(&zone["start"])?..json::number(&zone["end"])?,
                hash: zone["hash"].as_str()?.into(),
                samples: Sample::decode(&zone["samples"]),
            })
        };
        let ahead = &job.extension["ahead"];
        let zones = ahead["zones"].as_array().into_iter().flatten().take(2);
        Self {
            samples: Sample::decode(&job.extension["samples"]),
            ahead: zones.filter_map(zone).collect(),
            moment: [Moment::Hot, Moment::Running]
                .into_iter()
                .find(|moment| ahead["moment"] == moment.name())
                .unwrap_or(Moment::Stopping),
        }
    }
}

/// Gives a job its `samples`, unless it has them already. They are from all but the hot zone.
pub fn add_samples(
    unlocked_job: &mut UnlockedReencryption,
    disk: &dyn Storage,
    state: &JobState,
) -> io::Result<()> {
    if unlocked_job.job.extension["samples"].is_string() {
        return Ok(());
    }
    let (job, disk, mut samples) = (&unlocked_job.job, Readable(disk), Vec::new());
    for (index, window) in sampling::windows(&(0..state.len)).enumerate() {
        for (segment_state, segment) in job.stretches(state) {
            let part = window.start.max(segment.start)..window.end.min(segment.end);
            let offset = match segment_state {
                _ if part.is_empty() => continue,
                SegmentState::Hot => continue,
                SegmentState::New => job.new.offset + part.start,
                SegmentState::Old | SegmentState::Moved => job.source(part.start),
            };
            let stored = disk.bytes(offset, len(&part) as usize)?;
            let mut new_form = Zeroizing::new(stored.clone());
            if segment_state != SegmentState::New {
                unlocked_job.convert(part.start, &mut new_form)?;
            }
            let count = if index == 0 { SAMPLES_AT_START } else { 1 };
            let not_blank =
                (0..).zip(stored.chunks(512)).filter(|(_, sector)| !is_all_zeros(sector));
            let mut chosen: Vec<usize> = not_blank.map(|(number, _)| number).take(count).collect();
            // A blank sector says little now, but once it is encrypted it is as good as any other.
            chosen.resize(chosen.len().max(1), 0);
            for at in chosen.into_iter().map(|number| 512 * number) {
                samples.push(Sample::of(part.start + at as u64, &new_form[at..][..512]));
            }
        }
    }
    *member(&mut unlocked_job.job, "samples") = json!(Sample::encode(&samples));
    Ok(())
}

/// Which of two consecutive zones need a digest. `current` is the hot zone or, if there is none, the
/// next zone, and `following` comes after it.
///
/// A hot zone that overwrites itself has checksums already. A zone that shifts is overwritten by the
/// step after it, so its digest also shows whether that step has begun.
pub fn needs_digest(
    job: &Reencryption,
    current: &Range<u64>,
    is_hot: bool,
    following: Option<&Range<u64>>,
) -> [bool; 2] {
    let current_needs_one = !is_hot || !job.overwrites(current);
    let following_is_covered = !is_hot && job.overwrites(current);
    [current_needs_one, !following_is_covered && following.is_some_and(|zone| job.overwrites(zone))]
}

/// Reads the zones that need a digest at a state with no hot zone.
pub fn read_ahead(
    unlocked_job: &UnlockedReencryption,
    disk: &dyn Storage,
    state: &JobState,
) -> io::Result<Vec<ZoneDigest>> {
    let job = &unlocked_job.job;
    let next = |state: &JobState| job.next(state, MAX_ZONE_SIZE);
    let states = std::iter::successors(next(state), next);
    let zones: Vec<Range<u64>> = states.take(2).filter_map(|state| state.hot).collect();
    let Some(next) = zones.first() else { return Ok(Vec::new()) };
    let needed = needs_digest(job, next, false, zones.get(1));
    let zones = zones.iter().zip(needed).filter(|(_, is_needed)| *is_needed);
    zones
        .filter_map(|(zone, _)| ZoneDigest::read(unlocked_job, disk, zone.clone()).transpose())
        .collect()
}

/// Puts the digests of the zones ahead into the job.
pub fn set_ahead(job: &mut Reencryption, moment: Moment, zones: &[ZoneDigest]) {
    let zone = |ZoneDigest { range, hash, samples }: &ZoneDigest| {
        let (start, end) = (range.start.to_string(), range.end.to_string());
        json!({"start": start, "end": end, "hash": hash, "samples": Sample::encode(samples)})
    };
    let zones: Value = zones.iter().map(zone).collect();
    *member(job, "ahead") = json!({"moment": moment.name(), "zones": zones});
    // This takes the place of the single hash that jobs of the first version have.
    job.extension.as_object_mut().map(|members| members.remove("witness"));
}

fn member<'a>(job: &'a mut Reencryption, name: &str) -> &'a mut Value {
    if !job.extension.is_object() {
        job.extension = json!({});
    }
    &mut job.extension[name]
}

/// How a [`disk_digest`] starts. No [`first_version_witness`] has a colon.
pub const DISK_DIGEST_PREFIX: &str = "v2:";

/// A digest of a disk as it is stored, for the steps before and after a job: its size, all of `whole`,
/// and samples of `sampled`. A bad sector counts as zeros.
pub fn disk_digest(
    disk: &dyn Storage,
    whole: Range<u64>,
    sampled: Range<u64>,
) -> io::Result<String> {
    let (mut hasher, disk) = (SectorHasher::default(), Readable(disk));
    hasher.0.update(disk.0.size()?.to_be_bytes());
    in_pieces(&whole, |offset, piece| {
        disk.read_and_list(piece, offset).map(|_| hasher.update(piece))
    })?;
    for window in sampling::windows(&sampled) {
        hasher.0.update(disk.bytes(window.start, len(&window) as usize)?);
    }
    Ok([DISK_DIGEST_PREFIX, &hasher.finish()].concat())
}

/// What jobs of the first version have in place of a fingerprint: a hash of the disk's size, and of
/// the 4 KiB at `offset`.
pub fn first_version_witness(disk: &dyn Storage, offset: u64) -> io::Result<String> {
    let sectors = Readable(disk).bytes(offset, 4096)?;
    let hash = Sha256::new().chain_update(disk.size()?.to_be_bytes()).chain_update(sectors);
    Ok(Base64::encode_string(&hash.finalize()))
}
