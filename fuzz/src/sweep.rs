//! Pairs of lengths for GCM that chance would seldom bring together.

use std::sync::LazyLock;

use crate::case::{Case, History, Mode};

/// The lengths of associated data at which a kernel changes its way of working.
const AAD_EDGES: [u128; 4] = [16, 128, 256, 512];
const DATA_EDGES: [u128; 14] =
    [16, 32, 48, 64, 80, 128, 256, 448, 512, 960, 1984, 4096, 8160, 12_288];
/// How many powers of the hash key a kernel may have. A message with more blocks needs a second reduction.
const POWERS: [u128; 8] = [9, 16, 17, 33, 36, 68, 100, 132];
/// The headers of TLS 1.3, ESP, TLS 1.2 and others.
const PROTOCOL_AAD: [u128; 4] = [5, 8, 13, 16];
/// More than any CPU has.
const BACKENDS: u64 = 8;

/// Lengths of associated data and of data.
static PAIRS: LazyLock<Vec<(u128, u128)>> = LazyLock::new(|| {
    let around = |edge: u128| [edge - 1, edge, edge + 1];
    let mut pairs = Vec::new();
    for aad in [0, 1, 5, 8, 13].into_iter().chain(AAD_EDGES.into_iter().flat_map(around)) {
        // One block holds the lengths.
        let filling =
            POWERS.into_iter().filter_map(|powers| powers.checked_sub(aad.div_ceil(16) + 2));
        let edges = DATA_EDGES.into_iter().chain(filling.map(|blocks| 16 * (blocks + 1)));
        pairs.extend(edges.flat_map(around).chain([0]).map(|len| (aad, len)));
    }
    let protocol_data = (1200..=1500).chain([4096, 16_385]);
    pairs.extend(protocol_data.flat_map(|len| PROTOCOL_AAD.map(|aad| (aad, len))));
    pairs
});

impl Case {
    /// Gives each pair to each backend, in both directions, on a new key and on a used one. Returns `None`
    /// once the `turn` is past all of those.
    pub(crate) fn swept(self, turn: u64) -> Option<Self> {
        let (round, (aad_len, len)) =
            (turn / PAIRS.len() as u64, PAIRS[turn as usize % PAIRS.len()]);
        let history = if round / 2 % 2 == 0 { History::UsedTwice } else { History::New };
        (round < 4 * BACKENDS).then_some(Self {
            mode: Mode::Aead as u128,
            backend: (round / 4).into(),
            decrypt: (round % 2).into(),
            used_key: history as u128,
            len,
            aad_len,
            key_size: self.key_size,
            seed: self.seed,
            two_buffers: self.two_buffers,
            ..Self::default()
        })
    }
}
