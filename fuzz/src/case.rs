//! One operation on one implementation, described in a few numbers.
//!
//! Raw bytes would rarely be long enough for a wide loop or sit next to a carry, so a case is a
//! description, and its keys and data come from a seed. Any numbers make a valid case, and smaller
//! numbers a simpler one. That is all that shrinking and replaying need to know.

use std::fmt;
use std::str::FromStr;

use arbitrary::{Arbitrary, Unstructured};

use crate::oracle::{NONCE_LENGTHS, OCB_SIZES};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Blocks,
    Ctr,
    Xts,
    /// One of the authenticated modes, which [`Case::aead`] names.
    Aead,
    Cbc,
}

impl Mode {
    pub const ALL: [Self; 5] = [Self::Blocks, Self::Ctr, Self::Xts, Self::Aead, Self::Cbc];
}

/// An authenticated mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aead {
    Gcm,
    GcmSiv,
    Ocb,
}

/// How XTS and CBC cut the data into units, and number them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Units {
    Single,
    Sequential,
    DmCrypt,
}

/// What has happened to a key before the call that is checked.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "engine"), expect(dead_code))]
pub(crate) enum History {
    New,
    UsedOnce,
    /// A GCM key keeps all the powers of its hash key from its second message on.
    UsedTwice,
    CloneOfNew,
    CloneOfUsedOnce,
    CloneOfUsedTwice,
    /// Several threads make the same call at once, on a new key.
    SharedByThreads,
}

/// A little more than the longest length at which any kernel changes its way of working.
pub(crate) const MOST_BYTES: u128 = 40 << 20;
/// The limit of an XTS unit.
pub(crate) const LONGEST_UNIT: u128 = 16 << 20;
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
    /// Unless it is 0, the tag is forged. It is one more than the bit to flip, or seeds another `forgery`.
    forge,
    /// Which kind of change a forged tag has. 0 flips one bit.
    forgery,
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
    /// What has happened to the key before: a `History`.
    used_key,
    /// For blocks and CTR: 1 checks Rijndael with 24-byte blocks too, and 2 with 32.
    wide,
    /// Which authenticated mode. In GCM-SIV, `from_ciphertext` asks for a message whose counter starts at
    /// the low 32 bits of `iv`.
    aead,
    /// Unless it is 0, a GCM message goes through a batch with so many other packets.
    batch,
    /// Which structure GCM's nonce has. 0 is noise.
    nonce_shape,
    /// Unless it is 0, the call is also made with an argument of a wrong length, which must be refused.
    misuse,
}

impl Case {
    /// `None` unless the [`mode`](Self::mode) is [`Mode::Aead`].
    pub fn aead(&self) -> Option<Aead> {
        (self.mode() == Mode::Aead)
            .then(|| [Aead::Gcm, Aead::GcmSiv, Aead::Ocb][self.aead as usize % 3])
    }

    pub fn mode(&self) -> Mode {
        Mode::ALL[self.mode as usize % Mode::ALL.len()]
    }

    /// The bytes of data.
    pub fn data_len(&self) -> usize {
        let len = self.len.min(MOST_BYTES) as usize;
        match self.mode() {
            Mode::Blocks => len / 16 * 16,
            Mode::Xts if self.units() == Units::Single => self.unit_len(),
            Mode::Xts => len.max(1).next_multiple_of(self.unit_len()),
            Mode::Cbc => (len / 16 * 16).max(1).next_multiple_of(self.unit_len()),
            Mode::Aead if self.huge == 2 => len + HUGE,
            Mode::Ctr | Mode::Aead => len,
        }
    }

    /// Whether the question has ciphertext, and wants the plaintext.
    pub fn decrypts(&self) -> bool {
        self.decrypt != 0
    }

    pub(crate) fn key_len(&self) -> usize {
        match self.mode() {
            Mode::Xts => 32 << (self.key_size % 2),
            _ if self.aead() == Some(Aead::GcmSiv) => 16 << (self.key_size % 2),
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
            _ if self.aead() == Some(Aead::GcmSiv) => Some(12),
            _ if self.aead() == Some(Aead::Ocb) => Some(self.ocb_sizes().0),
            0 => NONCE_LENGTHS.get(self.nonce as usize).copied(),
            len => Some(len.min(MOST_BYTES) as usize),
        }
    }

    /// The lengths of OCB's nonce and tag.
    fn ocb_sizes(&self) -> (usize, usize) {
        OCB_SIZES[self.tag as usize % OCB_SIZES.len()]
    }

    /// The bytes of the tag that count.
    pub fn tag_len(&self) -> usize {
        match self.aead() {
            Some(Aead::GcmSiv) => 16,
            Some(Aead::Ocb) => self.ocb_sizes().1,
            _ => TAG_LENGTHS[self.tag as usize % TAG_LENGTHS.len()],
        }
    }

    pub(crate) fn units(&self) -> Units {
        [Units::Single, Units::Sequential, Units::DmCrypt][self.units as usize % 3]
    }

    /// The bytes in each of the units that XTS and CBC cut the data into.
    pub fn unit_len(&self) -> usize {
        let len = match self.units() {
            Units::Single if self.mode() == Mode::Xts && self.len > LONGEST_UNIT => {
                (LONGEST_UNIT - (self.len % 64).saturating_sub(32)) as usize
            }
            Units::Single => self.len.clamp(16, MOST_BYTES) as usize,
            // Most are whole blocks, since those go through the kernel in runs.
            Units::Sequential if self.unit_len % 4 == 1 => {
                self.unit_len.clamp(16, LONGEST_UNIT) as usize
            }
            Units::Sequential => self.unit_len.clamp(16, LONGEST_UNIT) as usize / 16 * 16,
            Units::DmCrypt if self.len < 2048 => 512,
            Units::DmCrypt => 512 << (self.unit_len % 4),
        };
        if self.mode() == Mode::Cbc { len / 16 * 16 } else { len }
    }

    pub(crate) fn first_sector(&self) -> u64 {
        self.iv as u64 / 8 * 8
    }

    /// The tweak of the XTS unit with this index, or the IV of a CBC chain, as a little-endian integer.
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

/// A case in the [`Aead`] with this number, for a fuzz target.
pub struct InAead<const AEAD: usize>(pub Case);

impl<const AEAD: usize> Arbitrary<'_> for InAead<AEAD> {
    fn arbitrary(bytes: &mut Unstructured<'_>) -> arbitrary::Result<Self> {
        let InMode(case) = InMode::<{ Mode::Aead as usize }>::arbitrary(bytes)?;
        Ok(Self(case.in_aead(AEAD as u128)))
    }
}

impl<const AEAD: usize> fmt::Debug for InAead<AEAD> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--replay {}", self.0)
    }
}
