//! Messages whose GCM-SIV tag is chosen. The counter starts at the tag's first 32 bits, so a random
//! message almost never makes it wrap.

use polyval::Polyval;
use polyval::universal_hash::UniversalHash;

use crate::division::polyval_inverse;
use crate::oracle::{decrypt_blocks, encrypt_blocks};

/// The hash key and the encryption key that are derived from a nonce (RFC 8452, 4).
pub fn message_keys(key: &[u8], nonce: &[u8; 12]) -> ([u8; 16], Vec<u8>) {
    let half = |count: u32| encrypt_blocks(key, &[&count.to_le_bytes()[..], nonce].concat());
    let mut derived: Vec<u8> =
        (0..2 + key.len() as u32 / 8).flat_map(|count| half(count).into_iter().take(8)).collect();
    let encryption_key = derived.split_off(16);
    (derived.try_into().unwrap(), encryption_key)
}

/// POLYVAL of the `parts`, each padded to whole blocks.
fn polyval(key: u128, parts: &[&[u8]]) -> u128 {
    let mut hash = Polyval::new(&key.to_le_bytes().into());
    parts.iter().for_each(|part| hash.update_padded(part));
    u128::from_le_bytes(hash.finalize().0)
}

fn product(a: u128, b: u128) -> u128 {
    polyval(a, &[&b.to_le_bytes()])
}

/// Changes one whole block of `data`, or else of `aad`, so that the counter starts at `counter`.
/// Returns false if neither has a whole block.
pub fn start_counter_at(
    counter: u32,
    key: &[u8],
    nonce: &[u8; 12],
    aad: &mut [u8],
    data: &mut [u8],
) -> bool {
    let (hash_key, encryption_key) = message_keys(key, nonce);
    let hash_key = u128::from_le_bytes(hash_key);
    let integer = |bytes: Vec<u8>| u128::from_le_bytes(bytes.try_into().unwrap());
    let tags = (0..).map(|rest: u128| (rest << 32 | u128::from(counter)).to_le_bytes());
    // Only a block whose top bit is clear is ever encrypted to make a tag.
    let mut blocks = tags.map(|tag| integer(decrypt_blocks(&encryption_key, &tag)));
    let wanted =
        blocks.find(|block| block >> 127 == 0).unwrap() ^ integer([nonce, &[0; 4][..]].concat());

    let lengths = [aad.len(), data.len()].map(|len| (8 * len as u64).to_le_bytes());
    let difference = wanted ^ polyval(hash_key, &[aad, data, lengths.as_flattened()]);
    let (text, later_blocks) =
        if data.len() >= 16 { (data, 1) } else { (aad, 1 + data.len().min(1)) };
    let (whole, partial) = text.as_chunks_mut::<16>();
    let Some(block) = whole.last_mut() else { return false };
    // The block is multiplied by the hash key once, and again for each block after it.
    let (factors, inverse) = (1 + partial.len().min(1) + later_blocks, polyval_inverse(hash_key));
    let change = (0..factors).fold(difference, |change, _| product(change, inverse));
    *block = (u128::from_le_bytes(*block) ^ change).to_le_bytes();
    true
}
