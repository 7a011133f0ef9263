//! What was found, shrunk and told.

use std::fmt;

use crate::case::{Case, Mode};
use crate::check::{Subject, hex};

type Differs<'a> = dyn Fn(Case) -> Option<Box<Difference>> + 'a;

/// A case on which something disagrees with RustCrypto.
#[derive(Debug)]
pub struct Difference {
    pub case: Case,
    pub(crate) who: String,
    pub(crate) what: String,
}

impl Difference {
    /// Makes each number of the case as small as it can, for as long as there is a difference.
    pub fn shrink(self: Box<Self>, subject: &dyn Subject) -> Box<Self> {
        self.shrink_by(&|case| subject.may_shrink().then(|| case.check(subject).err()).flatten())
    }

    pub(crate) fn shrink_by(mut self: Box<Self>, differs: &Differs<'_>) -> Box<Self> {
        loop {
            let before = self.case;
            // The mode and the backend stay, so that it remains the same fault.
            for field in 2..self.case.fields().len() {
                while let Some(smaller) = self.step(field, differs) {
                    self = smaller;
                }
            }
            let case = self.case;
            let iv = case.iv.wrapping_add((case.offset() / 16).into());
            self = differs(Case { iv, offset: case.offset % 16, ..case }).unwrap_or(self);
            // Blocks before the fault can go if the counter moves up to match.
            for blocks in (0..20).rev().map(|bit| 1 << bit) {
                let case = self.case;
                let Some(len) = case.len.checked_sub(16 * blocks) else { continue };
                self =
                    differs(Case { len, iv: case.iv.wrapping_add(blocks), ..case }).unwrap_or(self);
            }
            if self.case == before {
                return self;
            }
        }
    }

    fn step(&self, field: usize, differs: &Differs<'_>) -> Option<Box<Self>> {
        let value = *{ self.case }.fields()[field].1;
        let powers = (0..128).rev().map(|bit| 1 << bit);
        let smaller = powers.filter_map(|power| value.checked_sub(power));
        (value > 0).then_some(0).into_iter().chain(smaller).find_map(|value| {
            let mut case = self.case;
            *case.fields()[field].1 = value;
            differs(case)
        })
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { case, who, what } = self;
        let direction = if case.decrypts() { "decryption" } else { "encryption" };
        let mode = case.aead().map_or(format!("{:?}", case.mode()), |aead| format!("{aead:?}"));
        writeln!(f, "difference in {mode} {direction} on {who}")?;
        writeln!(f, "  key      {}", hex(&case.key()))?;
        write!(f, "  lengths  {} bytes of data", case.data_len())?;
        match case.mode() {
            Mode::Blocks => Ok(()),
            Mode::Ctr => write!(f, " at offset {}\n  iv       {:032x}", case.offset(), case.iv),
            Mode::Xts | Mode::Cbc => {
                write!(f, " in units of {}\n  tweak    {:#x}", case.unit_len(), case.tweak(0))
            }
            Mode::Aead => write!(
                f,
                ", {} of AAD, {} of nonce and {} of tag",
                case.aad_len(),
                case.nonce_len().unwrap_or(16),
                case.tag_len()
            ),
        }?;
        write!(f, "\n  {what}")
    }
}
