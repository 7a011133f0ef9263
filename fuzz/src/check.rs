//! A case's inputs, its right answer, and the comparison with what an implementation gives.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use crate::case::{Case, Mode, mix};
use crate::support::{gcm_nonce_for, random};
use crate::{oracle, plain};

/// What cases run on: [`Rondel`](crate::Rondel), or any [`Implementation`](crate::Implementation).
pub trait Subject: Sync {
    /// What runs this case, for reports.
    fn name(&self, case: &Case) -> String;

    /// `None` if it does not have the case's mode.
    fn run(&self, case: &Case, question: &Question) -> Option<Answer>;
}

/// The inputs of a case.
pub struct Question {
    pub(crate) key: &'static [u8],
    pub(crate) nonce: Vec<u8>,
    pub(crate) aad: &'static [u8],
    pub(crate) data: Vec<u8>,
    /// For GCM decryption.
    pub(crate) tag: [u8; 16],
}

/// The output, with any tag after it. `None` if the tag was rejected.
pub type Answer = Option<Vec<u8>>;

/// Seeded bytes. Copying them is much faster than making them, above all under a sanitizer.
fn noise(seed: u128, salt: u64, len: usize) -> &'static [u8] {
    const STARTS: usize = 1 << 20;
    static POOL: LazyLock<Vec<u8>> = LazyLock::new(|| random(0, STARTS + (6 << 20)));
    &POOL[mix(seed as u64 ^ salt << 32) as usize % STARTS..][..len]
}

/// From a key, a tweak or an IV, and the plaintext.
type EncryptUnit = fn(&[u8], &[u8; 16], &[u8]) -> Vec<u8>;

impl Case {
    fn key(&self) -> &'static [u8] {
        noise(self.seed, 1, self.key_len())
    }

    /// The ciphertext and any tag, by RustCrypto or by the ring reference.
    fn encrypt(&self, question: &Question, by_reference: bool) -> Vec<u8> {
        let (Question { key, nonce, aad, data, .. }, iv) = (question, &self.iv.to_be_bytes());
        let joined = |(text, tag): (Vec<u8>, [u8; 16])| [&text[..], &tag].concat();
        let each_unit = |encrypt: EncryptUnit| {
            let units = (0..).zip(data.chunks(self.unit_len()));
            units
                .map(|(i, unit)| encrypt(key, &self.tweak(i).to_le_bytes(), unit))
                .collect::<Vec<_>>()
                .concat()
        };
        match (self.mode(), by_reference) {
            (Mode::Blocks, false) => oracle::encrypt_blocks(key, data),
            (Mode::Blocks, true) => plain::encrypt_blocks(key, data),
            (Mode::Ctr, false) => oracle::ctr(key, iv, self.offset(), data),
            (Mode::Ctr, true) => plain::ctr(key, iv, self.offset(), data),
            (Mode::Xts, false) => {
                oracle::xts_encrypt(key, self.unit_len(), |i| self.tweak(i), data)
            }
            (Mode::Xts, true) => each_unit(plain::xts_encrypt),
            (Mode::Cbc, false) => each_unit(oracle::cbc_encrypt),
            (Mode::Cbc, true) => each_unit(plain::cbc_encrypt),
            (Mode::Gcm, false) => joined(oracle::gcm_encrypt(key, nonce, aad, data)),
            (Mode::Gcm, true) => joined(plain::gcm_encrypt(key, nonce, aad, data)),
        }
    }

    /// Runs the case, and returns whether the subject has its mode.
    pub fn check(&self, subject: &dyn Subject) -> Result<bool, Box<Difference>> {
        let (key, len, gcm) = (self.key(), self.data_len(), self.mode() == Mode::Gcm);
        let nonce = match self.nonce_len() {
            _ if !gcm => Vec::new(),
            Some(len) => noise(self.seed, 2, len).to_vec(),
            None => gcm_nonce_for(key, self.iv).to_vec(),
        };
        let data = match self.seed % 16 {
            0 => vec![0; len],
            1 => vec![0xff; len],
            _ => noise(self.seed, 3, len).to_vec(),
        };
        let aad = noise(self.seed, 4, if gcm { self.aad_len() } else { 0 });
        let mut question = Question { key, nonce, aad, data, tag: [0; 16] };
        let differ = |who: String, what: String| Box::new(Difference { case: *self, who, what });

        let mut expected = self.encrypt(&question, false);
        if self.reference != 0 {
            let by_reference = Some(self.encrypt(&question, true));
            compare(&by_reference, &Some(expected.clone()))
                .map_err(|what| differ("the ring reference".into(), what))?;
        }
        let forged = self.decrypts() && gcm && self.forge != 0;
        if self.decrypts() {
            let tag = expected.split_off(len).try_into().map_or(0, u128::from_be_bytes);
            question.tag = (tag ^ u128::from(forged) << (self.forge % 128)).to_be_bytes();
            std::mem::swap(&mut question.data, &mut expected);
        }
        let verdict = match catch_unwind(AssertUnwindSafe(|| subject.run(self, &question))) {
            Ok(None) => return Ok(false),
            Ok(Some(found)) => compare(&found, &(!forged).then_some(expected)),
            Err(panic) => {
                let text = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref().copied());
                Err(format!("it panics: {}", text.unwrap_or("no message")))
            }
        };
        verdict.map(|()| true).map_err(|what| differ(subject.name(self), what))
    }
}

fn compare(found: &Answer, expected: &Answer) -> Result<(), String> {
    match (found, expected) {
        _ if found == expected => Ok(()),
        (Some(found), Some(expected)) => {
            let at = found.iter().zip(expected).take_while(|(a, b)| a == b).count();
            let [found, expected] =
                [found, expected].map(|bytes| hex(&bytes[at..bytes.len().min(at + 16)]));
            Err(format!("first differing byte {at}: {found}, where RustCrypto has {expected}"))
        }
        (Some(_), None) => Err("it accepts a forged tag".into()),
        (None, _) => Err("it rejects the right tag".into()),
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A case on which something disagrees with RustCrypto.
#[derive(Debug)]
pub struct Difference {
    pub case: Case,
    who: String,
    what: String,
}

impl Difference {
    /// Makes each number of the case as small as it can, for as long as there is a difference.
    pub fn shrink(mut self: Box<Self>, subject: &dyn Subject) -> Box<Self> {
        loop {
            let before = self.case;
            // The mode and the backend stay, so that it remains the same fault.
            for field in 2..self.case.fields().len() {
                while let Some(smaller) = self.step(field, subject) {
                    self = smaller;
                }
            }
            let case = self.case;
            let iv = case.iv.wrapping_add((case.offset() / 16).into());
            self =
                Case { iv, offset: case.offset % 16, ..case }.check(subject).err().unwrap_or(self);
            // Blocks before the fault can go if the counter moves up to match.
            for blocks in (0..20).rev().map(|bit| 1 << bit) {
                let case = self.case;
                let Some(len) = case.len.checked_sub(16 * blocks) else { continue };
                self = Case { len, iv: case.iv.wrapping_add(blocks), ..case }
                    .check(subject)
                    .err()
                    .unwrap_or(self);
            }
            if self.case == before {
                return self;
            }
        }
    }

    fn step(&self, field: usize, subject: &dyn Subject) -> Option<Box<Self>> {
        let value = *{ self.case }.fields()[field].1;
        let powers = (0..128).rev().map(|bit| 1 << bit);
        let smaller = powers.filter_map(|power| value.checked_sub(power));
        (value > 0).then_some(0).into_iter().chain(smaller).find_map(|value| {
            let mut case = self.case;
            *case.fields()[field].1 = value;
            case.check(subject).err()
        })
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, who, what } = self;
        let direction = if case.decrypts() { "decryption" } else { "encryption" };
        writeln!(f, "difference in {:?} {direction} on {who}", case.mode())?;
        writeln!(f, "  key      {}", hex(case.key()))?;
        write!(f, "  lengths  {} bytes of data", case.data_len())?;
        match case.mode() {
            Mode::Blocks => Ok(()),
            Mode::Ctr => write!(f, " at offset {}\n  iv       {:032x}", case.offset(), case.iv),
            Mode::Xts | Mode::Cbc => {
                write!(f, " in units of {}\n  tweak    {:#x}", case.unit_len(), case.tweak(0))
            }
            Mode::Gcm => write!(
                f,
                ", {} of AAD and {} of nonce",
                case.aad_len(),
                case.nonce_len().unwrap_or(16)
            ),
        }?;
        write!(f, "\n  {what}")
    }
}
