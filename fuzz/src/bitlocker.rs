//! BitLocker volumes written without rondel, and hostile changes to them.

use aes::cipher::consts::{U12, U16};
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128, Aes256};
use arbitrary::Arbitrary;
use ccm::aead::AeadInOut;
use sha2::{Digest, Sha256};

use crate::hostile::{Edit, read_or_refuse};
use crate::random;

/// The bytes that follow the data: three copies of the metadata, the moved start, and an encrypt-on-write map.
pub const OWN_LEN: usize = 3 * COPY_LEN + MOVED_LEN + 4 * 4096;
pub const CHUNK_LEN: usize = 16 << 10;
pub const COPY_LEN: usize = 64 << 10;
const MOVED_LEN: usize = 8 << 10;

/// The identifier of the first protector, as Windows shows it.
pub const FIRST_IDENTIFIER: &str = "01010101-0101-0101-0101-010101010101";

#[derive(Clone, Copy, Debug)]
pub enum Protector {
    Clear,
    Password(&'static str),
    /// The groups, each divided by 11.
    Recovery([u16; 8]),
    /// The one that [`key_file`] opens.
    KeyFile,
    /// A type that holds no key here, such as that of a TPM.
    Other(u16),
}

#[derive(Clone, Copy, Debug)]
pub struct Volume {
    /// From 0x8000 to 0x8005.
    pub cipher: u16,
    pub sector_size: usize,
    pub state: u16,
    /// By default, the size of the volume.
    pub watermark: Option<usize>,
    /// For encrypt-on-write: a bit for each chunk, repeating, which is set if the chunk is encrypted.
    pub chunks: Option<u8>,
    pub protectors: &'static [Protector],
}

impl Volume {
    pub const USUAL: Self = Self {
        cipher: 0x8004,
        sector_size: 512,
        state: 4,
        watermark: None,
        chunks: None,
        protectors: &[Protector::Clear],
    };

    /// The volume whose plaintext is `data`, which is whole pages and at least two, followed by [`OWN_LEN`] zeros.
    pub fn build(self, data: &[u8]) -> Vec<u8> {
        self.build_with(data, |_, _| ())
    }

    /// `change` gets each structure before its checksum is made, with a number for its kind.
    fn build_with(self, data: &[u8], change: impl Fn(u16, &mut [u8])) -> Vec<u8> {
        let (size, moved) = (data.len() + OWN_LEN, data.len() + 3 * COPY_LEN);
        let (copies, map) =
            ([0, 1, 2].map(|index| data.len() + index * COPY_LEN), moved + MOVED_LEN);
        let (mut image, watermark) =
            ([data, &vec![0; OWN_LEN]].concat(), self.watermark.unwrap_or(size));
        image.copy_within(..MOVED_LEN, moved);
        for (offset, sector) in
            (0..).step_by(self.sector_size).zip(image.chunks_mut(self.sector_size))
        {
            if offset < watermark
                && self.chunks.is_none_or(|bits| bits >> (offset / CHUNK_LEN % 8) & 1 == 1)
            {
                self.encrypt(offset, sector);
            }
        }

        let mut boot = vec![0; 512];
        put(&mut boot, 0, b"\xebX\x90-FVE-FS-");
        put_numbers(
            &mut boot,
            &[
                (11, 2, self.sector_size),
                (176, 8, copies[0]),
                (184, 8, copies[1]),
                (192, 8, copies[2]),
                (510, 2, 0xaa55),
            ],
        );
        put(&mut boot, 160, &0x3bd66749_292e_d84a_8399_f6a339e3d001_u128.to_be_bytes());
        if let Some(bits) = self.chunks {
            put(&mut boot, 160, &0x3b4da892_80dd_0e4d_9e4e_b1e3284eaed8_u128.to_be_bytes());
            put_numbers(&mut boot, &[(200, 8, map), (208, 8, map + 4096)]);
            write_map(&mut image, map, bits, &change);
        }
        change(0, &mut boot);
        put(&mut image, 0, &boot);

        let mut metadata = vec![0; 112];
        metadata.extend(entry(7, 2, &[&utf16("LAPTOP C: \u{1b}[2J\0")]));
        metadata.extend(
            (1..).zip(self.protectors).flat_map(|(number, protector)| protector.entry(number)),
        );
        metadata.extend(wrapped(3, &master_key(), &data_key()));
        let entries_end = metadata.len() - 64;
        metadata.resize(metadata.len().next_multiple_of(16), 0);
        let (units, state) = (metadata.len() / 16, self.state.into());
        put(&mut metadata, 0, b"-FVE-FS-");
        put_numbers(
            &mut metadata,
            &[
                (8, 2, units),
                (10, 2, 2),
                (12, 2, state),
                (14, 2, 4),
                (16, 8, watermark),
                (28, 4, MOVED_LEN / self.sector_size),
            ],
        );
        put_numbers(
            &mut metadata,
            &[
                (32, 8, copies[0]),
                (40, 8, copies[1]),
                (48, 8, copies[2]),
                (56, 8, moved),
                (76, 4, entries_end),
                (100, 2, self.cipher.into()),
            ],
        );
        change(1, &mut metadata);
        let checksum = crc32fast::hash(&metadata).to_le_bytes();
        let copy = [
            &metadata[..],
            &[0, 0, 2, 0],
            &checksum,
            &wrapped(0, &master_key(), &Sha256::digest(&metadata)),
        ]
        .concat();
        copies.into_iter().for_each(|offset| put(&mut image, offset, &copy));
        image
    }

    fn encrypt(self, offset: usize, sector: &mut [u8]) {
        let (key, len) = (data_key(), 16 << (self.cipher & 1));
        if self.cipher >= 0x8004 {
            let (aes, mut tweak) = (
                block_cipher(&key[..len]),
                block_cipher(&key[len..2 * len])((offset / sector.len()) as u128),
            );
            return each_block(sector, |block| {
                let sealed = aes(block ^ tweak) ^ tweak;
                tweak = (tweak << 1) ^ ((tweak >> 127) * 0x87);
                sealed
            });
        }
        if self.cipher < 0x8002 {
            let mut pad = [offset as u128, offset as u128 | 1 << 127]
                .map(block_cipher(&key[32..32 + len]))
                .into_iter()
                .cycle();
            each_block(sector, |block| block ^ pad.next().unwrap());
            diffuse(sector);
        }
        let aes = block_cipher(&key[..len]);
        let mut chain = aes(offset as u128);
        each_block(sector, |block| {
            chain = aes(block ^ chain);
            chain
        });
    }
}

fn diffuse(sector: &mut [u8]) {
    let mut words =
        Vec::from_iter(sector.as_chunks().0.iter().map(|bytes| u32::from_le_bytes(*bytes)));
    let count = words.len();
    for (passes, near, far, rotations) in
        [(5, count - 2, count - 5, [9, 0, 13, 0]), (3, 2, 5, [0, 10, 0, 25])]
    {
        for i in (0..passes).flat_map(|_| (0..count).rev()) {
            words[i] = words[i].wrapping_sub(
                words[(i + near) % count] ^ words[(i + far) % count].rotate_left(rotations[i % 4]),
            );
        }
    }
    sector.copy_from_slice(&Vec::from_iter(words.into_iter().flat_map(u32::to_le_bytes)));
}

fn block_cipher(key: &[u8]) -> impl Fn(u128) -> u128 + use<> {
    let (short, long) = (Aes128::new_from_slice(key).ok(), Aes256::new_from_slice(key).ok());
    move |block| {
        let mut bytes = block.to_le_bytes().into();
        short.iter().for_each(|aes| aes.encrypt_block(&mut bytes));
        long.iter().for_each(|aes| aes.encrypt_block(&mut bytes));
        u128::from_le_bytes(bytes.into())
    }
}

fn each_block(sector: &mut [u8], mut map: impl FnMut(u128) -> u128) {
    sector
        .as_chunks_mut()
        .0
        .iter_mut()
        .for_each(|block| *block = map(u128::from_le_bytes(*block)).to_le_bytes());
}

/// Two maps, one region and its log. The older record of the region says the opposite of the newer one.
fn write_map(image: &mut [u8], offset: usize, bits: u8, change: &impl Fn(u16, &mut [u8])) {
    let (size, region) = (image.len(), offset + 8192);
    let mut write = |kind,
                     at,
                     len,
                     signature: &[u8],
                     crc_at,
                     fields: &[(usize, usize, usize)],
                     filler: Option<u8>| {
        let mut bytes = vec![0; len];
        filler.inspect(|&bits| bytes[36..].fill(bits));
        put(&mut bytes, 0, signature);
        put_numbers(&mut bytes, fields);
        change(kind, &mut bytes[..64]);
        put(&mut bytes, crc_at, &[0; 4]);
        let checksum = crc32fast::hash(&bytes).to_le_bytes();
        put(&mut bytes, crc_at, &checksum);
        put(image, at, &bytes);
    };
    for at in [offset, offset + 4096] {
        write(
            2,
            at,
            64,
            b"FVE-EOW\0",
            36,
            &[(10, 2, 64), (20, 4, CHUNK_LEN), (24, 4, 4000), (32, 4, 1), (56, 8, region)],
            None,
        );
    }
    write(
        3,
        region,
        512,
        b"FVE-EOWBM\0",
        56,
        &[
            (12, 4, 1536),
            (28, 8, size),
            (36, 8, region + 4096),
            (44, 4, 512),
            (48, 4, 1024),
            (52, 4, 512),
        ],
        None,
    );
    for (at, sequence, bits) in [(512, 8, bits), (1024, 7, !bits)] {
        write(
            4,
            region + at,
            512,
            b"FVE-EOWBR\0",
            32,
            &[(16, 4, 8 * (512 - 36)), (20, 8, sequence)],
            Some(bits),
        );
    }
}

impl Protector {
    fn entry(self, number: u8) -> Vec<u8> {
        let (salt, stored) = (random(number.into(), 16), external_key());
        let stretched = |hash: &[u8]| {
            let next = |last: [u8; 32], count: u64| {
                Sha256::new_with_prefix(last)
                    .chain_update(hash)
                    .chain_update(&salt)
                    .chain_update(count.to_le_bytes())
                    .finalize()
                    .into()
            };
            (0..1 << 20).fold([0; 32], next).to_vec()
        };
        let (kind, key, child): (u16, _, _) = match self {
            Self::Clear => (0, stored.clone(), entry(0, 1, &[&[0; 4], &stored])),
            Self::Password(text) => (
                0x2000,
                stretched(&Sha256::digest(Sha256::digest(utf16(text)))),
                entry(0, 3, &[&[0; 4], &salt]),
            ),
            Self::Recovery(groups) => (
                0x800,
                stretched(&Sha256::digest(groups.map(u16::to_le_bytes).as_flattened())),
                entry(0, 3, &[&[0; 4], &salt]),
            ),
            Self::KeyFile => (0x200, stored, Vec::new()),
            Self::Other(kind) => (kind, random(9, 32), Vec::new()),
        };
        entry(
            2,
            8,
            &[
                &[number; 16],
                &[0; 10],
                &kind.to_le_bytes(),
                &child,
                &wrapped(0, &key, &master_key()),
            ],
        )
    }
}

/// The `.BEK` file for the protector with this number, counted from 1.
pub fn key_file(number: u8) -> Vec<u8> {
    [vec![0; 48], entry(6, 9, &[&[number; 16], &[0; 8], &entry(0, 1, &[&[0; 4], &external_key()])])]
        .concat()
}

fn external_key() -> Vec<u8> {
    random(70, 32)
}

fn master_key() -> Vec<u8> {
    random(71, 32)
}

fn data_key() -> Vec<u8> {
    random(72, 64)
}

fn entry(role: u16, kind: u16, body: &[&[u8]]) -> Vec<u8> {
    let body = body.concat();
    [[8 + body.len() as u16, role, kind, 1].map(u16::to_le_bytes).as_flattened(), &body].concat()
}

fn wrapped(role: u16, key: &[u8], secret: &[u8]) -> Vec<u8> {
    let (nonce, mut inner) = ([secret[0]; 12], entry(0, 1, &[&[0; 4], secret]));
    let ccm = ccm::Ccm::<Aes256, U16, U12>::new_from_slice(key).unwrap();
    let tag = ccm.encrypt_inout_detached(&nonce.into(), &[], inner.as_mut_slice().into()).unwrap();
    entry(role, 5, &[&nonce, &tag, &inner])
}

pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn put(bytes: &mut [u8], at: usize, field: &[u8]) {
    bytes[at..at + field.len()].copy_from_slice(field);
}

/// Each field has an offset, a length and a value.
fn put_numbers(bytes: &mut [u8], fields: &[(usize, usize, usize)]) {
    fields
        .iter()
        .for_each(|&(at, len, value)| put(bytes, at, &(value as u64).to_le_bytes()[..len]));
}

/// A volume with changed fields and right checksums, which may also be cut short.
#[derive(Arbitrary, Debug)]
pub struct Mutation {
    cipher: u8,
    chunks: Option<u8>,
    salvage: bool,
    cut: Option<u16>,
    edits: [Option<(u8, Edit)>; 3],
}

impl Mutation {
    pub fn check(&self) {
        let volume = Volume {
            cipher: 0x8000 + u16::from(self.cipher % 6),
            chunks: self.chunks,
            ..Volume::USUAL
        };
        let data = random(1, 16 << 10);
        let mut image = volume.build_with(&data, |kind, bytes| {
            for &(choice, edit) in
                self.edits.iter().flatten().filter(|(choice, _)| u16::from(choice % 5) == kind)
            {
                let len = [1, 2, 4, 8][usize::from(choice / 5 % 4)];
                let at = usize::from(edit.place) % (bytes.len().min(256) / len) * len;
                put(bytes, at, &edit.value().to_le_bytes()[..len]);
            }
        });
        image.truncate(image.len() - self.cut.map_or(0, |cut| 3 * usize::from(cut)));
        let plain = read_or_refuse(&image, &rondel::bitlocker::Secret::default(), self.salvage);
        if self.cut.is_none() && self.edits.iter().all(Option::is_none) {
            assert!(
                plain == Some([data, vec![0; OWN_LEN]].concat()),
                "an unchanged volume was misread"
            );
        }
    }
}
