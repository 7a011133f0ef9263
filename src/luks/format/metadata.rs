//! Parses the JSON metadata of a LUKS2 header.

use std::boxed::Box;
use std::collections::BTreeMap;
use std::format;
use std::string::{String, ToString};
use std::vec::Vec;

use base64ct::{Base64, Encoding};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use serde_json::value::RawValue;

use super::header::{Digest, Fields, Header, KeySlot, Token, Version};
use super::reencryption::Reencryption;
use crate::luks::error::{Error, quoted, require};
use crate::luks::hash::STRIPES;
use crate::luks::kdf::Kdf;

/// The bytes of each copy that come before its JSON.
pub(in crate::luks) const BINARY: usize = 4096;

/// The reason why a header whose payload is plaintext is unsupported.
pub(super) const DECRYPTED: &str = "a segment of type \"linear\": the disk has been decrypted";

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
struct SlotJson {
    r#type: String,
    key_size: usize,
    priority: Option<u8>,
    af: SplitterJson,
    area: AreaJson,
    kdf: KdfJson,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct SplitterJson {
    r#type: String,
    stripes: usize,
    hash: String,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct AreaJson {
    r#type: String,
    offset: String,
    size: String,
    encryption: String,
    key_size: usize,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct KdfJson {
    r#type: String,
    hash: String,
    iterations: u32,
    time: u32,
    memory: u32,
    cpus: u32,
    salt: String,
}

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

#[derive(Deserialize, Default)]
#[serde(default)]
struct DigestJson {
    r#type: String,
    keyslots: Vec<String>,
    segments: Vec<String>,
    hash: String,
    iterations: u32,
    salt: String,
    digest: String,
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

/// The tokens in the JSON `text`. Nothing depends on them, so a malformed one is only left out.
pub(super) fn tokens(text: &[u8]) -> Vec<Token> {
    #[derive(Deserialize)]
    struct Section<'a> {
        #[serde(borrow)]
        tokens: BTreeMap<String, &'a RawValue>,
    }
    #[derive(Deserialize)]
    struct Entry {
        r#type: String,
        keyslots: Vec<String>,
    }
    let all = serde_json::from_slice::<Section<'_>>(text).map(|section| section.tokens);
    let parse = |(id, raw): (String, &RawValue)| {
        let entry: Entry = serde_json::from_str(raw.get()).ok()?;
        let slots = entry.keyslots.iter().flat_map(|id| id.parse()).collect();
        Some(Token { index: id.parse().ok()?, kind: entry.r#type, slots })
    };
    let mut tokens: Vec<Token> = all.into_iter().flatten().filter_map(parse).collect();
    tokens.sort_by_key(|token| token.index);
    tokens
}

/// Parses a digest other than that of the volume key.
pub(super) fn digest(object: &Value) -> Result<Digest, Error> {
    let digest = DigestJson::deserialize(object)
        .map_err(|_| Error::Damaged("a digest is malformed".into()))?
        .parse()?;
    digest.check().map(|()| digest)
}

fn number(text: &str, what: &str) -> Result<u64, Error> {
    let parsed = text.parse().ok().filter(|_| !text.starts_with('+'));
    parsed.ok_or_else(|| {
        Error::Damaged(format!("{what} is {}, which is not a 64-bit number", quoted(text)))
    })
}

fn base64(text: &str, what: &str) -> Result<Vec<u8>, Error> {
    let bytes = Base64::decode_vec(text).ok().filter(|bytes| (8..=64).contains(&bytes.len()));
    bytes.ok_or_else(|| Error::Damaged(format!("{what} is not 8 to 64 bytes in base64")))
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

impl SlotJson {
    fn parse(&self, id: &str, bound: bool) -> Result<KeySlot, Error> {
        let index = number(id, "a key slot's number")?;
        require(index < 32 && index.to_string() == id, "a key slot's number is not 0 to 31")?;
        let Self { af, area, kdf, .. } = self;
        let usual = af.r#type == "luks1" && af.stripes == STRIPES && area.r#type == "raw";
        require(usual, format_args!("key slot {index} is not 4000 stripes in a raw area"))?;
        require(
            self.priority.is_none_or(|priority| priority <= 2),
            format_args!("key slot {index} has a wrong priority"),
        )?;
        let start = number(&area.offset, "a key slot's offset")?;
        Ok(KeySlot {
            index: index as u32,
            kdf: match kdf.r#type.as_str() {
                "pbkdf2" => Kdf::Pbkdf2 { hash: kdf.hash.clone(), iterations: kdf.iterations },
                name @ ("argon2i" | "argon2id") => Kdf::Argon2 {
                    id: name == "argon2id",
                    time: kdf.time,
                    memory_kib: kdf.memory,
                    lanes: kdf.cpus,
                },
                other => Kdf::Other(other.into()),
            },
            priority: self.priority.unwrap_or(1),
            bound,
            has_old_key: false,
            salt: base64(&kdf.salt, "a key slot's salt")?,
            key_len: self.key_size,
            split_hash: af.hash.clone(),
            area: start..start.saturating_add(number(&area.size, "a key slot's size")?),
            area_cipher: area.encryption.clone(),
            area_key_len: area.key_size,
        })
    }
}

impl DigestJson {
    fn parse(&self) -> Result<Digest, Error> {
        let kdf = match self.r#type.as_str() {
            "pbkdf2" => Kdf::Pbkdf2 { hash: self.hash.clone(), iterations: self.iterations },
            other => Kdf::Other(other.into()),
        };
        Ok(Digest {
            kdf,
            salt: base64(&self.salt, "the digest's salt")?,
            value: base64(&self.digest, "the digest")?,
        })
    }
}
