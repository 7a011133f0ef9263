//! An unfinished conversion, as cryptsetup's metadata has it. `docs/formats.md` describes it.

use std::format;
use std::ops::Range;
use std::string::{String, ToString};
use std::vec::Vec;

use serde_json::{Value, json};

use super::header::Digest;
use super::json::{self, members};
use super::metadata;
use crate::luks::cipher::CipherSpec;
use crate::luks::error::{Error, quoted, require};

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

fn forged(what: &str) -> Error {
    Error::Damaged(format!("its {what} is wrong"))
}

fn has_flag(segment: &Value, flag: &str) -> bool {
    segment["flags"].as_array().is_some_and(|flags| flags.contains(&json!(flag)))
}

fn only<T>(mut all: impl Iterator<Item = T>, what: &str) -> Result<T, Error> {
    all.next()
        .filter(|_| all.next().is_none())
        .ok_or_else(|| Error::Damaged(format!("it has not exactly one {what}")))
}

fn id(text: &str, limit: u32) -> Result<u32, Error> {
    text.parse()
        .ok()
        .filter(|&id: &u32| id < limit && id.to_string() == text)
        .ok_or_else(|| forged("numbering"))
}

/// The one digest that has `member` in this list, and its number.
fn digest_of(json: &Value, list: &str, member: &str) -> Result<(u32, Digest), Error> {
    let (number, digest) = only(
        members(json, "digests").filter(|(_, digest)| json::lists(digest, list, member)),
        "digest for a key",
    )?;
    Ok((id(number, 32)?, metadata::digest(digest)?))
}

impl Segment {
    /// Parses the segment with this id, which describes the payload from its first byte.
    pub fn of(json: &Value, id: &str) -> Result<Self, Error> {
        let (segment, whole) = (&json["segments"][id], |value| {
            json::number(value).filter(|bytes| bytes % 512 == 0 && *bytes < 1 << 62)
        });
        let offset = whole(&segment["offset"]).ok_or_else(|| forged("segment's offset"))?;
        let size = (segment["size"] != "dynamic").then(|| {
            whole(&segment["size"]).filter(|&size| size > 0).ok_or_else(|| forged("segment's size"))
        });
        let crypt = match (
            segment["type"].as_str(),
            segment["encryption"].as_str(),
            segment["sector_size"].as_u64(),
        ) {
            (Some("linear"), ..) => None,
            (Some("crypt"), Some(cipher), Some(size @ (512 | 1024 | 2048 | 4096)))
                if segment["iv_tweak"] == "0" && segment.get("integrity").is_none() =>
            {
                CipherSpec::named(cipher)?;
                let (digest_id, digest) = digest_of(json, "segments", id)?;
                Some(SegmentCipher {
                    cipher: cipher.into(),
                    sector_size: size as usize,
                    digest_id,
                    digest,
                })
            }
            _ => return Err(forged("segment's type")),
        };
        Ok(Self { offset, size: size.transpose()?, crypt })
    }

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
    /// The job in a header that requires one, and the id of the segment that stands for the payload:
    /// that of the new form, unless it is plaintext.
    pub fn parse(json: &Value) -> Result<(Self, String), Error> {
        let flag = only(
            json["config"]["requirements"]["mandatory"].as_array().into_iter().flatten(),
            "requirement",
        )?;
        if flag == "online-reencrypt" {
            return Err(Error::Unsupported(
                "it can be forged, so `cryptsetup repair` must upgrade it first".into(),
            ));
        }
        let version = FLAGS
            .iter()
            .position(|known| flag == known)
            .ok_or(Error::Unsupported("it is of another kind".into()))?;
        let (slot_id, slot) =
            only(members(json, "keyslots").filter(|(_, slot)| slot["type"] != "luks2"), "slot")?;
        let work = Work::named(&slot["mode"])
            .filter(|_| slot["type"] == "reencrypt")
            .ok_or_else(|| forged("mode"))?;
        let forward = ["backward", "forward"]
            .iter()
            .position(|known| slot["direction"] == *known)
            .ok_or_else(|| forged("direction"))?
            == 1;
        let backup = |flag: &'static str| {
            members(json, "segments")
                .filter(move |(_, segment)| has_flag(segment, flag))
                .map(|(id, _)| id)
        };
        let (old_id, new_id) =
            (only(backup(BACKUPS[0]), "old form")?, only(backup(BACKUPS[1]), "new form")?);
        let moved = backup(BACKUPS[2]).next().map(|id| Segment::of(json, id)).transpose()?;
        let (area, resilience, shift) = parse_area(&slot["area"])?;
        let (verifier_id, verifier) = digest_of(json, "keyslots", slot_id)?;
        let mut job = Self {
            work,
            forward,
            exported: version == 1,
            old: Segment::of(json, old_id)?,
            new: Segment::of(json, new_id)?,
            moved,
            area,
            resilience,
            shift,
            live: Vec::new(),
            slot: id(slot_id, 32)?,
            verifier_id,
            verifier: Some(verifier),
            extension: slot[EXTENSION_MEMBER].clone(),
        };
        job.check_segments()?;
        let mut rest = json.clone();
        json::remove(&mut rest, "keyslots", slot_id);
        let holds_area = |gap: &Range<u64>| gap.start <= job.area.start && job.area.end <= gap.end;
        require(json::gaps(&rest).iter().any(holds_area), "its area is not free")?;
        let listed = &json["digests"][verifier_id.to_string()];
        require(
            listed["segments"] == json!([]) && listed["keyslots"] == json!([slot_id]),
            "its digest serves a key too",
        )?;
        job.live = job.parse_live(json)?;
        let face = if job.new.crypt.is_some() { new_id } else { old_id };
        Ok((job, face.clone()))
    }

    fn check_segments(&self) -> Result<(), Error> {
        let Self { old, new, .. } = self;
        let encrypted = (old.crypt.is_some(), new.crypt.is_some());
        require(
            encrypted == (self.work != Work::Encrypt, self.work != Work::Decrypt),
            "its forms do not fit its mode",
        )?;
        // Data that moves up is converted from its end, and data that moves down from its start.
        let distance = Some(old.offset.abs_diff(new.offset)).filter(|&distance| distance > 0);
        let fits = self.shift == distance
            && distance.is_none_or(|distance| {
                self.forward == (new.offset < old.offset) && distance % self.unit() == 0
            });
        require(fits, "its shift does not fit its offsets")?;
        let fits = |moved: &Segment| {
            moved.crypt == old.crypt
                && self.shift.is_some()
                && moved.size.is_some_and(|size| size % self.unit() == 0)
        };
        require(self.moved.as_ref().is_none_or(fits), "its moved segment is wrong")
    }

    /// Parses the live segments. They are not authenticated, so each must be exactly what the old
    /// or the new segment implies for its position.
    fn parse_live(&self, json: &Value) -> Result<Vec<(SegmentState, Option<u64>)>, Error> {
        let count =
            members(json, "segments").count().checked_sub(2 + usize::from(self.moved.is_some()));
        let count = count
            .filter(|count| (1..=4).contains(count))
            .ok_or_else(|| forged("number of segments"))?;
        let (mut live, mut position) = (Vec::new(), 0u64);
        for index in 0..count {
            let (segment, id) = (&json["segments"][index.to_string()], index.to_string());
            let size = json::number(&segment["size"])
                .filter(|&size| (1..1 << 60).contains(&size) && size % self.unit() == 0);
            let is = |&stage: &SegmentState| {
                let Some((form, offset)) = self.place(stage, position) else { return false };
                let expected = form.segment(offset, position, size);
                let keyed = |digest: u32| {
                    json::lists(&json["digests"][digest.to_string()], "segments", &id)
                };
                expected
                    .as_object()
                    .into_iter()
                    .flatten()
                    .all(|(name, value)| segment[name] == *value)
                    && has_flag(segment, HOT) == (stage == SegmentState::Hot)
                    && form.digest_id().is_none_or(keyed)
            };
            let stage = only(
                [SegmentState::Moved, SegmentState::Old, SegmentState::Hot, SegmentState::New]
                    .into_iter()
                    .filter(is),
                "reading of a live segment",
            )?;
            let is_bare = !BACKUPS.iter().any(|flag| has_flag(segment, flag))
                && segment.get("integrity").is_none();
            let may_run_on =
                index + 1 == count && matches!(stage, SegmentState::Old | SegmentState::New);
            require(is_bare && (size.is_some() || may_run_on), "a live segment is wrong")?;
            live.push((stage, size));
            position += size.unwrap_or(0);
        }
        Ok(live)
    }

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

    /// Writes the job into a header, replacing all its segments. The header must already have the
    /// digests of the job's keys.
    pub fn write(&self, json: &mut Value) {
        let mut area = json!({"type": self.area_type(), "offset": self.area.start.to_string(), "size": (self.area.end - self.area.start).to_string()});
        if let Resilience::Checksums { hash, block } = &self.resilience {
            (area["hash"], area["sector_size"]) = (json!(hash), json!(block));
        }
        self.shift.inspect(|shift| area["shift_size"] = json!(shift.to_string()));
        let slot = &mut json["keyslots"][self.slot.to_string()];
        (slot["type"], slot["key_size"], slot["priority"]) =
            (json!("reencrypt"), json!(1), json!(0));
        (slot["mode"], slot["direction"]) =
            (json!(self.work.name()), json!(if self.forward { "forward" } else { "backward" }));
        slot["area"] = area;
        if self.extension.is_object() {
            slot[EXTENSION_MEMBER] = self.extension.clone();
        }
        self.verifier.as_ref().inspect(|digest| {
            json["digests"][self.verifier_id.to_string()] = json::digest(digest, &[self.slot], &[])
        });
        json["config"]["requirements"]["mandatory"] = json!([FLAGS[usize::from(self.exported)]]);

        let (mut segments, mut position) = (Vec::new(), 0);
        for &(stage, size) in &self.live {
            let (form, offset) = self.place(stage, position).expect("only the start is ever moved");
            // The hot zone of a re-encryption is listed under both keys.
            let second = (stage == SegmentState::Hot && form.crypt.is_some())
                .then(|| self.old.digest_id())
                .flatten();
            segments.push((
                form.segment(offset, position, size),
                (stage == SegmentState::Hot).then_some(HOT),
                [form.digest_id(), second],
            ));
            position += size.unwrap_or(0);
        }
        for (form, flag) in [&self.old, &self.new].into_iter().chain(&self.moved).zip(BACKUPS) {
            segments.push((
                form.segment(form.offset, 0, form.size),
                Some(flag),
                [form.digest_id(), None],
            ));
        }
        for key in self.keys() {
            let under = (0..)
                .zip(&segments)
                .filter(|(_, (.., digests))| digests.contains(&Some(key.digest_id)));
            json["digests"][key.digest_id.to_string()]["segments"] =
                json::ids(&under.map(|(id, _)| id).collect::<Vec<_>>());
        }
        json["segments"] = json!({});
        for (id, (mut segment, flag, _)) in segments.into_iter().enumerate() {
            flag.inspect(|flag| segment["flags"] = json!([flag]));
            json["segments"][id.to_string()] = segment;
        }
    }

    /// Removes the job from its header, together with the old key and its slots. The new segment
    /// remains, with this size.
    pub fn end(&self, json: &mut Value, size: Option<u64>) {
        json["segments"] = json!({"0": self.new.segment(self.new.offset, 0, size)});
        json::remove_slot(json, self.slot);
        if let Some(old) = self.old.digest_id().filter(|&old| Some(old) != self.new.digest_id()) {
            json::slots_of(json, old).into_iter().for_each(|slot| json::remove_slot(json, slot));
            json::remove(json, "digests", &old.to_string());
        }
        self.new
            .digest_id()
            .inspect(|new| json["digests"][new.to_string()]["segments"] = json!(["0"]));
        json::remove_idle_digests(json);
        json::remove(&mut json["config"], "requirements", "mandatory");
        if json["config"]["requirements"] == json!({}) {
            json::remove(json, "config", "requirements");
        }
    }
}

fn parse_area(area: &Value) -> Result<(Range<u64>, Resilience, Option<u64>), Error> {
    let number = |name: &str| {
        json::number(&area[name])
            .filter(|&number| (1..1 << 62).contains(&number))
            .ok_or_else(|| forged("area"))
    };
    let kind = area["type"].as_str().unwrap_or_default();
    let resilience = match (kind, area["hash"].as_str(), area["sector_size"].as_u64()) {
        ("none" | "datashift", ..) => Resilience::Nothing,
        ("journal" | "datashift-journal", ..) => Resilience::Journal,
        ("checksum" | "datashift-checksum", Some(hash), Some(block @ 512..=0x10_0000))
            if block.is_power_of_two() =>
        {
            Resilience::Checksums { hash: hash.into(), block }
        }
        _ => return Err(Error::Damaged(format!("its area of type {} is wrong", quoted(kind)))),
    };
    let (offset, shift) = (
        number("offset")?,
        kind.starts_with("datashift").then(|| number("shift_size")).transpose()?,
    );
    Ok((offset..offset + number("size")?, resilience, shift))
}
