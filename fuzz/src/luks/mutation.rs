//! A header is hostile input: it must be read or refused, with no panic and no raw text in errors.

use std::io;
use std::sync::LazyLock;

use arbitrary::Arbitrary;
use rondel::luks::{Header, Unlocking};
use rondel::pipeline::Source;
use serde_json::{Value, json};

use super::image::{Image, edit_json, reseal};

const PLAIN: [u8; 1024] = [7; 1024];

/// Checksums have no key, so the changes come with correct ones.
#[derive(Arbitrary, Debug)]
pub struct Mutation {
    luks1: bool,
    /// Which value of the JSON, and what to put there.
    values: Vec<(u8, u8)>,
    /// Places in the header, and what to XOR into them.
    bytes: Vec<(u16, u8)>,
    cut: Option<u32>,
}

/// Costs are tiny or over the limit. Those between would only slow the fuzzer.
fn replacement(choice: u8) -> Value {
    let values = json!([
        null, 0, 1, 2, 16, 48, 64, 511, 4096, -1, 1.5, u32::MAX, u64::MAX, "", "0", "1", "31", "32", "512", "32768",
        "-1", "9223372036854775808", "18446744073709551104", "18446744073709551615", "dynamic", "argon2id", "linear",
        "sha1", "aes-cbc-plain", "cipher_null-ecb", "\u{1b}[2J\u{9b}", "AAAAAAAAAAA=", [], ["0", "0"], {}, {"0": {}},
        "4096", "65536", "1048576", "crypt", "encrypt", "decrypt", "reencrypt", "forward", "backward", "none", "journal", true,
        ["in-reencryption"], ["backup-final"], ["online-reencrypt-v3"],
    ]);
    values[usize::from(choice) % values.as_array().unwrap().len()].clone()
}

fn pointers(value: &Value, here: &str, all: &mut Vec<String>) {
    for (name, inner) in value.as_object().into_iter().flatten() {
        all.push(format!("{here}/{name}"));
        pointers(inner, &format!("{here}/{name}"), all);
    }
}

/// Replaces one of the values in `metadata`, and says which.
pub fn replace_value(metadata: &mut Value, place: u8, choice: u8) -> String {
    let mut all = Vec::new();
    pointers(metadata, "", &mut all);
    let pointer = all.swap_remove(usize::from(place) % all.len());
    *metadata.pointer_mut(&pointer).unwrap() = replacement(choice);
    pointer
}

impl Mutation {
    pub fn check(&self) {
        static IMAGES: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
            let small = Image { cipher: "aes-cbc-essiv:sha256", key_len: 16, ..Image::LUKS2 };
            [
                Image { kdf: "argon2id", ..small }.build(&PLAIN),
                Image { version: 1, ..small }.build(&PLAIN),
            ]
        });
        let mut image = IMAGES[usize::from(self.luks1)].clone();
        let bytes = if self.luks1 || self.values.len() % 2 == 1 {
            &self.bytes[..self.bytes.len().min(4)]
        } else {
            &[]
        };
        for &(place, choice) in self.values.iter().take(2).filter(|_| !self.luks1) {
            edit_json(&mut image, |metadata| _ = replace_value(metadata, place, choice));
        }
        for &(at, mask) in bytes {
            let at = usize::from(at) % if self.luks1 { 304 } else { 1300 };
            image[if at < 512 { at } else { 4096 + at - 512 }] ^= mask;
        }
        if !self.luks1 {
            reseal(&mut image);
        }
        let whole = image == IMAGES[usize::from(self.luks1)] && self.cut.is_none();
        image.truncate(self.cut.map_or(usize::MAX, |cut| cut as usize % image.len()));

        let open = || -> io::Result<Option<Vec<u8>>> {
            let (mut source, mut plain) = (Source::reader(&image[..]), Vec::new());
            let header = Header::read(&mut source)?;
            let slots = header.key_slots(&mut source, Unlocking::default())?;
            // A changed byte can ask for a minute of work.
            if bytes.iter().any(|&(_, mask)| mask != 0) {
                return Ok(None);
            }
            slots.unlock(b"pw")?.decrypt(source, ..)?.threads(1).run(&mut plain)?;
            Ok(Some(plain))
        };
        match open() {
            Ok(plain) => assert!(!whole || plain.is_none_or(|plain| plain == PLAIN)),
            Err(error) => {
                assert!(!whole && !error.to_string().contains(char::is_control), "{error:?}")
            }
        }
    }
}
