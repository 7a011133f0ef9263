//! VeraCrypt and TrueCrypt volumes written without rondel, and hostile changes to them.

use std::sync::LazyLock;

use aes::Aes256;
use aes::cipher::KeyInit;
use arbitrary::Arbitrary;
use rondel::veracrypt::{Kdf, Opener};
use sha2::Sha512;
use xts_mode::{Xts128, get_tweak_default};

use crate::hostile::{Edit, read_or_refuse};
use crate::random;

/// The room for headers at each end of a container.
pub const HEADERS_LEN: usize = 128 << 10;

/// A header's salt and its key, by PBKDF2 with SHA-512.
pub struct HeaderKey {
    salt: Vec<u8>,
    key: [u8; 64],
    signature: &'static [u8; 4],
}

impl HeaderKey {
    /// VeraCrypt's with this PIM, or without one TrueCrypt's.
    pub fn new(password: &[u8], pim: Option<u32>) -> Self {
        let (salt, mut key) = (random(password.len() as u64, 64), [0; 64]);
        pbkdf2::pbkdf2_hmac::<Sha512>(
            password,
            &salt,
            pim.map_or(1000, |pim| 15_000 + 1000 * pim),
            &mut key,
        );
        Self { salt, key, signature: if pim.is_some() { b"VERA" } else { b"TRUE" } }
    }

    /// Encrypts `data` into `image` at `start`, and returns its header. `change` gets that before its checksums are made.
    pub fn fill(
        &self,
        image: &mut [u8],
        start: usize,
        data: &[u8],
        change: impl FnOnce(&mut [u8]),
    ) -> Vec<u8> {
        let (keys, area) = (random(start as u64, 256), &mut image[start..start + data.len()]);
        area.copy_from_slice(data);
        xts(&keys).encrypt_area(area, 512, start as u128 / 512, get_tweak_default);
        let mut header = [&self.salt[..], self.signature, &[0; 188], &keys].concat();
        for (at, len, value) in
            [(68, 2, 5), (100, 8, data.len()), (108, 8, start), (116, 8, data.len()), (128, 4, 512)]
        {
            put_number(&mut header, at, len, value as u64);
        }
        change(&mut header);
        for (at, covered) in [(72, 256..512), (252, 64..252)] {
            let checksum = crc32fast::hash(&header[covered]);
            put_number(&mut header, at, 4, checksum.into());
        }
        xts(&self.key).encrypt_sector(&mut header[64..], get_tweak_default(0));
        header
    }

    /// A container with `data` as its normal volume, and with a backup header.
    pub fn container(&self, data: &[u8], change: impl FnOnce(&mut [u8])) -> Vec<u8> {
        let mut image = random(3, data.len() + 2 * HEADERS_LEN);
        let header = self.fill(&mut image, HEADERS_LEN, data, change);
        for at in [0, HEADERS_LEN + data.len()] {
            image[at..at + 512].copy_from_slice(&header);
        }
        image
    }
}

pub fn put_number(header: &mut [u8], at: usize, len: usize, value: u64) {
    header[at..at + len].copy_from_slice(&value.to_be_bytes()[8 - len..]);
}

fn xts(key: &[u8]) -> Xts128<Aes256> {
    let [data, tweak] =
        [&key[..32], &key[32..64]].map(|half| Aes256::new_from_slice(half).unwrap());
    Xts128::new(data, tweak)
}

/// A container whose header has changed fields and right checksums, and which may also be cut short.
#[derive(Arbitrary, Debug)]
pub struct Mutation {
    salvage: bool,
    cut: Option<u16>,
    edits: [Option<Edit>; 3],
}

impl Mutation {
    pub fn check(&self) {
        static KEY: LazyLock<HeaderKey> = LazyLock::new(|| HeaderKey::new(b"pw", None));
        const FIELDS: [(usize, usize); 7] =
            [(68, 2), (92, 8), (100, 8), (108, 8), (116, 8), (124, 4), (128, 4)];
        let data = random(1, 8 << 10);
        let mut image = KEY.container(&data, |header| {
            for edit in self.edits.iter().flatten() {
                let (at, len) = FIELDS[usize::from(edit.place) % FIELDS.len()];
                put_number(header, at, len, edit.value());
            }
        });
        image.truncate(image.len() - self.cut.map_or(0, |cut| 3 * usize::from(cut)));
        let mut opener = Opener::new(b"pw").unwrap();
        (opener.kdf, opener.threads) = (Some(Kdf::Sha512), 1);
        let plain = read_or_refuse(&image, &opener, self.salvage);
        if self.cut.is_none() && self.edits.iter().all(Option::is_none) {
            assert!(plain == Some(data), "an unchanged volume was misread");
        }
    }
}
