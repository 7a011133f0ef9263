//! How often each kind of case is drawn, from a fuzzer's bytes or from a seed.

use arbitrary::Unstructured;

use crate::case::{Case, History, Mode, Units, mix};
use crate::shapes::{SHAPES, shaped};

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
            // From 256 KiB to 32 MiB, each doubling gets the same share of the time.
            _ if one_in(1 << 12, 3) => {
                let least = 256 << 10 << mix(luck ^ 14).trailing_zeros().min(6);
                (least + u128::from(mix(luck ^ 15)) % least, below(4).min(1))
            }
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
        if one_in(8, 16) {
            let block = shaped(1 + u128::from(mix(luck ^ 17) % SHAPES), case.seed, 5, 16);
            case.iv = u128::from_be_bytes(block.try_into().expect("it has 16 bytes"));
        }
        if one_in(3, 18) {
            case.nonce_shape = 1 + u128::from(mix(luck ^ 19) % SHAPES);
        }
        if len > 1 << 16 && one_in(2, 20) {
            case.unit_len = u128::from(mix(luck ^ 21)) % len;
        }
        case.nonce_len =
            tail(64, 8).filter(|_| !reference).unwrap_or(below(1024).saturating_sub(863));
        case.tag = below(14).saturating_sub(7);
        [case.key_shape, case.data_shape, case.aad_shape] =
            [40, 16, 16].map(|odds| below(odds).saturating_sub(u128::from(odds) - 6));
        case.from_ciphertext = below(2);
        let has_stream = len >> 20 == 4 || (len < 4 << 20 && one_in(512, 9));
        case.interface = if has_stream { 2 } else { below(8) / 7 };
        // Starting threads takes as long as several cases.
        case.used_key = match one_in(512, 22) {
            true => History::SharedByThreads as u128,
            false => [0, 0, 0, 1, 1, 2, 3, 4, 5, 5][(mix(luck ^ 10) % 10) as usize],
        };
        case.misuse = if one_in(64, 23) { 1 + u128::from(mix(luck ^ 24) % 4096) } else { 0 };
        // The oracle for wider blocks is slow.
        case.wide = if one_in(if len < 1 << 19 { 8 } else { 64 }, 11) {
            1 + u128::from(one_in(2, 12))
        } else {
            0
        };
        if one_in(2, 25) {
            case.forgery = u128::from(mix(luck ^ 26) % 256);
        }
        if one_in(6, 27) {
            case.batch = 1 + u128::from(mix(luck ^ 28) % if one_in(8, 29) { 70 } else { 11 });
        }
        if mode.is_none() && case.interface != 2 && one_in(4, 13) {
            case.in_aead(1 + u128::from(one_in(2, 30)))
        } else {
            case
        }
    }

    pub(crate) fn in_aead(self, aead: u128) -> Self {
        Self { mode: Mode::Aead as u128, aead, ..self }
    }

    /// Case number `index` of the sequence that `seed` names.
    pub fn seeded(seed: u64, index: u64) -> Self {
        // These take a large part of a second each, so they come at fixed places, early and then rarely.
        if let Some(huge) = [(700, 1 << 21), (300_000, 1 << 24)]
            .iter()
            .position(|(first, period)| index % period == *first)
        {
            return Self {
                mode: Mode::Aead as u128,
                huge: 1 + huge as u128,
                backend: (index >> 21).into(),
                ..Self::default()
            };
        }
        let start = mix(mix(seed) ^ index);
        let words: [_; 11] =
            std::array::from_fn(|i| mix(start.wrapping_add(i as u64)).to_le_bytes());
        let case = Self::from_bytes(words.as_flattened(), None);
        // Chance alone would take minutes to bring the longest lengths, so they have fixed places too.
        match (index % (1 << 24) / 8192, index % 8192) {
            (turn @ ..84, 4000) => case.lengthened(turn.into()),
            _ if index % 4 == 3 => case.swept(index / 4).unwrap_or(case),
            _ => case,
        }
    }

    /// In 84 turns, gives each mode and direction one call of just over 1, 2, 4, 8, 16 and 32 MiB.
    fn lengthened(self, turn: u128) -> Self {
        let (mode, decrypt, least) = (turn % 7, turn / 7 % 2, 1 << 20 << (turn / 14));
        let case = Self {
            mode,
            decrypt,
            len: least + self.seed % (least / 8),
            units: Units::Single as u128,
            interface: self.interface % 2,
            two_buffers: self.two_buffers | u128::from(least >= 32 << 20),
            // The widest backends bypass the caches only for output that is aligned.
            output_shift: self.output_shift / 16 * 16,
            first_cut: 0,
            second_cut: 0,
            reference: 0,
            wide: 0,
            aead: 0,
            ..self
        };
        mode.checked_sub(Mode::ALL.len() as u128).map_or(case, |other| case.in_aead(1 + other))
    }
}
