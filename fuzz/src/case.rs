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

pub(crate) const MOST_BYTES: u128 = 5 << 20;
/// The bytes from which a length in bits needs more than 32 bits.
pub(crate) const HUGE: usize = 1 << 29;
const TAG_LENGTHS: [usize; 7] = [16, 15, 14, 13, 12, 8, 4];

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
    /// Unless it is 0, the nonce's length, whatever `nonce` says.
    nonce_len,
    /// Which of the lengths that a tag can have.
    tag,
    /// Which structure these have. 0 is noise.
    key_shape,
    data_shape,
    aad_shape,
    /// Whether it is the ciphertext that has the data's shape, and the plaintext that follows from it.
    from_ciphertext,
    /// 1 puts 512 MiB of zeros before the AAD, and 2 before the data.
    huge,
    /// Which of rondel's interfaces: 0 its own, 1 `compat`, and 2 a stream too.
    interface,
    /// Whether a GCM key has had a message before, after which it keeps more powers of its hash key.
    used_key,
    /// For blocks and CTR: 1 checks Rijndael with 24-byte blocks too, and 2 with 32.
    wide,
    /// For GCM: whether it is GCM-SIV instead. `from_ciphertext` then asks for a message whose counter
    /// starts at the low 32 bits of `iv`.
    siv,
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
        // A long tail: each doubling, from 2 KiB to 4 MiB, is less than half as likely as the one before.
        let tail = |odds: u64, salt: u64| {
            let doublings =
                (1..12).take_while(|&step| mix(luck ^ salt ^ (step << 8)) % 100 < 48).count();
            one_in(odds, salt).then(|| u128::from(mix(luck ^ !salt)) % (2048 << doublings))
        };
        let (len, parallel) = match class {
            _ if reference => (len % 80, 0),
            // Long enough for every backend to go parallel, and for a stream's nonce to carry.
            _ if one_in(1 << 16, 2) => ((4 << 20) + 8 * len, 1),
            _ if one_in(1 << 12, 3) => ((256 << 10) + len, 1),
            _ if let Some(len) = tail(128, 6) => (len, below(2)),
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
            aad_len: tail(16, 7)
                .filter(|_| !reference)
                .unwrap_or([0, 0, below(40), below(1200)][below(4) as usize]),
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
        case.nonce_len =
            tail(64, 8).filter(|_| !reference).unwrap_or(below(1024).saturating_sub(863));
        case.tag = below(14).saturating_sub(7);
        [case.key_shape, case.data_shape, case.aad_shape] =
            [40, 16, 16].map(|odds| below(odds).saturating_sub(u128::from(odds) - 6));
        case.from_ciphertext = below(2);
        case.interface = if len >= 4 << 20 || one_in(512, 9) { 2 } else { below(8) / 7 };
        case.used_key = one_in(2, 10).into();
        case.wide = if one_in(8, 11) { 1 + u128::from(one_in(2, 12)) } else { 0 };
        if mode.is_none() && case.interface != 2 && one_in(6, 13) {
            case.in_gcm_siv()
        } else {
            case
        }
    }

    fn in_gcm_siv(self) -> Self {
        Self { mode: Mode::Gcm as u128, siv: 1, ..self }
    }

    /// Whether the case is one of GCM-SIV. Its [`mode`](Self::mode) is then GCM, and it goes to
    /// [`Subject::run_gcm_siv`](crate::Subject::run_gcm_siv).
    pub fn is_gcm_siv(&self) -> bool {
        self.siv != 0 && self.mode() == Mode::Gcm
    }

    /// Case number `index` of the sequence that `seed` names.
    pub fn seeded(seed: u64, index: u64) -> Self {
        // These take a large part of a second each, so they come at fixed places, early and then rarely.
        if let Some(huge) = [(700, 1 << 21), (300_000, 1 << 24)]
            .iter()
            .position(|(first, period)| index % period == *first)
        {
            return Self {
                mode: Mode::Gcm as u128,
                huge: 1 + huge as u128,
                backend: (index >> 21).into(),
                ..Self::default()
            };
        }
        let start = mix(mix(seed) ^ index);
        let words: [_; 11] =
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
            Mode::Gcm if self.huge == 2 => len + HUGE,
            Mode::Ctr | Mode::Gcm => len,
        }
    }

    /// Whether the question has ciphertext, and wants the plaintext.
    pub fn decrypts(&self) -> bool {
        self.decrypt != 0
    }

    pub(crate) fn key_len(&self) -> usize {
        match self.mode() {
            Mode::Xts => 32 << (self.key_size % 2),
            _ if self.is_gcm_siv() => 16 << (self.key_size % 2),
            _ => 16 + 8 * (self.key_size % 3) as usize,
        }
    }

    /// The first counter block of CTR.
    pub fn iv(&self) -> u128 {
        self.iv
    }

    /// How many bytes into CTR's keystream the data starts.
    pub fn offset(&self) -> u64 {
        (self.offset as u64).min(u64::MAX - MOST_BYTES as u64)
    }

    /// The counter block in which CTR's data starts, and how many bytes into it.
    pub(crate) fn whole_blocks_of_offset(&self) -> (u128, usize) {
        (self.iv.wrapping_add((self.offset() / 16).into()), self.offset() as usize % 16)
    }

    pub(crate) fn aad_len(&self) -> usize {
        self.aad_len.min(MOST_BYTES) as usize + if self.huge == 1 { HUGE } else { 0 }
    }

    /// `None` for the solved nonce.
    pub(crate) fn nonce_len(&self) -> Option<usize> {
        match self.nonce_len {
            _ if self.is_gcm_siv() => Some(12),
            0 => NONCE_LENGTHS.get(self.nonce as usize).copied(),
            len => Some(len.min(MOST_BYTES) as usize),
        }
    }

    /// The bytes of GCM's tag that count.
    pub fn tag_len(&self) -> usize {
        if self.is_gcm_siv() { 16 } else { TAG_LENGTHS[self.tag as usize % TAG_LENGTHS.len()] }
    }

    pub(crate) fn units(&self) -> Units {
        [Units::Single, Units::Sequential, Units::DmCrypt][self.units as usize % 3]
    }

    /// The bytes in each of the units that XTS and CBC cut the data into.
    pub fn unit_len(&self) -> usize {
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

    /// That of the XTS unit with this index, or the IV of a CBC chain, as a little-endian integer.
    pub fn tweak(&self, index: u128) -> u128 {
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

/// A case of GCM-SIV, for a fuzz target.
pub struct InGcmSiv(pub Case);

impl Arbitrary<'_> for InGcmSiv {
    fn arbitrary(bytes: &mut Unstructured<'_>) -> arbitrary::Result<Self> {
        InMode::<{ Mode::Gcm as usize }>::arbitrary(bytes).map(|gcm| Self(gcm.0.in_gcm_siv()))
    }
}

impl fmt::Debug for InGcmSiv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--replay {}", self.0)
    }
}
