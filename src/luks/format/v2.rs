//! One copy of a LUKS2 header: 4,096 binary bytes, and then JSON.

use std::string::ToString;
use std::vec::Vec;
use std::{format, io, vec};

use serde_json::{Value, json};

use super::binary::{BINARY, Fields, MAGIC, put};
use super::header::Header;
use super::json;
use super::keys::Digest;
use super::keys_json::tokens;
use super::metadata::Metadata;
use super::reencryption::Reencryption;
use super::step_token::{self, StepToken};
use crate::disk::error::{Error, quoted, require};
use crate::luks::hash::Hash;
use crate::luks::random::array;
use crate::luks::refusal::Refusal;

pub(in crate::luks) const SECOND_MAGIC: [u8; 6] = *b"SKUL\xba\xbe";
const CHECKSUM: usize = 448;
const MAX_JSON_LEN_WITH_JOB: usize = 256 << 10;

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

/// Parses the copy that was read at `offset`, and also returns its sequence number.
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
    // The JSON's length is limited here, because a tree of hostile JSON can take many times as much
    // memory as its text.
    let tree = || match text.len() {
        ..=MAX_JSON_LEN_WITH_JOB => json_of(&copy[..size]),
        _ => Err(Error::Unsupported("its JSON is over 256 KiB".into())),
    };
    let job = metadata.requires_a_job().then(|| Reencryption::parse(&tree()?));
    let (header, tokens) = (metadata.into_header(&fields, size as u64, job)?, tokens(text));
    let noted = header.job.is_none() && tokens.iter().any(|token| token.kind == step_token::TYPE);
    let step_token = noted.then(|| StepToken::find(&tree().ok()?)).flatten();
    Ok((Header { tokens, step_token, ..header }, fields.number(16, 8)))
}

/// The JSON of a copy that has been parsed, with every member that it has.
pub(super) fn json_of(copy: &[u8]) -> Result<Value, Error> {
    let text = copy[BINARY..].split(|&byte| byte == 0).next().unwrap_or_default();
    let json: Value = serde_json::from_slice(text)
        .map_err(|error| Error::Unsupported(format!("JSON with {}", quoted(&error.to_string()))))?;
    // The parser accepts an array in place of an object, but the functions that edit the JSON do not.
    let mut parts = ["keyslots", "segments", "digests"]
        .into_iter()
        .flat_map(|section| json::members(&json, section));
    let requirements = &json["config"]["requirements"];
    let are_objects = json["config"].is_object()
        && !requirements.is_array()
        && parts.all(|(_, part)| part.is_object());
    drop(parts);
    require(are_objects, "the JSON has an array in the place of an object").map(|()| json)
}

/// Whether two copies have the same sequence number and JSON.
pub(super) fn is_same_version(one: &[u8], other: &[u8]) -> bool {
    one[16..24] == other[16..24] && one.get(BINARY..) == other.get(BINARY..)
}

/// The next version of `copy`: the same fields, with the next sequence number and this JSON.
pub(super) fn successor(copy: &[u8], json: &Value) -> io::Result<Vec<u8>> {
    let (text, mut next) = (json.to_string(), vec![0; copy.len()]);
    if BINARY + text.len() >= copy.len() {
        return Err(Refusal::HeaderFull("more JSON").into());
    }
    let sequence = Fields(copy).number(16, 8).checked_add(1);
    let sequence =
        sequence.ok_or(Error::Damaged("the header's sequence number cannot grow".into()))?;
    put(
        &mut next,
        &[(0, &copy[..BINARY]), (16, &sequence.to_be_bytes()), (BINARY, text.as_bytes())],
    );
    Ok(next)
}

/// Turns `copy` into the first or the second copy, with a new salt and its checksum.
pub(super) fn sealed(copy: &[u8], second: bool) -> io::Result<Vec<u8>> {
    let (magic, offset) = if second { (SECOND_MAGIC, copy.len() as u64) } else { (MAGIC, 0) };
    let mut copy = copy.to_vec();
    put(
        &mut copy,
        &[(0, &magic), (104, &array::<64>()?), (256, &offset.to_be_bytes()), (CHECKSUM, &[0; 64])],
    );
    let checksum = (Hash::named(&Fields(&copy).text(72, 32))?.digest)(&[&copy]);
    put(&mut copy, &[(CHECKSUM, &checksum)]);
    Ok(copy)
}

/// Both copies of a new header, which end where its one slot's area starts. The room for keys ends
/// at `room_end`.
pub(in crate::luks) fn write(
    header: &Header,
    digest: &Digest,
    room_end: u64,
) -> io::Result<Vec<u8>> {
    let (slot, size) = (&header.slots[0], header.slots[0].area.start / 2);
    let metadata = json!({
        "keyslots": {"0": json::slot(slot)},
        "tokens": {},
        "segments": {"0": {
            "type": "crypt",
            "offset": header.data_offset.to_string(),
            "size": "dynamic",
            "iv_tweak": "0",
            "encryption": header.cipher,
            "sector_size": header.sector_size,
        }},
        "digests": {"0": json::digest(digest, &[0], &[0])},
        "config": {
            "json_size": (size - BINARY as u64).to_string(),
            "keyslots_size": (room_end - 2 * size).to_string(),
        },
    });
    let mut blank = vec![0; size as usize];
    put(
        &mut blank,
        &[
            (7, &[2]),
            (8, &size.to_be_bytes()),
            (24, header.label.as_bytes()),
            (72, b"sha256"),
            (168, header.uuid.as_bytes()),
        ],
    );
    let copy = successor(&blank, &metadata)?;
    Ok([sealed(&copy, false)?, sealed(&copy, true)?].concat())
}
