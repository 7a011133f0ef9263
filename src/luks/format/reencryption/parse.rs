//! Reads an unfinished conversion from a header's JSON, and refuses one whose parts do not fit together.

use std::format;
use std::ops::Range;
use std::string::{String, ToString};
use std::vec::Vec;

use serde_json::{Value, json};

use super::{
    BACKUPS, EXTENSION_MEMBER, FLAGS, HOT, Reencryption, Resilience, Segment, SegmentCipher,
    SegmentState, Work,
};
use crate::disk::error::{Error, quoted, require};
use crate::luks::cipher::CipherSpec;
use crate::luks::format::json::{self, members};
use crate::luks::format::keys::Digest;
use crate::luks::format::keys_json;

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
    Ok((id(number, 32)?, keys_json::digest(digest)?))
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
