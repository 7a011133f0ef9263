//! One figure of the benchmark, and how it is timed.

use std::collections::HashMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use rondel::{AeadMode, Backend, Buf, Cbc, Ctr, Error, Gcm, GcmSiv, Ocb, Rijndael, Sectors, Xts};

use super::rates::Rates;

/// How long one case runs at a time. Turns are short, so that the cases that are compared see the
/// same machine load.
const TURN: Duration = Duration::from_micros(150);
const NONCE: [u8; 12] = [7; 12];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, clap::ValueEnum)]
pub enum Mode {
    Ctr,
    Xts,
    Gcm,
    GcmSiv,
    Ocb,
    Cbc,
    /// CTR over Rijndael with 256-bit blocks, which is not AES
    RijndaelCtr,
}

impl Mode {
    /// The modes in the tables, if `--mode` is not given.
    pub const USUAL: [Self; 3] = [Self::Ctr, Self::Xts, Self::Gcm];
    /// The modes in the summary, if `--mode` is not given.
    pub const OF_AES: [Self; 6] =
        [Self::Ctr, Self::Xts, Self::Gcm, Self::GcmSiv, Self::Ocb, Self::Cbc];

    pub fn name(self) -> &'static str {
        ["ctr", "xts", "gcm", "gcm-siv", "ocb", "cbc", "rijndael-ctr"][self as usize]
    }

    pub fn title(self, key_bits: usize) -> String {
        match self {
            Self::RijndaelCtr => format!("rijndael-{key_bits}-ctr"),
            _ => format!("aes-{key_bits}-{}", self.name()),
        }
    }

    fn authenticates(self) -> bool {
        matches!(self, Self::Gcm | Self::GcmSiv | Self::Ocb)
    }

    /// Whether threads can share the work on one message.
    pub fn can_be_split(self, decrypt: bool) -> bool {
        !matches!(self, Self::Gcm | Self::GcmSiv) && (self != Self::Cbc || decrypt)
    }

    pub fn takes_size(self, size: usize) -> bool {
        match self {
            Self::Xts => sectors(size).is_ok(),
            Self::Cbc => size.is_multiple_of(16),
            _ => true,
        }
    }

    pub fn takes_key(self, bits: usize) -> bool {
        bits != 192 || !matches!(self, Self::Xts | Self::GcmSiv)
    }
}

fn sectors(size: usize) -> Result<Sectors, Error> {
    Sectors::sequential(if size.is_multiple_of(4096) { 4096 } else { size }, 0)
}

#[derive(Clone, Copy, PartialEq)]
pub struct Workload {
    pub backend: Backend,
    pub mode: Mode,
    pub bits: usize,
    pub size: usize,
    /// How many threads share each message.
    pub threads: usize,
    pub decrypt: bool,
}

/// A ciphertext and its tag.
type Sealed = (Vec<u8>, [u8; 16]);

/// The buffers that the cells share.
pub struct Memory {
    data: Vec<u8>,
    /// Messages by mode, key size and length. A mode with a tag needs them because it
    /// cannot decrypt the same buffer in place twice.
    sealed: HashMap<(Mode, usize, usize), Sealed>,
}

impl Memory {
    pub fn new(len: usize) -> Self {
        Self { data: vec![1; len + 4096], sealed: HashMap::new() }
    }

    /// Makes the message that `job` decrypts, if it needs one and does not have it yet.
    fn prepare(&mut self, job: Workload) -> Result<(), Error> {
        let kind = (job.mode, job.bits, job.size);
        if job.mode.authenticates() && job.decrypt && !self.sealed.contains_key(&kind) {
            let (mut sealed, key) = (vec![1; job.size + 4096], &key_bytes()[..job.bits / 8]);
            let data = aligned(&mut sealed, job.size);
            let tag = match job.mode {
                Mode::Gcm => Gcm::new(key)?.encrypt(&NONCE, &[], data)?,
                Mode::Ocb => Ocb::new(key)?.encrypt(&NONCE, &[], data)?,
                _ => GcmSiv::new(key)?.encrypt(&NONCE, &[], data)?,
            };
            self.sealed.insert(kind, (sealed, tag));
        }
        Ok(())
    }
}

fn key_bytes() -> [u8; 64] {
    std::array::from_fn(|index| index as u8)
}

fn aligned(buffer: &mut [u8], len: usize) -> &mut [u8] {
    let start = buffer.as_ptr().align_offset(4096);
    &mut buffer[start..][..len]
}

enum Keyed {
    Ctr(Box<Ctr>),
    Xts(Box<Xts>, Sectors),
    Gcm(Box<Gcm>),
    GcmSiv(Box<GcmSiv>),
    Ocb(Box<Ocb>),
    Cbc(Box<Cbc>),
    Rijndael(Box<Rijndael<32>>),
}

pub struct Cell {
    pub job: Workload,
    keyed: Keyed,
    /// How many calls fill a turn.
    calls: u32,
    pub rates: Rates,
}

impl Cell {
    pub fn new(job: Workload) -> Result<Self, Error> {
        let (bytes, len) = (key_bytes(), job.bits / 8);
        let keyed = match job.mode {
            Mode::Ctr => Keyed::Ctr(Ctr::with_backend(&bytes[..len], job.backend)?.into()),
            Mode::Xts => Keyed::Xts(
                Xts::with_backend(&bytes[..2 * len], job.backend)?.into(),
                sectors(job.size)?,
            ),
            Mode::RijndaelCtr => {
                Keyed::Rijndael(Rijndael::with_backend(&bytes[..len], job.backend)?.into())
            }
            Mode::Ocb => Keyed::Ocb(Ocb::with_backend(&bytes[..len], job.backend)?.into()),
            Mode::Cbc => Keyed::Cbc(Cbc::with_backend(&bytes[..len], job.backend)?.into()),
            Mode::Gcm => Keyed::Gcm(Gcm::with_backend(&bytes[..len], job.backend)?.into()),
            Mode::GcmSiv => Keyed::GcmSiv(GcmSiv::with_backend(&bytes[..len], job.backend)?.into()),
        };
        Ok(Self { job, keyed, calls: 1, rates: Rates::default() })
    }

    pub fn take_turn(&mut self, memory: &mut Memory) -> Result<(), Error> {
        // This brings the code and the data back into the caches, and wakes the vector units.
        let mut time = self.time(self.calls.div_ceil(4), memory)?;
        if self.calls > 1 || time < 100 * TURN {
            time = self.time(self.calls, memory)?;
        }
        while time < TURN / 2 {
            self.calls *= 2;
            time = self.time(self.calls, memory)?;
        }
        self.rates.add(f64::from(self.calls) * self.job.size as f64 / time.as_secs_f64());
        Ok(())
    }

    /// Makes the call that a user would, in a loop of its own.
    pub fn time(&self, calls: u32, memory: &mut Memory) -> Result<Duration, Error> {
        let Workload { mode, bits, size, threads, decrypt, .. } = self.job;
        memory.prepare(self.job)?;
        let data = aligned(&mut memory.data, size);
        let sealed = memory.sealed.get_mut(&(mode, bits, size)).filter(|_| decrypt);
        let sealed = sealed.map(|(sealed, tag)| (&*aligned(sealed, size), &*tag));
        match (&self.keyed, decrypt, threads > 1) {
            (Keyed::Ctr(ctr), _, parallel) => repeat(calls, data, |data| {
                let iv = black_box(&[0; 16]);
                if parallel {
                    ctr.par_apply(iv, 0, data)
                } else {
                    ctr.apply(iv, 0, data)
                }
                Ok(())
            }),
            (Keyed::Rijndael(cipher), _, parallel) => repeat(calls, data, |data| {
                let call = if parallel { Rijndael::par_apply_ctr } else { Rijndael::apply_ctr };
                call(cipher, black_box(&[0; 32]), 0, data);
                Ok(())
            }),
            (Keyed::Xts(xts, run), false, false) => {
                repeat(calls, data, |data| xts.encrypt_sectors(*run, data))
            }
            (Keyed::Xts(xts, run), true, false) => {
                repeat(calls, data, |data| xts.decrypt_sectors(*run, data))
            }
            (Keyed::Xts(xts, run), false, true) => {
                repeat(calls, data, |data| xts.par_encrypt_sectors(*run, data))
            }
            (Keyed::Xts(xts, run), true, true) => {
                repeat(calls, data, |data| xts.par_decrypt_sectors(*run, data))
            }
            (Keyed::Cbc(cbc), _, parallel) => repeat(calls, data, |data| {
                let call = match (decrypt, parallel) {
                    (false, _) => Cbc::encrypt,
                    (true, false) => Cbc::decrypt,
                    (true, true) => Cbc::par_decrypt,
                };
                call(cbc, black_box(&[0; 16]), data)
            }),
            (Keyed::Gcm(gcm), ..) => {
                authenticated(&**gcm, (Gcm::seal, Gcm::open), calls, sealed, data)
            }
            (Keyed::GcmSiv(siv), ..) => {
                authenticated(&**siv, (GcmSiv::seal, GcmSiv::open), calls, sealed, data)
            }
            (Keyed::Ocb(ocb), _, false) => {
                authenticated(&**ocb, (Ocb::seal, Ocb::open), calls, sealed, data)
            }
            (Keyed::Ocb(ocb), _, true) => {
                authenticated(&**ocb, (Ocb::par_seal, Ocb::par_open), calls, sealed, data)
            }
        }
    }
}

fn repeat(
    calls: u32,
    data: &mut [u8],
    call: impl Fn(&mut [u8]) -> Result<(), Error>,
) -> Result<Duration, Error> {
    let start = Instant::now();
    (0..calls).try_for_each(|_| call(black_box(&mut *data))).map(|()| start.elapsed())
}

/// Decrypts the `sealed` message into `data` if there is one, and otherwise encrypts `data`.
fn authenticated<M: AeadMode>(
    mode: &M,
    (seal, open): (
        impl Fn(&M, &[u8], &[u8], Buf<'_>) -> Result<[u8; 16], Error>,
        impl Fn(&M, &[u8], &[u8], Buf<'_>, &[u8]) -> Result<(), Error>,
    ),
    calls: u32,
    sealed: Option<(&[u8], &[u8; 16])>,
    data: &mut [u8],
) -> Result<Duration, Error> {
    match sealed {
        None => repeat(calls, data, |data| {
            seal(mode, black_box(&NONCE), &[], Buf::in_place(data)).map(|tag| _ = black_box(tag))
        }),
        Some((sealed, tag)) => repeat(calls, data, |data| {
            open(mode, black_box(&NONCE), &[], Buf::between(sealed, data)?, tag)
        }),
    }
}
