//! Parses the JSON metadata of a LUKS2 header.

use std::boxed::Box;
use std::collections::BTreeMap;
use std::format;
use std::string::{String, ToString};
use std::vec::Vec;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::binary::{BINARY, Fields};
use super::header::{DECRYPTED, Header, Version};
use super::keys::KeySlot;
use super::keys_json::{DigestJson, SlotJson, number};
use super::reencryption::Reencryption;
use crate::disk::error::{Error, quoted, require};

#[derive(Deserialize)]
pub(super) struct Metadata {
    keyslots: BTreeMap<String, SlotJson>,
    #[serde(rename = "tokens")]
    _tokens: IgnoredAny,
    segments: BTreeMap<String, SegmentJson>,
    digests: BTreeMap<String, DigestJson>,
    config: Config,
}

// Which members an object has depends on its type. A missing one is blank here, and fails its check.

#[derive(Deserialize, Default)]
#[serde(default)]
struct SegmentJson {
    r#type: String,
    offset: String,
    size: String,
    iv_tweak: String,
    encryption: String,
    sector_size: usize,
    integrity: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Config {
    json_size: String,
    keyslots_size: String,
    requirements: Option<Requirements>,
}

/// The specification says an array here, but this is what cryptsetup writes and reads.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Requirements {
    mandatory: Vec<String>,
}

impl Metadata {
    pub fn requires_a_job(&self) -> bool {
        self.config
            .requirements
            .iter()
            .flat_map(|all| &all.mandatory)
            .any(|name| name.contains("reencrypt"))
    }

    /// `job` is what [`Reencryption::parse`] has made of a header that requires one.
    pub fn into_header(
        self,
        fields: &Fields<'_>,
        size: u64,
        job: Option<Result<(Reencryption, String), Error>>,
    ) -> Result<Header, Error> {
        require(
            number(&self.config.json_size, "json_size")? == size - BINARY as u64,
            "json_size is wrong",
        )?;
        let room = number(&self.config.keyslots_size, "keyslots_size")?;
        require(room % 4096 == 0 && room <= 128 << 20, "keyslots_size is wrong")?;
        let room = 2 * size..2 * size + room;
        require(
            self.keyslots.len() <= 32 && self.digests.len() <= 32,
            "there are over 32 key slots or digests",
        )?;

        let mut segments = self.segments.iter();
        let chosen = match &job {
            Some(Ok((_, id))) => self.segments.get_key_value(id),
            _ => {
                segments.clone().find(|(_, segment)| segment.r#type == "crypt").or(segments.next())
            }
        };
        let (id, segment) = chosen.ok_or(Error::Damaged("there is no segment".into()))?;
        let data_offset = number(&segment.offset, "the payload's offset")?;
        let (job, unsupported_reason) = match job {
            Some(Ok((job, _))) => (Some(Box::new(job)), None),
            Some(Err(Error::Damaged(why) | Error::Unsupported(why))) => {
                (None, Some(format!("an unfinished re-encryption that cannot be followed: {why}")))
            }
            _ => (None, self.unsupported_reason(segment)?),
        };
        let data_len = (segment.size != "dynamic")
            .then(|| number(&segment.size, "the payload's size"))
            .transpose()?;
        if unsupported_reason.is_none() {
            require(
                matches!(segment.sector_size, 512 | 1024 | 2048 | 4096),
                "the sector size is wrong",
            )?;
            require(
                data_offset % 512 == 0 && !(1..room.end).contains(&data_offset),
                "the payload's offset is wrong",
            )?;
            let whole = |len: u64| {
                len.is_multiple_of(segment.sector_size as u64)
                    && len.checked_add(data_offset).is_some()
            };
            require(
                data_len.is_none_or(whole) && !segment.encryption.is_empty(),
                "the payload's size or cipher is wrong",
            )?;
        }

        let mut covering = self.digests.values().filter(|digest| digest.segments.contains(id));
        let verifier = covering.next();
        require(covering.next().is_none(), "two digests cover the payload")?;
        let mut slots: Vec<KeySlot> = Vec::new();
        for (id, slot) in self.keyslots.iter().filter(|(_, slot)| slot.r#type == "luks2") {
            let digests =
                self.digests.values().filter(|digest| digest.keyslots.contains(id)).count();
            let mut slot =
                slot.parse(id, verifier.is_some_and(|digest| digest.keyslots.contains(id)))?;
            let old_key = job
                .as_ref()
                .and_then(|job| job.old.crypt.as_ref())
                .map(|crypt| crypt.digest_id.to_string());
            slot.has_old_key = !slot.bound
                && old_key
                    .and_then(|old| self.digests.get(&old))
                    .is_some_and(|old| old.keyslots.contains(id));
            require(
                digests == 1,
                format_args!("key slot {} is not in exactly one digest", slot.index),
            )?;
            slots.push(slot);
        }
        let header = Header {
            version: Version::Luks2,
            uuid: fields.text(168, 40),
            label: fields.text(24, 48),
            cipher: segment.encryption.clone(),
            key_len: slots.iter().find(|slot| slot.bound).map(|slot| slot.key_len),
            sector_size: segment.sector_size,
            data_offset,
            data_len,
            slots,
            tokens: Vec::new(),
            digest: verifier.map(DigestJson::parse).transpose()?,
            unsupported_reason,
            job,
            step_token: None,
            damaged_copy: false,
        };
        header.checked(room)
    }

    fn unsupported_reason(&self, segment: &SegmentJson) -> Result<Option<String>, Error> {
        let requirement = self.config.requirements.as_ref().and_then(|all| all.mandatory.first());
        let odd_slot = self.keyslots.values().find(|slot| slot.r#type != "luks2");
        Ok(Some(match (requirement, odd_slot) {
            (Some(name), _) => format!("the requirement {}", quoted(name)),
            _ if self.segments.len() > 1 => {
                "several segments, as in an unfinished re-encryption".into()
            }
            _ if segment.r#type == "linear" => DECRYPTED.into(),
            _ if segment.r#type != "crypt" => {
                format!("a segment of type {}", quoted(&segment.r#type))
            }
            _ if segment.integrity.is_some() => "integrity protection".into(),
            _ if number(&segment.iv_tweak, "iv_tweak")? != 0 => "an iv_tweak other than 0".into(),
            (_, Some(slot)) => format!("a key slot of type {}", quoted(&slot.r#type)),
            _ => return Ok(None),
        }))
    }
}
