//! A case's inputs, its right answer, and the comparison with what an implementation gives.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::case::{Aead, Case, HUGE, Mode};
use crate::difference::Difference;
use crate::gcm_siv::start_counter_at;
use crate::shapes::{make_dense, shaped};
use crate::support::gcm_nonce_for;
use crate::{oracle, plain};

/// What cases run on: rondel, a wrapper, or any [`Implementation`](crate::Implementation), which is the
/// easier trait to write.
pub trait Subject: Sync {
    /// What runs this case, for reports.
    fn name(&self, case: &Case) -> String;

    /// `None` if it does not have the case's mode. A panic is a finding.
    fn run(&self, case: &Case, question: &Question) -> Option<Answer>;

    /// Its version and its backends, for the head of a report.
    fn description(&self) -> String {
        self.name(&Case::default())
    }

    /// Whether it is fast enough for the few cases of over 512 MiB.
    fn takes_huge_cases(&self) -> bool {
        false
    }

    /// What it has skipped, for the end of a report.
    fn skipped(&self) -> Vec<String> {
        Vec::new()
    }

    /// False once trying again has become too slow, as after a hang.
    fn may_shrink(&self) -> bool {
        true
    }
}

/// The inputs of a case. The case itself has the direction, and the IV or the tweaks.
#[non_exhaustive]
pub struct Question {
    pub key: Vec<u8>,
    pub nonce: Vec<u8>,
    pub aad: Vec<u8>,
    pub data: Vec<u8>,
    /// For decryption in an authenticated mode.
    pub tag: Vec<u8>,
    /// If the tag is forged: what must not be left in the output.
    pub(crate) withheld: Vec<u8>,
}

impl Question {
    pub(crate) fn siv_nonce(&self) -> &[u8; 12] {
        self.nonce[..].try_into().expect("a case of GCM-SIV has a nonce of 12 bytes")
    }

    /// Panics if `output`, after a tag has been rejected, has a block of the plaintext. One of equal bytes
    /// may be from wiping.
    pub fn check_withheld(&self, output: &[u8]) {
        let telling = |block: &[u8]| block.len() >= 8 && block.iter().any(|byte| *byte != block[0]);
        let stays = self
            .withheld
            .chunks(16)
            .zip(output.chunks(16))
            .any(|(plain, found)| plain == found && telling(plain));
        assert!(!stays, "plaintext stays after a bad tag");
    }
}

/// What a subject unwinds with to report a failure that is not a panic of its own.
pub(crate) struct Finding(pub String);

/// The output, with any tag after it. `None` if the tag was rejected.
pub type Answer = Option<Vec<u8>>;

/// Runs the case that a fuzzer's bytes describe, and panics on a difference, as a fuzz target must.
///
/// ```ignore
/// libfuzzer_sys::fuzz_target!(|bytes: &[u8]| rondel_fuzz::check_bytes(&MyAes, bytes));
/// ```
pub fn check_bytes(subject: &dyn Subject, bytes: &[u8]) {
    if let Err(difference) = Case::from_bytes(bytes, None).check(subject) {
        panic!("{difference}\n  --replay {}", difference.case);
    }
}

/// From a key, a tweak or an IV, and the plaintext.
type EncryptUnit = fn(&[u8], &[u8; 16], &[u8]) -> Vec<u8>;

impl Case {
    pub(crate) fn key(&self) -> Vec<u8> {
        let mut key = shaped(self.key_shape, self.seed, 1, self.key_len());
        // Many libraries refuse an XTS key with equal halves.
        if self.mode() == Mode::Xts && key[..key.len() / 2] == key[key.len() / 2..] {
            key[0] ^= 1;
        }
        key
    }

    /// The inputs, with the plaintext as the data, and the ciphertext if that was chosen.
    fn question(&self) -> (Question, Option<Vec<u8>>) {
        let (key, has_tag) = (self.key(), self.mode() == Mode::Aead);
        let nonce = match self.nonce_len() {
            _ if !has_tag => Vec::new(),
            Some(len) => shaped(self.nonce_shape, self.seed, 2, len),
            None => gcm_nonce_for(&key, self.iv).to_vec(),
        };
        let after_zeros = |shape, salt, len: usize| {
            if len < HUGE {
                return shaped(shape, self.seed, salt, len);
            }
            let mut bytes = vec![0; len];
            bytes[HUGE..].copy_from_slice(&shaped(shape, self.seed, salt, len - HUGE));
            bytes
        };
        let shape = if self.data_shape == 0 && self.seed % 16 < 2 {
            1 + self.seed % 16
        } else {
            self.data_shape
        };
        let (mut data, mut aad) = (
            after_zeros(shape, 3, self.data_len()),
            after_zeros(self.aad_shape, 4, if has_tag { self.aad_len() } else { 0 }),
        );
        if self.aead() == Some(Aead::GcmSiv) && self.from_ciphertext != 0 {
            start_counter_at(
                self.iv as u32,
                &key,
                nonce[..].try_into().unwrap(),
                &mut aad,
                &mut data,
            );
        } else if self.aead() == Some(Aead::Gcm) {
            make_dense(self.aad_shape, &key, &[], &mut aad);
            make_dense(self.data_shape, &key, &aad, &mut data);
        }
        let mut ciphertext = None;
        if self.from_ciphertext != 0 && matches!(self.aead(), None | Some(Aead::Gcm)) {
            let plain = self.decrypt(&key, &nonce, &data);
            ciphertext = Some(std::mem::replace(&mut data, plain));
        }
        (Question { key, nonce, aad, data, tag: Vec::new(), withheld: Vec::new() }, ciphertext)
    }

    /// By RustCrypto.
    fn decrypt(&self, key: &[u8], nonce: &[u8], data: &[u8]) -> Vec<u8> {
        match self.mode() {
            Mode::Blocks => oracle::decrypt_blocks(key, data),
            Mode::Ctr => oracle::ctr(key, &self.iv.to_be_bytes(), self.offset(), data),
            Mode::Xts => oracle::xts_decrypt(key, self.unit_len(), |i| self.tweak(i), data),
            Mode::Cbc => {
                let chains = (0..).zip(data.chunks(self.unit_len()));
                chains
                    .map(|(i, chain)| oracle::cbc_decrypt(key, &self.tweak(i).to_le_bytes(), chain))
                    .collect::<Vec<_>>()
                    .concat()
            }
            Mode::Aead => oracle::gcm_keystream(key, nonce, data).0,
        }
    }

    /// The ciphertext and any tag, by RustCrypto or by the ring reference.
    fn encrypt(&self, question: &Question, by_reference: bool) -> Vec<u8> {
        let (Question { key, nonce, aad, data, .. }, iv) = (question, &self.iv.to_be_bytes());
        let joined = |(mut text, tag): (Vec<u8>, [u8; 16])| {
            text.reserve_exact(self.tag_len());
            text.extend_from_slice(&tag[..self.tag_len()]);
            text
        };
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
            (Mode::Aead, _) if self.aead() == Some(Aead::Ocb) => {
                let encrypt = if by_reference { plain::ocb_encrypt } else { oracle::ocb_encrypt };
                joined(encrypt(key, nonce, self.tag_len(), aad, data))
            }
            (Mode::Aead, _) if self.aead() == Some(Aead::GcmSiv) => {
                let encrypt =
                    if by_reference { plain::gcm_siv_encrypt } else { oracle::gcm_siv_encrypt };
                joined(encrypt(key, question.siv_nonce(), aad, data))
            }
            (Mode::Aead, false) => joined(oracle::gcm_encrypt(key, nonce, aad, data)),
            (Mode::Aead, true) => joined(plain::gcm_encrypt(key, nonce, aad, data)),
        }
    }

    /// Runs the case, and returns whether the subject has its mode.
    pub fn check(&self, subject: &dyn Subject) -> Result<bool, Box<Difference>> {
        if self.huge != 0 && !subject.takes_huge_cases() {
            return Ok(false);
        }
        let ((mut question, chosen), len, has_tag) =
            (self.question(), self.data_len(), self.mode() == Mode::Aead);
        let differ = |who: String, what: String| Box::new(Difference { case: *self, who, what });

        let mut expected = self.encrypt(&question, false);
        if chosen.is_some_and(|chosen| chosen != expected[..len]) {
            return Err(differ(
                "RustCrypto".into(),
                "its decryption is not the inverse of its encryption".into(),
            ));
        }
        if self.reference != 0 {
            let by_reference = Some(self.encrypt(&question, true));
            compare(&by_reference, &Some(expected.clone()))
                .map_err(|what| differ("the ring reference".into(), what))?;
        }
        let forged = self.decrypts() && has_tag && self.forge != 0;
        if self.decrypts() {
            question.tag = expected.split_off(len);
            std::mem::swap(&mut question.data, &mut expected);
        }
        if forged {
            self.forge_tag(&mut question.tag);
            question.withheld = std::mem::take(&mut expected);
        }
        let verdict = match catch_unwind(AssertUnwindSafe(|| subject.run(self, &question))) {
            Ok(None) => return Ok(false),
            Ok(Some(found)) => compare(&found, &(!forged).then_some(expected)),
            Err(panic) => {
                let text = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref().copied());
                Err(match panic.downcast_ref::<Finding>() {
                    Some(Finding(what)) => what.clone(),
                    None => format!("it panics: {}", text.unwrap_or("no message")),
                })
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

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
