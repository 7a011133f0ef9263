//! Every backend against RustCrypto and, on short inputs, against the ring reference.
//!
//! Raw bytes would rarely be long enough for a wide loop or sit next to a carry, so a case is a
//! description, and its data comes from a seed.

use std::sync::LazyLock;

use arbitrary::Arbitrary;
use rondel::algebra::Reference;
use rondel::{Backend, Error, Sectors};

use crate::{assert_bytes, oracle, plain, random};

/// The reference is slow, so it checks inputs up to this length.
const SHORT: usize = 160;

static POOL: LazyLock<rayon::ThreadPool> =
    LazyLock::new(|| rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap());

#[derive(Arbitrary, Debug, Clone, Copy)]
enum Length {
    Tiny(u8),
    Batches(u16),
    /// Either side of the length from which counters are cached.
    Cached(u16),
    /// One in 256 of these is long enough for the software backends to go parallel, and one in
    /// 4,096 for all.
    Rare(u16, u16),
}

impl Length {
    fn get(self) -> usize {
        match self {
            Self::Tiny(len) => len.into(),
            Self::Batches(len) => usize::from(len) % 2200,
            Self::Cached(len) => 11_000 + usize::from(len) % 10_000,
            Self::Rare(luck, len) if luck % 4096 == 77 => (4 << 20) + usize::from(len),
            Self::Rare(luck, len) if luck % 256 == 7 => (256 << 10) + usize::from(len),
            Self::Rare(_, len) => usize::from(len) % 600,
        }
    }
}

/// How the buffers are handed over.
#[derive(Arbitrary, Debug, Clone, Copy)]
struct Layout {
    in_place: bool,
    parallel: bool,
    input_shift: u8,
    output_shift: u8,
}

enum Buffers<'a> {
    InPlace(&'a mut [u8]),
    Between(&'a [u8], &'a mut [u8]),
}

impl Layout {
    /// Calls `work` with the offset and the buffers of each piece between the `cuts`, and returns
    /// the output. Each buffer ends where its allocation does, for AddressSanitizer.
    fn run(
        self,
        data: &[u8],
        cuts: &[u16],
        mut work: impl FnMut(usize, Buffers<'_>) + Send,
    ) -> Vec<u8> {
        let (from, to) = (usize::from(self.input_shift % 64), usize::from(self.output_shift % 64));
        let input = [&[0; 64][..from], data].concat();
        let mut output = if self.in_place {
            [&[0xa5; 64][..to], data].concat()
        } else {
            vec![0xa5; to + data.len()]
        };
        let mut edges: Vec<usize> = cuts
            .iter()
            .map(|&cut| usize::from(cut) % (data.len() + 1))
            .chain([0, data.len()])
            .collect();
        edges.sort_unstable();
        let mut each_piece = || {
            for (&start, &end) in edges.iter().zip(&edges[1..]) {
                let (input, output) =
                    (&input[from + start..from + end], &mut output[to + start..to + end]);
                work(
                    start,
                    if self.in_place {
                        Buffers::InPlace(output)
                    } else {
                        Buffers::Between(input, output)
                    },
                );
            }
        };
        if self.parallel && data.len() >= 256 << 10 {
            POOL.install(each_piece)
        } else {
            each_piece()
        }
        assert!(output[..to].iter().all(|&byte| byte == 0xa5));
        output.split_off(to)
    }
}

/// Every backend, or for megabytes only those with AES instructions and the best.
fn backends(len: usize) -> impl Iterator<Item = Backend> {
    Backend::available()
        .filter(move |&b| len < 1 << 20 || b.name().contains("aes") || b == Backend::best())
}

#[derive(Arbitrary, Debug)]
struct Key {
    size: u8,
    bytes: [u8; 32],
}

impl Key {
    fn get(&self) -> &[u8] {
        &self.bytes[..16 + 8 * usize::from(self.size % 3)]
    }
}

#[derive(Arbitrary, Debug)]
pub struct Blocks {
    length: Length,
    layout: Layout,
    key: Key,
    first: [u8; 16],
}

impl Blocks {
    pub fn check(&self) {
        let key = self.key.get();
        let data =
            [&self.first[..], &random(self.first[0].into(), self.length.get() % 4096 / 16 * 16)]
                .concat();
        let expected = oracle::encrypt_blocks(key, &data);
        let reference = Reference::new(key).unwrap();
        assert_eq!(reference.encrypt(self.first), expected[..16]);
        assert_eq!(reference.decrypt(expected.as_chunks().0[0]), self.first);
        for backend in Backend::available() {
            let aes = rondel::Aes::with_backend(key, backend).unwrap();
            let encrypted = self.layout.run(&data, &[], |_, buffers| match buffers {
                Buffers::InPlace(data) => aes.encrypt_blocks(data.as_chunks_mut().0),
                Buffers::Between(from, to) => {
                    aes.encrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0).unwrap()
                }
            });
            assert_bytes(&encrypted, &expected, backend);
            let decrypted = self.layout.run(&expected, &[], |_, buffers| match buffers {
                Buffers::InPlace(data) => aes.decrypt_blocks(data.as_chunks_mut().0),
                Buffers::Between(from, to) => {
                    aes.decrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0).unwrap()
                }
            });
            assert_bytes(&decrypted, &data, backend);
        }
    }
}

/// A number a little below one whose low bytes are all ones.
#[derive(Arbitrary, Debug, Clone, Copy)]
struct NearCarry {
    ones: u8,
    below: u16,
    rest: u128,
}

impl NearCarry {
    fn get(self) -> u128 {
        let ones = u128::MAX.checked_shr(128 - 8 * u32::from(self.ones % 17)).unwrap_or(0);
        (self.rest | ones).wrapping_sub((self.below % 1200).into())
    }
}

#[derive(Arbitrary, Debug)]
pub struct Ctr {
    length: Length,
    layout: Layout,
    offset: Result<u8, u64>,
    cuts: Option<[u16; 2]>,
    iv: NearCarry,
    key: Key,
}

impl Ctr {
    pub fn check(&self) {
        let (key, iv, data) =
            (self.key.get(), self.iv.get().to_be_bytes(), random(1, self.length.get()));
        let offset =
            self.offset.map_or_else(|far| far.min(u64::MAX - data.len() as u64), u64::from);
        let expected = oracle::ctr(key, &iv, offset, &data);
        if data.len() <= SHORT {
            assert_bytes(&plain::ctr(key, &iv, offset, &data), &expected, "reference");
        }
        for backend in backends(data.len()) {
            let ctr = rondel::Ctr::with_backend(key, backend).unwrap();
            let found =
                self.layout.run(&data, self.cuts.as_slice().as_flattened(), |at, buffers| {
                    let offset = offset + at as u64;
                    match (buffers, self.layout.parallel) {
                        (Buffers::InPlace(data), false) => ctr.apply(&iv, offset, data),
                        (Buffers::InPlace(data), true) => ctr.par_apply(&iv, offset, data),
                        (Buffers::Between(from, to), false) => {
                            ctr.apply_to(&iv, offset, from, to).unwrap()
                        }
                        (Buffers::Between(from, to), true) => {
                            ctr.par_apply_to(&iv, offset, from, to).unwrap()
                        }
                    }
                });
            assert_bytes(&found, &expected, backend);
        }
    }
}

#[derive(Arbitrary, Debug)]
enum Units {
    Single,
    Sequential(Length),
    DmCrypt(u8),
}

#[derive(Arbitrary, Debug)]
pub struct Xts {
    length: Length,
    layout: Layout,
    units: Units,
    long_key: bool,
    tweak: NearCarry,
    seed: u64,
}

impl Xts {
    pub fn check(&self) {
        let (key, tweak, len) = (
            random(self.seed, 32 << usize::from(self.long_key)),
            self.tweak.get(),
            self.length.get().max(16),
        );
        let first = tweak as u64 / 8 * 8;
        let (size, sectors) = match self.units {
            Units::Single => (len, None),
            Units::Sequential(size) => {
                (size.get().max(16), Some(Sectors::sequential(size.get().max(16), first).unwrap()))
            }
            Units::DmCrypt(log) => {
                (512 << (log % 4), Some(Sectors::dm_crypt(512 << (log % 4), first).unwrap()))
            }
        };
        let tweak_of = |index: u128| match self.units {
            Units::Single => tweak,
            Units::Sequential(_) => u128::from(first) + index,
            Units::DmCrypt(_) => (u128::from(first) + index * size as u128 / 512) % (1 << 64),
        };
        let data = random(1, len.next_multiple_of(size));
        let expected = oracle::xts_encrypt(&key, size, tweak_of, &data);
        if size <= SHORT {
            assert_bytes(
                &plain::xts_encrypt(&key, &tweak_of(0).to_le_bytes(), &data[..size]),
                &expected[..size],
                "reference",
            );
        }
        for backend in backends(data.len()) {
            let xts = rondel::Xts::with_backend(&key, backend).unwrap();
            for (encrypt, input, output) in [(true, &data, &expected), (false, &expected, &data)] {
                let found = self.layout.run(input, &[], |_, buffers| {
                    self.call(&xts, encrypt, sectors, buffers).unwrap()
                });
                assert_bytes(&found, output, format_args!("{backend}, encrypt {encrypt}"));
            }
        }
    }

    fn call(
        &self,
        xts: &rondel::Xts,
        encrypt: bool,
        sectors: Option<Sectors>,
        buffers: Buffers<'_>,
    ) -> Result<(), Error> {
        use Buffers::{Between, InPlace};
        let tweak = &self.tweak.get().to_le_bytes();
        match (sectors, buffers, self.layout.parallel, encrypt) {
            (None, InPlace(data), _, true) => xts.encrypt_unit(tweak, data),
            (None, InPlace(data), _, false) => xts.decrypt_unit(tweak, data),
            (None, Between(from, to), _, true) => xts.encrypt_unit_to(tweak, from, to),
            (None, Between(from, to), _, false) => xts.decrypt_unit_to(tweak, from, to),
            (Some(s), InPlace(data), false, true) => xts.encrypt_sectors(s, data),
            (Some(s), InPlace(data), false, false) => xts.decrypt_sectors(s, data),
            (Some(s), InPlace(data), true, true) => xts.par_encrypt_sectors(s, data),
            (Some(s), InPlace(data), true, false) => xts.par_decrypt_sectors(s, data),
            (Some(s), Between(from, to), false, true) => xts.encrypt_sectors_to(s, from, to),
            (Some(s), Between(from, to), false, false) => xts.decrypt_sectors_to(s, from, to),
            (Some(s), Between(from, to), true, true) => xts.par_encrypt_sectors_to(s, from, to),
            (Some(s), Between(from, to), true, false) => xts.par_decrypt_sectors_to(s, from, to),
        }
    }
}

#[derive(Arbitrary, Debug)]
enum Nonce {
    Usual,
    OtherLength(u8),
    /// Solved so that the first counter block is this.
    For(NearCarry),
}

#[derive(Arbitrary, Debug)]
pub struct Gcm {
    length: Length,
    layout: Layout,
    aad: Option<u16>,
    cuts: [u16; 2],
    flip: u8,
    nonce: Nonce,
    key: Key,
}

impl Gcm {
    pub fn check(&self) {
        let (key, data) = (self.key.get(), random(1, self.length.get() % (64 << 10)));
        let aad = random(2, usize::from(self.aad.unwrap_or(0)) % 1200);
        let nonce = match self.nonce {
            Nonce::Usual => random(3, 12),
            Nonce::OtherLength(n) => random(n.into(), oracle::NONCE_LENGTHS[usize::from(n) % 5]),
            Nonce::For(j0) => crate::gcm_nonce_for(key, j0.get()).to_vec(),
        };
        let (expected, tag) = oracle::gcm_encrypt(key, &nonce, &aad, &data);
        if data.len() <= SHORT {
            assert_eq!(plain::gcm_encrypt(key, &nonce, &aad, &data), (expected.clone(), tag));
        }
        let forged = (u128::from_be_bytes(tag) ^ 1 << (self.flip % 128)).to_be_bytes();
        for backend in Backend::available() {
            let gcm = rondel::Gcm::with_backend(key, backend).unwrap();
            let found = self.layout.run(&data, &[], |_, buffers| {
                let found = match buffers {
                    Buffers::InPlace(data) => gcm.encrypt(&nonce, &aad, data),
                    Buffers::Between(from, to) => gcm.encrypt_to(&nonce, &aad, from, to),
                };
                assert_eq!(found, Ok(tag), "{backend}");
            });
            assert_bytes(&found, &expected, backend);

            for (tag, verdict, output) in
                [(tag, Ok(()), &data), (forged, Err(Error::Authentication), &expected)]
            {
                let found = self.layout.run(&expected, &[], |_, buffers| {
                    let found = match buffers {
                        Buffers::InPlace(data) => gcm.decrypt(&nonce, &aad, data, &tag),
                        Buffers::Between(from, to) => gcm.decrypt_to(&nonce, &aad, from, to, &tag),
                    };
                    assert_eq!(found, verdict, "{backend}");
                });
                assert_bytes(&found, output, backend);
            }

            let mut encryptor = gcm.encryptor(&nonce).unwrap();
            aad.chunks(usize::from(self.flip) + 1)
                .for_each(|piece| encryptor.update_aad(piece).unwrap());
            let found = self.layout.run(&data, &self.cuts, |_, buffers| match buffers {
                Buffers::InPlace(data) => encryptor.update(data).unwrap(),
                Buffers::Between(from, to) => encryptor.update_to(from, to).unwrap(),
            });
            assert_eq!(encryptor.finish(), tag, "{backend}, in pieces");
            assert_bytes(&found, &expected, backend);
        }
    }
}
