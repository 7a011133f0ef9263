//! Small images, from the formats' description and RustCrypto alone.

use base64ct::{Base64, Encoding};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::{oracle, random};

/// The size of each copy of a LUKS2 header.
const COPY: usize = 16 << 10;
const ITERATIONS: u32 = 3;

#[derive(Clone, Copy, Debug)]
pub struct Image {
    pub version: u8,
    pub cipher: &'static str,
    pub key_len: usize,
    pub hash: &'static str,
    pub kdf: &'static str,
    pub sector_size: usize,
    /// Each slot's number and passphrase.
    pub slots: &'static [(usize, &'static [u8])],
}

macro_rules! with_hash {
    ($name:expr, $hash:ident => $body:expr) => {
        with_hash!($name, $hash => $body; "sha1" sha1::Sha1, "sha256" sha2::Sha256, "sha512" sha2::Sha512, "ripemd160" ripemd::Ripemd160)
    };
    ($name:expr, $hash:ident => $body:expr; $($known:literal $type:ty),+) => {
        match $name {
            $($known => {
                type $hash = $type;
                $body
            })+
            other => panic!("no hash {other}"),
        }
    };
}

impl Image {
    pub const LUKS2: Self = Self {
        version: 2,
        cipher: "aes-xts-plain64",
        key_len: 32,
        hash: "sha256",
        kdf: "pbkdf2",
        sector_size: 512,
        slots: &[(0, b"pw")],
    };
    pub const LUKS1: Self = Self { version: 1, ..Self::LUKS2 };
    pub const UUID: &str = "01234567-89ab-4def-8123-456789abcdef";

    pub fn volume_key(&self) -> Vec<u8> {
        random(7, self.key_len)
    }

    pub fn data_offset(&self) -> usize {
        self.area(self.slots.len())
    }

    /// Where the area of the slot with this place in `slots` starts.
    fn area(&self, place: usize) -> usize {
        2 * COPY + place * (4000 * self.key_len).next_multiple_of(4096)
    }

    /// Sectors that lie `offset` bytes into their area.
    pub fn encrypt(&self, key: &[u8], size: usize, offset: u64, data: &[u8]) -> Vec<u8> {
        let wrap = if self.cipher.ends_with("plain") { 1 << 32 } else { 1 << 64 };
        let number = |index: u128| (u128::from(offset) + index * size as u128) / 512 % wrap;
        if self.cipher.contains("xts") {
            return oracle::xts_encrypt(key, size, number, data);
        }
        let chain = |(index, sector): (u128, &[u8])| {
            let mut iv = number(index).to_le_bytes();
            if self.cipher.contains("essiv") {
                iv = oracle::encrypt_blocks(&Sha256::digest(key), &iv).try_into().unwrap();
            }
            oracle::cbc_encrypt(key, &iv, sector)
        };
        (0..).zip(data.chunks(size)).flat_map(chain).collect()
    }

    fn derive(&self, kdf: &str, secret: &[u8], salt: &[u8], len: usize) -> Vec<u8> {
        let mut key = vec![0; len];
        if kdf == "pbkdf2" {
            with_hash!(self.hash, Hash => pbkdf2::pbkdf2_hmac::<Hash>(secret, salt, ITERATIONS, &mut key));
        } else {
            let costs = argon2::Params::new(32, ITERATIONS, 2, None).unwrap();
            let argon2 = argon2::Argon2::new(kdf.parse().unwrap(), argon2::Version::V0x13, costs);
            argon2.hash_password_into(secret, salt, &mut key).unwrap();
        }
        key
    }

    fn stripes(&self) -> Vec<u8> {
        let xor = |a: &[u8], b: &[u8]| a.iter().zip(b).map(|(a, b)| a ^ b).collect::<Vec<u8>>();
        let diffuse = |bytes: Vec<u8>| -> Vec<u8> {
            with_hash!(self.hash, Hash => (0u32..)
                .zip(bytes.chunks(Hash::output_size()))
                .flat_map(|(i, piece)| Hash::digest([&i.to_be_bytes(), piece].concat()).into_iter().take(piece.len()))
                .collect())
        };
        let mut stripes = random(8, 3999 * self.key_len);
        let sum = stripes
            .chunks(self.key_len)
            .fold(vec![0; self.key_len], |sum, stripe| diffuse(xor(&sum, stripe)));
        stripes.extend(xor(&sum, &self.volume_key()));
        stripes.resize(stripes.len().next_multiple_of(512), 0);
        stripes
    }

    pub fn build(&self, plain: &[u8]) -> Vec<u8> {
        let (mut image, salt) = (vec![0; self.data_offset()], random(9, 32));
        let mut put = |at: usize, bytes: &[u8]| image[at..at + bytes.len()].copy_from_slice(bytes);
        for (place, (_, passphrase)) in self.slots.iter().enumerate() {
            let key = self.derive(self.kdf, passphrase, &salt, self.key_len);
            put(self.area(place), &self.encrypt(&key, 512, 0, &self.stripes()));
        }
        let (word, digest) = (
            |n: usize| (n as u32).to_be_bytes(),
            self.derive("pbkdf2", &self.volume_key(), &salt, 20),
        );
        put(0, b"LUKS\xba\xbe");
        put(7, &[self.version]);
        put(168, Self::UUID.as_bytes());
        if self.version == 1 {
            put(8, b"aes");
            put(40, &self.cipher.as_bytes()[4..]);
            put(72, self.hash.as_bytes());
            put(
                104,
                &[
                    &word(self.data_offset() / 512)[..],
                    &word(self.key_len),
                    &digest,
                    &salt,
                    &ITERATIONS.to_be_bytes(),
                ]
                .concat(),
            );
            (0..8).for_each(|index| put(208 + 48 * index, &word(0xdead)));
            for (place, (index, _)) in self.slots.iter().enumerate() {
                let slot = [
                    &word(0x00ac_71f3)[..],
                    &ITERATIONS.to_be_bytes(),
                    &salt,
                    &word(self.area(place) / 512),
                    &word(4000),
                ];
                put(208 + 48 * index, &slot.concat());
            }
        } else {
            put(8, &(COPY as u64).to_be_bytes());
            put(24, b"a label");
            put(72, b"sha256");
            put(4096, self.metadata(&Base64::encode_string(&salt), &digest).to_string().as_bytes());
            reseal(&mut image);
        }
        image.extend(self.encrypt(&self.volume_key(), self.sector_size, 0, plain));
        image
    }

    fn metadata(&self, salt: &str, digest: &[u8]) -> Value {
        let kdf = match self.kdf {
            "pbkdf2" => {
                json!({"type": "pbkdf2", "hash": self.hash, "iterations": ITERATIONS, "salt": salt})
            }
            name => {
                json!({"type": name, "time": ITERATIONS, "memory": 32, "cpus": 2, "salt": salt})
            }
        };
        let ids = || self.slots.iter().map(|(index, _)| index.to_string());
        let slots = ids().enumerate().map(|(place, id)| {
            let (offset, size) = (self.area(place).to_string(), (self.area(1) - self.area(0)).to_string());
            let area = json!({"type": "raw", "offset": offset, "size": size, "encryption": self.cipher, "key_size": self.key_len});
            let af = json!({"type": "luks1", "stripes": 4000, "hash": self.hash});
            (id, json!({"type": "luks2", "key_size": self.key_len, "af": af, "area": area, "kdf": kdf}))
        });
        json!({
            "keyslots": slots.collect::<serde_json::Map<_, _>>(),
            "tokens": {},
            "segments": {"0": {
                "type": "crypt", "offset": self.data_offset().to_string(), "size": "dynamic",
                "iv_tweak": "0", "encryption": self.cipher, "sector_size": self.sector_size,
            }},
            "digests": {"0": {
                "type": "pbkdf2", "keyslots": ids().collect::<Vec<_>>(), "segments": ["0"], "hash": self.hash,
                "iterations": ITERATIONS, "salt": salt, "digest": Base64::encode_string(digest),
            }},
            "config": {"json_size": "12288", "keyslots_size": (self.data_offset() - 2 * COPY).to_string()},
        })
    }
}

/// Makes the second copy of a LUKS2 header follow the first, and corrects both checksums.
pub fn reseal(image: &mut [u8]) {
    image.copy_within(..COPY, COPY);
    image[COPY..COPY + 4].copy_from_slice(b"SKUL");
    image[COPY + 256..COPY + 264].copy_from_slice(&(COPY as u64).to_be_bytes());
    for copy in image.chunks_mut(COPY).take(2) {
        copy[448..512].fill(0);
        let checksum = Sha256::digest(&*copy);
        copy[448..480].copy_from_slice(&checksum);
    }
}

/// Changes the JSON in both copies.
pub fn edit_json(image: &mut [u8], edit: impl FnOnce(&mut Value)) {
    let area = &mut image[4096..COPY];
    let mut metadata =
        serde_json::from_slice(area.split(|&byte| byte == 0).next().unwrap()).unwrap();
    edit(&mut metadata);
    let text = metadata.to_string();
    area.fill(0);
    area[..text.len()].copy_from_slice(text.as_bytes());
    reseal(image);
}
