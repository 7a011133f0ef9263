//! Parses the key slots, digests and tokens in the JSON of a LUKS2 header.

use std::collections::BTreeMap;
use std::format;
use std::string::{String, ToString};
use std::vec::Vec;

use base64ct::{Base64, Encoding};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::keys::{Digest, KeySlot, Token};
use crate::disk::error::{Error, quoted, require};
use crate::luks::hash::STRIPES;
use crate::luks::kdf::Kdf;

// Which members an object has depends on its type. A missing one is blank here, and fails its check.

#[derive(Deserialize, Default)]
#[serde(default)]
pub(super) struct SlotJson {
    pub r#type: String,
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
pub(super) struct DigestJson {
    r#type: String,
    pub keyslots: Vec<String>,
    pub segments: Vec<String>,
    hash: String,
    iterations: u32,
    salt: String,
    digest: String,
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

pub(super) fn number(text: &str, what: &str) -> Result<u64, Error> {
    let parsed = text.parse().ok().filter(|_| !text.starts_with('+'));
    parsed.ok_or_else(|| {
        Error::Damaged(format!("{what} is {}, which is not a 64-bit number", quoted(text)))
    })
}

fn base64(text: &str, what: &str) -> Result<Vec<u8>, Error> {
    let bytes = Base64::decode_vec(text).ok().filter(|bytes| (8..=64).contains(&bytes.len()));
    bytes.ok_or_else(|| Error::Damaged(format!("{what} is not 8 to 64 bytes in base64")))
}

impl SlotJson {
    pub fn parse(&self, id: &str, bound: bool) -> Result<KeySlot, Error> {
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
    pub fn parse(&self) -> Result<Digest, Error> {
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
