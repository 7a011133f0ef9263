//! An unfinished conversion, as cryptsetup's metadata has it. `docs/formats.md` describes it.

mod parse;
mod write;

use std::ops::Range;
use std::string::{String, ToString};
use std::vec::Vec;

use serde_json::{Value, json};

use super::json;
use super::keys::Digest;

const FLAGS: [&str; 2] = ["online-reencrypt-v2", "online-reencrypt-v3"];
const BACKUPS: [&str; 3] = ["backup-previous", "backup-final", "backup-moved-segment"];
const HOT: &str = "in-reencryption";
/// The JSON member that rondel adds to the job's key slot. It is not authenticated, so it may only
/// cause a refusal, or the removal of bytes that the job itself appended.
const EXTENSION_MEMBER: &str = "rondel";
/// cryptsetup takes no digest with a higher number.
pub const MAX_DIGESTS: u32 = 8;

/// What a conversion does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    /// From plaintext to LUKS.
    Encrypt,
    /// From LUKS to plaintext.
    Decrypt,
    /// From one key, cipher or sector size to another.
    Reencrypt,
}

impl Work {
    /// `encrypt`, `decrypt` or `reencrypt`.
    pub fn name(self) -> &'static str {
        ["encrypt", "decrypt", "reencrypt"][self as usize]
    }

    pub(in crate::luks) fn named(name: &Value) -> Option<Self> {
        [Self::Encrypt, Self::Decrypt, Self::Reencrypt].into_iter().find(|work| name == work.name())
    }
}

/// How the payload is stored, before the job or after it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    pub offset: u64,
    /// `None` if the segment extends to the end of the disk.
    pub size: Option<u64>,
    /// `None` if the segment is plaintext.
    pub crypt: Option<SegmentCipher>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SegmentCipher {
    pub cipher: String,
    pub sector_size: usize,
    pub digest_id: u32,
    pub digest: Digest,
}

/// What is saved about the hot zone before it is overwritten, so that it can be recovered after a
/// crash. cryptsetup calls this resilience.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Resilience {
    Nothing,
    /// A hash of each block of so many bytes.
    Checksums {
        hash: String,
        block: u64,
    },
    Journal,
}

/// The state of one part of the payload during a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SegmentState {
    /// In the old form, but moved out of the way of a shift.
    Moved,
    Old,
    /// Being converted: each sector may be in either form.
    Hot,
    New,
}

#[derive(Clone, Debug)]
pub struct Reencryption {
    pub work: Work,
    pub forward: bool,
    /// Whether it is a decryption that has exported its header, which has a flag of its own.
    pub exported: bool,
    pub old: Segment,
    pub new: Segment,
    pub moved: Option<Segment>,
    pub area: Range<u64>,
    pub resilience: Resilience,
    /// How far the data moves, if it does.
    pub shift: Option<u64>,
    /// The parts of the payload in order, each with its state and length. Only the last part can lack a
    /// length.
    pub live: Vec<(SegmentState, Option<u64>)>,
    pub slot: u32,
    pub verifier_id: u32,
    /// A digest of the volume keys and of all the fields above except `live`. It is set once the job has been
    /// sealed.
    pub verifier: Option<Digest>,
    pub extension: Value,
}

impl Segment {
    /// The segment for `size` bytes of the payload from `position`, which lie at `offset`.
    pub fn segment(&self, offset: u64, position: u64, size: Option<u64>) -> Value {
        let size = size.map_or("dynamic".into(), |size| size.to_string());
        match &self.crypt {
            None => json!({"type": "linear", "offset": offset.to_string(), "size": size}),
            Some(SegmentCipher { cipher, sector_size, .. }) => json!({
                "type": "crypt",
                "offset": offset.to_string(),
                "size": size,
                "iv_tweak": (position / 512).to_string(),
                "encryption": cipher,
                "sector_size": sector_size,
            }),
        }
    }

    pub fn sector_size(&self) -> u64 {
        self.crypt.as_ref().map_or(512, |crypt| crypt.sector_size as u64)
    }

    fn digest_id(&self) -> Option<u32> {
        self.crypt.as_ref().map(|crypt| crypt.digest_id)
    }
}

impl Reencryption {
    /// The segment that describes `position` of the payload in this state, and the offset on the
    /// disk where that position lies.
    pub fn place(&self, stage: SegmentState, position: u64) -> Option<(&Segment, u64)> {
        let form = match stage {
            SegmentState::Moved => self.moved.as_ref().filter(|_| position == 0)?,
            SegmentState::Old => &self.old,
            SegmentState::Hot | SegmentState::New => &self.new,
        };
        Some((form, form.offset + position))
    }

    /// The alignment of every boundary between the parts of the payload.
    pub fn unit(&self) -> u64 {
        self.old.sector_size().max(self.new.sector_size())
    }

    /// The encrypted segments whose keys the job needs: the old one and the new one, if their keys differ.
    pub fn keys(&self) -> Vec<&SegmentCipher> {
        let mut keys: Vec<&SegmentCipher> =
            [&self.old, &self.new].into_iter().flat_map(|form| &form.crypt).collect();
        keys.dedup_by_key(|crypt| crypt.digest_id);
        keys
    }

    /// Whether it is a re-key that changes only the cipher or the sector size.
    pub fn keeps_key(&self) -> bool {
        self.work == Work::Reencrypt && self.keys().len() == 1
    }

    /// Whether the data starts at the disk's first byte, before or after the job, and so leaves no room for
    /// the header there.
    pub fn needs_detached_header(&self) -> bool {
        self.new.offset == 0 || (self.old.offset == 0 && self.moved.is_none())
    }

    /// The size of the job's disk. Only our own jobs record it, and only with a detached header.
    pub fn disk_size(&self) -> Option<u64> {
        json::number(&self.extension["size"])
    }

    /// The input of the job's digest that follows the version and the keys.
    pub fn parameters(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let direction = if self.forward { "forward" } else { "backward" };
        bytes.extend([self.work.name(), direction, self.area_type()].concat().as_bytes());
        bytes.extend(
            [self.area.start, self.area.end - self.area.start].map(u64::to_be_bytes).as_flattened(),
        );
        if let Resilience::Checksums { hash, block } = &self.resilience {
            bytes.extend(hash.bytes().chain((*block as u32).to_be_bytes()));
        }
        bytes.extend(self.shift.iter().flat_map(|shift| shift.to_be_bytes()));
        for form in [&self.old, &self.new].into_iter().chain(&self.moved) {
            bytes.extend(
                if form.crypt.is_some() { "crypt" } else { "linear" }
                    .bytes()
                    .chain(form.offset.to_be_bytes()),
            );
            bytes.extend(form.size.map_or(b"dynamic".to_vec(), |size| size.to_be_bytes().into()));
            if let Some(SegmentCipher { cipher, sector_size, .. }) = &form.crypt {
                bytes.extend(
                    [0; 8]
                        .into_iter()
                        .chain(cipher.bytes())
                        .chain((*sector_size as u32).to_be_bytes()),
                );
            }
        }
        bytes
    }

    fn area_type(&self) -> &'static str {
        let names = match self.resilience {
            Resilience::Nothing => ["none", "datashift"],
            Resilience::Checksums { .. } => ["checksum", "datashift-checksum"],
            Resilience::Journal => ["journal", "datashift-journal"],
        };
        names[usize::from(self.shift.is_some())]
    }
}
