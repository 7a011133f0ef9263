//! Edits to the JSON of a LUKS2 header. Each edit preserves all other members.
//!
//! The JSON comes from a header that has been parsed, so its sections are known to be objects.

use std::ops::Range;
use std::string::{String, ToString};
use std::vec::Vec;

use base64ct::{Base64, Encoding};
use serde_json::{Value, json};

use super::binary::BINARY;
use super::keys::{Digest, KeySlot};
use crate::luks::hash::STRIPES;
use crate::luks::kdf::Kdf;

pub fn slot(slot: &KeySlot) -> Value {
    let mut object = json!({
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
    });
    if slot.priority != 1 {
        object["priority"] = json!(slot.priority);
    }
    object
}

pub fn digest(digest: &Digest, slots: &[u32], segments: &[u32]) -> Value {
    let mut object = derivation(&digest.kdf, &digest.salt);
    (object["keyslots"], object["segments"]) = (ids(slots), ids(segments));
    object["digest"] = json!(Base64::encode_string(&digest.value));
    object
}

fn derivation(kdf: &Kdf, salt: &[u8]) -> Value {
    let salt = Base64::encode_string(salt);
    match kdf {
        Kdf::Argon2 { time, memory_kib, lanes, .. } => {
            json!({"type": kdf.name(), "time": time, "memory": memory_kib, "cpus": lanes, "salt": salt})
        }
        Kdf::Pbkdf2 { hash, iterations } => {
            json!({"type": "pbkdf2", "hash": hash, "iterations": iterations, "salt": salt})
        }
        Kdf::Other(_) => json!({}),
    }
}

pub fn ids(numbers: &[u32]) -> Value {
    numbers.iter().map(u32::to_string).collect()
}

/// The members of one of the five sections.
pub fn members<'a>(
    json: &'a Value,
    section: &str,
) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
    json[section].as_object().into_iter().flatten()
}

/// Whether a digest or a token has this id in its `keyslots` or `segments`.
pub fn lists(object: &Value, list: &str, id: &str) -> bool {
    object[list].as_array().is_some_and(|ids| ids.iter().any(|listed| listed == id))
}

/// The slots that a digest lists.
pub fn slots_of(json: &Value, digest: u32) -> Vec<u32> {
    let ids = json["digests"][digest.to_string()]["keyslots"].as_array().into_iter().flatten();
    ids.filter_map(|id| id.as_str()?.parse().ok()).collect()
}

/// The lowest id under `limit` that a section does not have.
pub fn free_id(json: &Value, section: &str, limit: u32) -> Option<u32> {
    (0..limit).find(|id| json[section].get(id.to_string()).is_none())
}

pub fn remove(json: &mut Value, section: &str, id: &str) {
    json[section].as_object_mut().map(|members| members.remove(id));
}

/// Adds a slot, and its number to each of the `digests` and `tokens` that `lists_it`.
pub fn add_slot(json: &mut Value, new: &KeySlot, lists_it: impl Fn(&str, &Value) -> bool) {
    json["keyslots"][new.index.to_string()] = slot(new);
    for section in ["digests", "tokens"] {
        let objects = json[section].as_object_mut().into_iter().flat_map(|all| all.values_mut());
        let lists = objects
            .filter(|object| lists_it(section, object))
            .filter_map(|object| object.get_mut("keyslots")?.as_array_mut());
        lists.for_each(|list| list.push(json!(new.index.to_string())));
    }
}

/// Removes a slot, and its number from every digest and token.
pub fn remove_slot(json: &mut Value, index: u32) {
    let id = index.to_string();
    remove(json, "keyslots", &id);
    for section in ["digests", "tokens"] {
        let objects = json[section].as_object_mut().into_iter().flat_map(|all| all.values_mut());
        let lists = objects.filter_map(|object| object.get_mut("keyslots")?.as_array_mut());
        lists.for_each(|list| list.retain(|listed| *listed != id));
    }
}

/// Removes the digests that have neither a slot nor a segment.
pub fn remove_idle_digests(json: &mut Value) {
    if let Some(digests) = json["digests"].as_object_mut() {
        digests
            .retain(|_, digest| digest["keyslots"] != json!([]) || digest["segments"] != json!([]));
    }
}

pub fn number(value: &Value) -> Option<u64> {
    value.as_str()?.parse().ok()
}

/// The unused ranges of the key slot area, in order and in whole blocks.
pub fn gaps(json: &Value) -> Vec<Range<u64>> {
    let size = |name: &str| number(&json["config"][name]).map_or(0, |size| size.min(128 << 20));
    let start = 2 * (BINARY as u64 + size("json_size"));
    let end = start + size("keyslots_size");
    let area = |(_, slot): (_, &Value)| {
        let offset = number(&slot["area"]["offset"])?;
        Some(offset.min(end)..offset.saturating_add(number(&slot["area"]["size"])?).min(end))
    };
    let mut areas: Vec<Range<u64>> = members(json, "keyslots").filter_map(area).collect();
    areas.sort_by_key(|area| area.start);
    let (mut gaps, mut at) = (Vec::new(), start);
    for area in areas.into_iter().chain(std::iter::once(end..end)) {
        gaps.push(at..area.start / 4096 * 4096);
        at = at.max(area.end.next_multiple_of(4096));
    }
    gaps.retain(|gap| !gap.is_empty());
    gaps
}

/// The number and the place for a new slot whose area has `len` bytes.
pub fn room_for_slot(json: &Value, len: u64) -> Option<(u32, u64)> {
    let gap = gaps(json).into_iter().find(|gap| gap.end - gap.start >= len)?;
    Some((free_id(json, "keyslots", 32)?, gap.start))
}
