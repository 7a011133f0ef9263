//! A set of packets whose lengths differ. The text of each packet has vectors of its own.
//!
//! The last vectors of all packets go through the rounds together, in straight-line code. Before that, each
//! packet's *lead*, which is the rest of its text, is processed alone. The packets' sums are then folded into one
//! lane each.

use super::super::counters::{count_of_j0, counts_from};
use super::super::ghash::blocks_in;
use super::super::karatsuba::{Entries, Products};
use super::{Keys, blocks};
use crate::backend::Packet;
use crate::backend::byte_order::BigEndian;
use crate::backend::simd::Vector;

/// The bytes of text before its last vector.
#[inline(always)]
fn lead_len<V: Vector>(len: usize) -> usize {
    len.saturating_sub(1) % (16 * blocks::<V>()) / V::BYTES * V::BYTES
}

impl<V: Vector, const DECRYPT: bool> Keys<'_, V, DECRYPT> {
    /// The packet's nonce and the first round key, which turn a count into the state before round 1.
    #[inline(always)]
    fn base(&self, packet: &Packet<'_>) -> V {
        self.cipher.start(V::splat(&packet.nonce_block).pin())
    }

    /// Transforms the first `N` vectors of the `rest` of a text, which starts `at` bytes into it. Returns their ciphertext.
    #[cfg_attr(optimised, inline(always))]
    fn transform<const N: usize>(self, base: V, rest: &mut [u8], at: usize) -> [V; N] {
        let cipher = self.cipher.reload_keys();
        let mut state = V::load_group::<N>(counts_from(at % (16 * blocks::<V>())));
        unroll!(i in [0 1 2 3] below N, { state[i] = state[i] ^ base });
        cipher.rounds::<1, N>(&mut state);
        let input = V::load_group::<N>(rest);
        cipher.finish_all(&mut state, input);
        V::store_group(state, rest);
        if DECRYPT { input } else { state }
    }

    /// Hashes `N` vectors of ciphertext, which start the last `len` bytes of a text.
    #[cfg_attr(optimised, inline(always))]
    fn hash<const N: usize>(self, ciphertext: [V; N], len: usize, sum: &mut Products<V>) {
        let run = self.powers.last(blocks_in(len) + 1);
        let powers = Entries::of_run::<V>(run, N * V::BYTES);
        unroll!(i in [0 2] below N - 1, {
            let pair = [ciphertext[i], ciphertext[i + 1]];
            sum.add_blocks::<BigEndian, 2>(powers, i * V::BYTES, pair, V::zero());
        });
        if const { N % 2 == 1 } {
            sum.add_blocks::<BigEndian, 1>(
                powers,
                (N - 1) * V::BYTES,
                [ciphertext[N - 1]],
                V::zero(),
            );
        }
    }

    /// Transforms `N` vectors, and then hashes their ciphertext.
    #[cfg_attr(optimised, inline(always))]
    fn vectors<const N: usize>(self, base: V, rest: &mut [u8], at: usize, sum: &mut Products<V>) {
        self.hash(self.transform::<N>(base, rest, at), rest.len(), sum);
    }

    /// Transforms the packet's lead. Returns its products, and those of associated data that is over a block long.
    #[cfg_attr(optimised, inline(always))]
    fn lead(self, packet: &mut Packet<'_>) -> Products<V> {
        let base = Self { cipher: self.cipher.reload_keys(), ..self }.base(packet);
        let (mut aad, data, mut sum, mut at) = (packet.aad, &mut *packet.data, Products::zero(), 0);
        assert!(data.len() < 16 * blocks::<V>());
        if aad.len() > 16 {
            while !aad.is_empty() {
                let run = self.powers.last(blocks_in(aad.len()) + blocks_in(data.len()) + 1);
                let (powers, blocks) = (Entries::new(run.entries(V::BYTES)), [V::load_up_to(aad)]);
                sum.add_blocks::<BigEndian, 1>(powers, 0, blocks, V::zero());
                aad = aad.get(V::BYTES..).unwrap_or_default();
            }
        }
        let mut rest = data;
        // Where there are registers for it, encryption hashes a group only once the next group's rounds have begun.
        // Multiplications that wait for their own blocks' rounds would fill the CPU's queue.
        let (defers_hash, mut pending) = (const { !DECRYPT && V::REGISTERS >= 32 }, [base; 4]);
        while rest.len() > 4 * V::BYTES {
            let ciphertext = self.transform::<4>(base, rest, at);
            if !defers_hash {
                self.hash(ciphertext, rest.len(), &mut sum);
            } else if at > 0 {
                self.hash(pending, rest.len() + 4 * V::BYTES, &mut sum);
            }
            (rest, at, pending) = (&mut rest[4 * V::BYTES..], at + 4 * V::BYTES, ciphertext);
        }
        if defers_hash && at > 0 {
            self.hash(pending, rest.len() + 4 * V::BYTES, &mut sum);
        }
        if rest.len() > 3 * V::BYTES {
            self.vectors::<3>(base, rest, at, &mut sum);
        } else if rest.len() > 2 * V::BYTES {
            self.vectors::<2>(base, rest, at, &mut sum);
        } else if rest.len() > V::BYTES {
            self.vectors::<1>(base, rest, at, &mut sum);
        }
        sum
    }

    /// Ends the rounds of a packet's last vector, transforms that part of its `data`, and returns its products.
    #[cfg_attr(optimised, inline(always))]
    fn finish_last_vector(self, state: V, last_key: V, data: &mut [u8]) -> Products<V> {
        let at = lead_len::<V>(data.len());
        let end = &mut data[at..];
        assert!(end.len() <= V::BYTES);
        let input = V::load_end(end);
        let output = self.cipher.finish_with(state, last_key ^ input);
        output.store_end(end);
        let ciphertext = if DECRYPT { input } else { output.truncate(end.len()) };
        let [plain, folded] = self.powers.last(blocks_in(end.len()) + 1).entries(V::BYTES);
        Products::of(ciphertext.reverse_bytes().pin(), V::load(plain), V::load(folded))
    }

    /// Transforms the last vector of each packet in a set, and writes its products to that packet's entry in
    /// `sums`. Returns the masks of the tags. `N` is one more than the lanes.
    #[cfg_attr(optimised, inline(always))]
    fn last_vectors<const N: usize>(
        self,
        set: &mut [Packet<'_>],
        sums: &mut [Products<V>; 4],
    ) -> V {
        let keys = Self { cipher: self.cipher.reload_keys(), powers: self.powers.reloaded() };
        let (mut state, mut nonces) = ([V::zero(); N], [V::Lane::zero(); 4]);
        unroll!(lane in [0 1 2 3] below N - 1, {
            let counts = V::load(counts_from(lead_len::<V>(set[lane].data.len())));
            state[lane] = keys.base(&set[lane]) ^ counts;
            nonces[lane] = V::Lane::load(&set[lane].nonce_block);
        });
        state[N - 1] = keys.cipher.start(V::from_array(nonces) ^ count_of_j0());
        keys.cipher.rounds::<1, N>(&mut state);
        let last_key = keys.cipher.last_key();
        let masks = keys.cipher.finish_with(state[N - 1], last_key).pin();
        unroll!(lane in [0 1 2 3] below N - 1, {
            sums[lane] = keys.finish_last_vector(state[lane], last_key, set[lane].data);
        });
        masks
    }

    /// The products of each packet's block of lengths and its short associated data, in that packet's lane.
    #[cfg_attr(optimised, inline(always))]
    fn other_blocks(self, set: &[Packet<'_>]) -> Products<V> {
        let powers = self.powers.reloaded();
        let [mut aad, mut aad_power] = [[V::Lane::zero(); 4]; 2];
        // Each packet has 16 bits for the length of its data, and 16 for that of its associated data.
        let mut lengths = [0u64; 2];
        unroll!(lane in [0 1 2 3] below V::LANES, {
            let Packet { aad: bytes, ref data, .. } = set[lane];
            if bytes.len() <= 16 {
                aad[lane] = V::load_short(bytes);
            }
            aad_power[lane] = V::Lane::load(powers.last(blocks_in(data.len()) % blocks::<V>() + 2).entries(16)[0]);
            lengths[lane / 2] |= ((bytes.len() << 16 | data.len()) as u64) << (32 * (lane % 2));
        });
        let (aad, power) = (V::from_array(aad).reverse_bytes().pin(), V::from_array(aad_power));
        let mut sum = Products::of(aad, power, power ^ power.swap_halves());

        // An index with its top bit set selects zero.
        let spread = V::from_lanes(|lane| {
            let half = |at: u128| u128::from(u64::MAX << 16) | (at + 1) << 8 | at;
            half(4 * lane + 2) << 64 | half(4 * lane)
        });
        let lengths = V::splat_integer(u128::from(lengths[1]) << 64 | u128::from(lengths[0]));
        let bits = lengths.shuffle(spread).shift_left(V::count(3)).pin();
        let [plain, folded] = powers.last(1).entries(16);
        sum.add(Products::of(bits, V::splat_bytes(plain), V::splat_bytes(folded)));
        sum
    }

    /// Transforms a set, and returns each packet's tag in its lane. `leads` is room for secrets.
    #[cfg_attr(optimised, inline(always))]
    pub fn mixed_set(self, set: &mut [Packet<'_>], leads: &mut [Products<V>; 4]) -> V {
        let mut has_leads = false;
        unroll!(lane in [0 1 2 3] below V::LANES, {
            has_leads = has_leads || set[lane].data.len() > V::BYTES || set[lane].aad.len() > 16;
        });
        if has_leads {
            for (packet, lead) in set.iter_mut().zip(&mut *leads) {
                *lead = self.lead(packet);
            }
        }
        let mut sums = [Products::zero(); 4];
        let masks = match V::LANES {
            2 => self.last_vectors::<3>(set, &mut sums),
            _ => self.last_vectors::<5>(set, &mut sums),
        };
        if has_leads {
            unroll!(lane in [0 1 2 3] below V::LANES, { sums[lane].add(leads[lane]) });
        }
        let mut sum = match V::LANES {
            2 => sums[0].sum_neighbours(sums[1]),
            _ => sums[0].sum_neighbours(sums[1]).sum_neighbours(sums[2].sum_neighbours(sums[3])),
        };
        sum.add(self.other_blocks(set));
        sum.reduce().pin().reverse_bytes() ^ masks
    }
}
