//! One copy of a LUKS2 header: 4,096 binary bytes, and then JSON.

use std::string::ToString;
use std::vec::Vec;
use std::{format, vec};

use base64ct::{Base64, Encoding};
use serde_json::json;

use super::header::{Digest, Fields, Header, MAGIC, put};
use super::metadata::{BINARY, Metadata, tokens};
use crate::luks::error::{Error, quoted, require};
use crate::luks::hash::{Hash, STRIPES};
use crate::luks::kdf::Kdf;

pub(in crate::luks) const SECOND_MAGIC: [u8; 6] = *b"SKUL\xba\xbe";
const CHECKSUM: usize = 448;

/// The sizes that a copy can have.
pub(in crate::luks) fn sizes() -> impl Iterator<Item = usize> {
    (14..=22).map(|power| 1 << power)
}

/// The size that a binary header claims for its copy, if it is a possible one.
pub(in crate::luks) fn size(binary: &[u8]) -> Result<usize, Error> {
    require(binary.len() >= BINARY, "the header is cut short")?;
    let claimed = Fields(binary).number(8, 8);
    sizes()
        .find(|&size| size as u64 == claimed)
        .ok_or(Error::Damaged(format!("a header cannot have {claimed} bytes")))
}

/// The copy that stood at `offset`, and its sequence number.
pub(in crate::luks) fn parse(copy: &[u8], offset: usize) -> Result<(Header, u64), Error> {
    let (size, fields) = (size(copy)?, Fields(copy));
    require(copy.len() >= size, "the header is cut short")?;
    let in_place = fields.number(256, 8) == offset as u64 && [0, size].contains(&offset);
    require(in_place && fields.number(6, 2) == 2, "the header has a wrong offset or version")?;
    let hash = Hash::named(&fields.text(72, 32))?;
    let checksum = (hash.digest)(&[&copy[..CHECKSUM], &[0; 64], &copy[CHECKSUM + 64..size]]);
    require(copy[CHECKSUM..].starts_with(&checksum), "the header's checksum is wrong")?;

    let area = &copy[BINARY..size];
    let (text, padding) =
        area.split_at(area.iter().position(|&byte| byte == 0).unwrap_or(area.len()));
    let framed =
        text.starts_with(b"{") && !padding.is_empty() && padding.iter().all(|&byte| byte == 0);
    require(framed, "the JSON is not an object followed by NULs")?;
    let metadata: Metadata = serde_json::from_slice(text).map_err(|error| {
        Error::Damaged(format!("the JSON is invalid: {}", quoted(&error.to_string())))
    })?;
    let header = metadata.into_header(&fields, size as u64)?;
    Ok((Header { tokens: tokens(text), ..header }, fields.number(16, 8)))
}

/// Both copies, which end where the one slot's area starts. The room for keys ends at `room_end`.
pub(in crate::luks) fn write(
    header: &Header,
    digest: &Digest,
    room_end: u64,
    salts: &[[u8; 64]; 2],
) -> Vec<u8> {
    let (slot, encoded) = (&header.slots[0], Base64::encode_string);
    let derivation = |kdf: &Kdf, salt: &[u8]| match kdf {
        Kdf::Argon2 { time, memory_kib, lanes, .. } => {
            json!({"type": kdf.name(), "time": time, "memory": memory_kib, "cpus": lanes, "salt": encoded(salt)})
        }
        Kdf::Pbkdf2 { hash, iterations } => {
            json!({"type": "pbkdf2", "hash": hash, "iterations": iterations, "salt": encoded(salt)})
        }
        Kdf::Other(_) => json!({}),
    };
    let mut verifier = derivation(&digest.kdf, &digest.salt);
    (verifier["keyslots"], verifier["segments"]) = (json!(["0"]), json!(["0"]));
    verifier["digest"] = json!(encoded(&digest.value));
    let size = slot.area.start / 2;
    let metadata = json!({
        "keyslots": {"0": {
            "type": "luks2",
            "key_size": slot.key_len,
            "af": {"type": "luks1", "stripes": STRIPES, "hash": slot.split_hash},
            "area": {
                "type": "raw",
                "offset": slot.area.start.to_string(),
                "size": (slot.area.end - slot.area.start).to_string(),
                "encryption": slot.area_cipher,
                "key_size": slot.area_key_len,
            },
            "kdf": derivation(&slot.kdf, &slot.salt),
        }},
        "tokens": {},
        "segments": {"0": {
            "type": "crypt",
            "offset": header.data_offset.to_string(),
            "size": "dynamic",
            "iv_tweak": "0",
            "encryption": header.cipher,
            "sector_size": header.sector_size,
        }},
        "digests": {"0": verifier},
        "config": {
            "json_size": (size - BINARY as u64).to_string(),
            "keyslots_size": (room_end - 2 * size).to_string(),
        },
    });
    let mut both = vec![0; 2 * size as usize];
    for (i, copy) in both.chunks_mut(size as usize).enumerate() {
        put(
            copy,
            &[
                (0, &[MAGIC, SECOND_MAGIC][i]),
                (7, &[2]),
                (8, &size.to_be_bytes()),
                (16, &1u64.to_be_bytes()),
                (24, header.label.as_bytes()),
                (72, b"sha256"),
                (104, &salts[i]),
                (168, header.uuid.as_bytes()),
                (256, &(i as u64 * size).to_be_bytes()),
                (BINARY, metadata.to_string().as_bytes()),
            ],
        );
        let checksum = (Hash::sha256().digest)(&[copy]);
        put(copy, &[(CHECKSUM, &checksum)]);
    }
    both
}
