//! One operation on one implementation, described in a few numbers.
//!
//! Raw bytes would rarely be long enough for a wide loop or sit next to a carry, so a case is a
//! description, and its keys and data come from a seed. Any numbers make a valid case, and smaller
//! numbers a simpler one. That is all that shrinking and replaying need to know.

use std::fmt;
use std::str::FromStr;

use arbitrary::{Arbitrary, Unstructured};

use crate::oracle::NONCE_LENGTHS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Blocks,
    Ctr,
    Xts,
    Gcm,
    Cbc,
}

impl Mode {
    pub const ALL: [Self; 5] = [Self::Blocks, Self::Ctr, Self::Xts, Self::Gcm, Self::Cbc];
}

/// How XTS and CBC cut the data into units, and number them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Units {
    Single,
    Sequential,
    DmCrypt,
}

const MOST_BYTES: u128 = 5 << 20;

macro_rules! case {
    ($($(#[$doc:meta])* $field:ident,)+) => {
        /// Its text, from `Display`, parses back into it.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct Case {
            $($(#[$doc])* pub(crate) $field: u128,)+
        }

        impl Case {
            pub(crate) fn fields(&mut self) -> Vec<(&'static str, &mut u128)> {
                vec![$((stringify!($field), &mut self.$field)),+]
            }
        }
    };
}

case! {
    mode,
    /// Which of the backends.
    backend,
    len,
    decrypt,
    key_size,
    seed,
    /// The first counter block, or the tweak.
    iv,
    /// Into the keystream.
    offset,
    units,
    unit_len,
    aad_len,
    /// Which of the usual lengths. One more is 16 bytes, solved so that `iv` is the first counter.
    nonce,
    /// One more than the bit of the tag to flip.
    forge,
    /// Where to split the data into calls.
    first_cut,
    second_cut,
    two_buffers,
    input_shift,
    output_shift,
    parallel,
    /// Whether the ring reference is an oracle too.
    reference,
}

impl Case {
    /// The case that some bytes describe. `mode` overrides theirs.
    pub fn from_bytes(bytes: &[u8], mode: Option<Mode>) -> Self {
        // What is slow is chosen by a hash. A fuzzer that could hold on to it would do little else.
        let luck = mix(bytes
            .iter()
            .fold(0, |hash: u64, &byte| hash.wrapping_mul(0x0100_0000_01b3) ^ u64::from(byte)));
        let one_in = |odds: u64, salt: u64| mix(luck ^ salt).is_multiple_of(odds);
        let mut bytes = Unstructured::new(bytes);
        let mut below = |bound: u64| u128::from(bytes.int_in_range(0..=bound - 1).unwrap_or(0));
        let (chosen, backend, class, len) =
            (below(Mode::ALL.len() as u64), below(240), below(8), below(1 << 16));
        let reference = one_in(1024, 1);
        let (len, parallel) = match class {
            _ if reference => (len % 80, 0),
            // Long enough for every backend to go parallel, and for the software ones.
            _ if one_in(1 << 16, 2) => ((4 << 20) + len, 1),
            _ if one_in(1 << 12, 3) => ((256 << 10) + len, 1),
            // Either side of the lengths from which counters are cached.
            _ if one_in(64, 4) => (3500 + len % 18_000, below(2)),
            0..4 => (len % 160, below(2)),
            4..7 => (len % 700, below(2)),
            _ => (len % 2400, below(2)),
        };
        let mut case = Self {
            mode: mode.map_or(chosen, |mode| mode as u128),
            backend,
            len,
            parallel,
            reference: reference.into(),
            decrypt: below(2),
            key_size: below(6),
            two_buffers: below(2),
            input_shift: below(64),
            output_shift: below(64),
            units: below(3),
            unit_len: below(600),
            nonce: if one_in(32, 5) { 5 } else { below(10).saturating_sub(5) },
            aad_len: [0, 0, below(40), below(1200)][below(4) as usize],
            forge: below(512).saturating_sub(383),
            offset: [0, 0, below(256), below(u64::MAX)][below(4) as usize],
            seed: below(1 << 24),
            ..Self::default()
        };
        if below(4) == 0 {
            (case.first_cut, case.second_cut) =
                (below(1 << 16) % (len + 1), below(1 << 16) % (len + 1));
        }
        // A little below a number whose low bytes are all ones, so that the data runs over the carry.
        let ones = u128::MAX.checked_shr(128 - 8 * below(17) as u32).unwrap_or(0);
        let distance = below(1 << 16) % (len / 12 + 2);
        case.iv = ((below(u64::MAX) << 64 | below(u64::MAX)) | ones).wrapping_sub(distance);
        case
    }

    /// Case number `index` of the sequence that `seed` names.
    pub fn seeded(seed: u64, index: u64) -> Self {
        let start = mix(mix(seed) ^ index);
        let words: [_; 9] =
            std::array::from_fn(|i| mix(start.wrapping_add(i as u64)).to_le_bytes());
        Self::from_bytes(words.as_flattened(), None)
    }

    pub fn mode(&self) -> Mode {
        Mode::ALL[self.mode as usize % Mode::ALL.len()]
    }

    /// The bytes of data.
    pub fn data_len(&self) -> usize {
        let len = self.len.min(MOST_BYTES) as usize;
        match self.mode() {
            Mode::Blocks => len / 16 * 16,
            Mode::Xts => len.max(1).next_multiple_of(self.unit_len()),
            Mode::Cbc => (len / 16 * 16).max(1).next_multiple_of(self.unit_len()),
            Mode::Ctr | Mode::Gcm => len,
        }
    }

    pub(crate) fn decrypts(&self) -> bool {
        self.decrypt != 0
    }

    pub(crate) fn key_len(&self) -> usize {
        match self.mode() {
            Mode::Xts => 32 << (self.key_size % 2),
            _ => 16 + 8 * (self.key_size % 3) as usize,
        }
    }

    pub(crate) fn offset(&self) -> u64 {
        (self.offset as u64).min(u64::MAX - MOST_BYTES as u64)
    }

    pub(crate) fn aad_len(&self) -> usize {
        self.aad_len.min(1 << 16) as usize
    }

    /// `None` for the solved nonce.
    pub(crate) fn nonce_len(&self) -> Option<usize> {
        NONCE_LENGTHS.get(self.nonce as usize).copied()
    }

    pub(crate) fn units(&self) -> Units {
        [Units::Single, Units::Sequential, Units::DmCrypt][self.units as usize % 3]
    }

    pub(crate) fn unit_len(&self) -> usize {
        let len = match self.units() {
            Units::Single => self.len.clamp(16, MOST_BYTES) as usize,
            // Most are whole blocks, since those go through the kernel in runs.
            Units::Sequential if self.unit_len % 4 == 1 => {
                self.unit_len.clamp(16, 1 << 16) as usize
            }
            Units::Sequential => self.unit_len.clamp(16, 1 << 16) as usize / 16 * 16,
            Units::DmCrypt if self.len < 2048 => 512,
            Units::DmCrypt => 512 << (self.unit_len % 4),
        };
        if self.mode() == Mode::Cbc { len / 16 * 16 } else { len }
    }

    pub(crate) fn first_sector(&self) -> u64 {
        self.iv as u64 / 8 * 8
    }

    /// Also the IV of a CBC chain, as a little-endian integer.
    pub(crate) fn tweak(&self, index: u128) -> u128 {
        let first = u128::from(self.first_sector());
        match self.units() {
            Units::Single => self.iv,
            Units::Sequential => first + index,
            Units::DmCrypt => (first + index * self.unit_len() as u128 / 512) % (1 << 64),
        }
    }
}

/// The finaliser of SplitMix64.
pub(crate) fn mix(value: u64) -> u64 {
    let step = |value: u64, shift: u32, factor: u64| (value ^ value >> shift).wrapping_mul(factor);
    let value = step(value.wrapping_add(0x9e37_79b9_7f4a_7c15), 30, 0xbf58_476d_1ce4_e5b9);
    step(step(value, 27, 0x94d0_49bb_1331_11eb), 31, 1)
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mode={}", self.mode)?;
        let mut copy = *self;
        let mut others = copy.fields().into_iter().skip(1).filter(|(_, value)| **value != 0);
        others.try_for_each(|(name, value)| write!(f, ",{name}={value}"))
    }
}

impl FromStr for Case {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut case = Self::default();
        for part in text.split(',') {
            let bad = || format!("{part:?} is not a field of a case with a number");
            let (name, value) = part.split_once('=').ok_or_else(bad)?;
            let (_, field) =
                case.fields().into_iter().find(|&(known, _)| known == name).ok_or_else(bad)?;
            *field = value.parse().map_err(|_| bad())?;
        }
        Ok(case)
    }
}

/// A case in the mode with this index in [`Mode::ALL`], for a fuzz target.
pub struct InMode<const MODE: usize>(pub Case);

impl<const MODE: usize> Arbitrary<'_> for InMode<MODE> {
    fn arbitrary(bytes: &mut Unstructured<'_>) -> arbitrary::Result<Self> {
        Ok(Self(Case::from_bytes(bytes.bytes(bytes.len().min(128))?, Some(Mode::ALL[MODE]))))
    }
}

impl<const MODE: usize> fmt::Debug for InMode<MODE> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--replay {}", self.0)
    }
}
