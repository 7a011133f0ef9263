//! A set of packets of equal lengths. Each packet stays in one lane, so vector i holds block i of every packet.
//!
//! All lanes then have the same count and the same power of the hash key, and nothing is summed across lanes.
//!
//! A vector of four lanes can also hold four blocks of one packet, which then take one load and one store. This
//! layout is called *by packet*. A transposition converts between the two layouts.

use super::super::counters::{count_of_j0, counts_from};
use super::super::ghash::blocks_in;
use super::super::karatsuba::Products;
use super::Keys;
use crate::backend::powers::Run;
use crate::backend::request::lengths_block;
use crate::backend::simd::{Vector, opaque};
use crate::backend::{Block, Packet};

/// The products of the block of lengths, which are kept for as long as the lengths stay the same.
pub(super) struct Lengths<V> {
    aad: usize,
    data: usize,
    products: Products<V>,
}

impl<V: Vector> Lengths<V> {
    #[inline(always)]
    pub fn empty() -> Self {
        Self { aad: 0, data: 0, products: Products::zero() }
    }
}

/// The 16 bytes from offset r on are a shuffle that moves the first r bytes of a block to its end.
const TO_THE_END: [u8; 32] = window(false);
/// The same for one that turns the last r bytes into the integer of a block which starts with them.
const END_AS_INTEGER: [u8; 32] = window(true);

/// Sixteen indices that select zero, and then those of all bytes.
const fn window(descends: bool) -> [u8; 32] {
    let (mut indices, mut i) = ([0xff; 32], 0);
    while i < 16 {
        indices[16 + i] = if descends { 15 - i as u8 } else { i as u8 };
        i += 1;
    }
    indices
}

/// The text and the nonce of each packet in a set. All texts have the length `len`.
struct Texts<'a> {
    each: [&'a mut [u8]; 4],
    nonces: [&'a Block; 4],
    len: usize,
}

impl Texts<'_> {
    /// The block that starts `at` bytes into each text.
    #[cfg_attr(optimised, inline(always))]
    fn load<V: Vector>(&self, at: usize) -> V {
        let mut lanes = [V::Lane::zero(); 4];
        unroll!(lane in [0 1 2 3] below V::LANES, { lanes[lane] = V::Lane::load(&self.each[lane][at..]) });
        V::from_array(lanes)
    }

    #[cfg_attr(optimised, inline(always))]
    fn store<V: Vector>(&mut self, at: usize, blocks: V) {
        unroll!(lane in [0 1 2 3] below V::LANES, { blocks.lane(lane).store(&mut self.each[lane][at..]) });
    }

    /// Takes the first `len` bytes off each text.
    #[inline(always)]
    fn skip<V: Vector>(&mut self, len: usize) {
        unroll!(lane in [0 1 2 3] below V::LANES, {
            self.each[lane] = &mut core::mem::take(&mut self.each[lane])[len..];
        });
        self.len -= len;
    }
}

/// The hash of a set.
struct Hash<V> {
    sum: Products<V>,
    /// Encryption hashes four blocks only once the next rounds have begun. Multiplications that wait for
    /// their own blocks' rounds would fill the CPU's queue, and keep those next rounds from starting.
    pending: [V; 4],
}

impl<V: Vector> Hash<V> {
    /// Adds four blocks, which come before so many bytes of text.
    #[cfg_attr(optimised, inline(always))]
    fn add(&mut self, powers: Run<'_>, [a, b, c, d]: [V; 4], later: usize) {
        let run = powers.last(4 + blocks_in(later) + 1);
        self.sum.add_across::<2>(run, 0, [a, b]);
        self.sum.add_across::<2>(run, 2, [c, d]);
    }
}

impl<V: Vector, const DECRYPT: bool> Keys<'_, V, DECRYPT> {
    /// The state before round 1 for `N` blocks from block `index` on, given the nonces and the first round key.
    #[cfg_attr(optimised, inline(always))]
    fn counters<const N: usize>(base: V, index: usize) -> [V; N] {
        let (counts, mut state) =
            (counts_from(16 * (index % super::blocks::<V>())).as_chunks().0, [base; N]);
        unroll!(i in [0 1 2 3 4 5] below N, { state[i] = base ^ V::splat(&counts[i]) });
        state
    }

    /// For four lanes: the state before round 1 for four blocks from block `index` on, laid out by packet.
    #[cfg_attr(optimised, inline(always))]
    fn counters_by_packet<const N: usize>(self, texts: &Texts<'_>, index: usize) -> [V; N] {
        let counts = V::load(counts_from(16 * (index % super::blocks::<V>())));
        let mut state = [self.cipher.start(counts).pin(); N];
        unroll!(i in [0 1 2 3] below N, { state[i] = state[i] ^ V::splat(texts.nonces[i]) });
        state
    }

    /// For four lanes: ends the rounds of four blocks, and transforms 49 to 64 bytes of each text with one load and
    /// one store. The `state` may have either layout. Returns the ciphertext as integers, with each packet in its lane.
    #[cfg_attr(optimised, inline(always))]
    fn finish_four(
        self,
        mut state: [V; 4],
        is_by_packet: bool,
        texts: &mut Texts<'_>,
        len: usize,
    ) -> [V; 4] {
        let mut input = [V::zero(); 4];
        unroll!(i in [0 1 2 3] { input[i] = V::load_end(&texts.each[i][..len]) });
        if !is_by_packet {
            input = V::transposed_four(input);
        }
        self.cipher.finish_all(&mut state, input);
        let mut blocks = if DECRYPT { input } else { state };
        if is_by_packet {
            blocks = V::transposed_four(blocks);
        }
        if !DECRYPT {
            blocks[3] =
                blocks[3] & V::repeat(V::Lane::from_lanes(|_| u128::MAX).truncate(len - 48));
        }
        unroll!(i in [0 1 2 3] { blocks[i] = blocks[i].reverse_bytes().pin() });
        let output = if is_by_packet { state } else { V::transposed_four(state) };
        unroll!(i in [0 1 2 3] { output[i].store_end(&mut texts.each[i][..len]) });
        blocks
    }

    /// Transforms and hashes the next four blocks, which are not the last.
    #[cfg_attr(optimised, inline(always))]
    fn four_blocks(self, nonces: V, index: usize, texts: &mut Texts<'_>, hash: &mut Hash<V>) {
        let cipher = self.cipher.reload_keys();
        let is_by_packet = const { V::LANES == 4 };
        let mut state = match is_by_packet {
            true => self.counters_by_packet(texts, index),
            false => Self::counters::<4>(cipher.start(nonces).pin(), index),
        };
        cipher.rounds::<1, 4>(&mut state);
        if !DECRYPT && index > 0 {
            hash.add(self.powers, hash.pending, texts.len);
        }
        let blocks = if is_by_packet {
            self.finish_four(state, is_by_packet, texts, 64)
        } else {
            let mut blocks = [texts.load(0), texts.load(16), texts.load(32), texts.load(48)];
            cipher.finish_all(&mut state, blocks);
            unroll!(i in [0 1 2 3] {
                texts.store(16 * i, state[i]);
                blocks[i] = if DECRYPT { blocks[i] } else { state[i] }.reverse_bytes().pin();
            });
            blocks
        };
        if DECRYPT {
            hash.add(self.powers, blocks, texts.len - 64);
        } else {
            hash.pending = blocks;
        }
    }

    /// Transforms and hashes the last `N - 1` blocks, and returns the masks of the tags. A single block may
    /// be empty.
    #[cfg_attr(optimised, inline(always))]
    fn last_blocks<const N: usize>(
        self,
        nonces: V,
        index: usize,
        texts: &mut Texts<'_>,
        hash: &mut Hash<V>,
    ) -> V {
        if V::KEY_FIRST {
            // This makes each size start differently. The compiler would otherwise share half of round 1 between
            // two sizes, and Arm fuses a round's two instructions only if they are adjacent.
            opaque(&N);
        }
        let (cipher, len) = (self.cipher.reload_keys(), texts.len);
        let base = cipher.start(nonces).pin();
        // Encryption keeps each packet in its lane, or the hash would wait for the rounds and then for a transposition.
        let is_by_packet = const { V::LANES == 4 && N == 5 && DECRYPT };
        let mut state = match is_by_packet {
            true => self.counters_by_packet(texts, index),
            false => Self::counters::<N>(base, index),
        };
        state[N - 1] = base ^ count_of_j0();
        cipher.rounds::<1, N>(&mut state);
        if !DECRYPT && N > 2 && index > 0 {
            hash.add(self.powers, hash.pending, 16 * (N - 1));
        }
        let (last_key, mut blocks) = (cipher.last_key(), [V::zero(); N]);
        let masks = cipher.finish_with(state[N - 1], last_key).pin();
        let keystream = cipher.finish_with(state[N - 2], last_key);
        if const { N == 2 } {
            let mut lanes = [V::Lane::zero(); 4];
            unroll!(lane in [0 1 2 3] below V::LANES, {
                let input = V::load_short(texts.each[lane]);
                let output = input ^ keystream.lane(lane);
                V::store_short(output, texts.each[lane]);
                lanes[lane] = if DECRYPT { input } else { output.truncate(len) };
            });
            blocks[0] = V::from_array(lanes).reverse_bytes().pin();
        } else if const { V::LANES == 4 && N == 5 } {
            let four =
                self.finish_four(core::array::from_fn(|i| state[i]), is_by_packet, texts, len);
            unroll!(i in [0 1 2 3] below N, { blocks[i] = four[i] });
        } else {
            // The last 16 bytes overlap the block before them. They are loaded before that block is stored,
            // and are stored before it too, so that it replaces the bytes which they share.
            let in_last = len - 16 * (N - 2);
            let (last, before) = (texts.load::<V>(len - 16), texts.load::<V>(16 * (N.max(3) - 3)));
            let output = last ^ keystream.shuffle(V::splat_bytes(&TO_THE_END[in_last..]));
            texts.store(len - 16, output);
            let order = V::splat_bytes(&END_AS_INTEGER[in_last..]);
            blocks[N - 2] = if DECRYPT { last } else { output }.shuffle(order).pin();
            unroll!(i in [0 1 2 3] below N - 2, {
                let input = if i + 3 == N { before } else { texts.load(16 * i) };
                let output = cipher.finish_with(state[i], last_key ^ input);
                texts.store(16 * i, output);
                blocks[i] = if DECRYPT { input } else { output }.reverse_bytes().pin();
            });
        }
        let (run, sum) = (self.powers.last(N), &mut hash.sum);
        unroll!(i in [0 2] below N - 2, { sum.add_across::<2>(run, i, [blocks[i], blocks[i + 1]]) });
        if const { N.is_multiple_of(2) } {
            sum.add_across::<1>(run, N - 2, [blocks[N - 2]]);
        }
        masks
    }

    /// Hashes the associated data, which has `len` bytes in each packet, and comes before so many `later` blocks.
    #[cfg_attr(optimised, inline(always))]
    fn add_aad(self, set: &[Packet<'_>], len: usize, later: usize, sum: &mut Products<V>) {
        let (mut lanes, mut each) = ([V::Lane::zero(); 4], [&[][..]; 4]);
        unroll!(lane in [0 1 2 3] below V::LANES, { each[lane] = &set[lane].aad[..len] });
        while each[0].len() > 16 {
            let run = self.powers.last(blocks_in(each[0].len()) + later);
            unroll!(lane in [0 1 2 3] below V::LANES, {
                (lanes[lane], each[lane]) = (V::Lane::load(each[lane]), &each[lane][16..]);
            });
            sum.add_across::<1>(run, 0, [V::from_array(lanes).reverse_bytes().pin()]);
        }
        if len > 0 {
            unroll!(lane in [0 1 2 3] below V::LANES, { lanes[lane] = V::load_short(each[lane]) });
            sum.add_across::<1>(
                self.powers.last(1 + later),
                0,
                [V::from_array(lanes).reverse_bytes().pin()],
            );
        }
    }

    /// Transforms a set, and returns each packet's tag in its lane.
    #[cfg_attr(optimised, inline(always))]
    pub fn equal_set(self, set: &mut [Packet<'_>], lengths: &mut Lengths<V>) -> V {
        let (aad, len) = (set[0].aad.len(), set[0].data.len());
        assert!(len <= 16 * (super::blocks::<V>() - 4));
        if (lengths.aad, lengths.data) != (aad, len) {
            let mut products = Products::zero();
            let block = V::splat_integer(lengths_block(aad as u64, len as u64));
            products.add_across::<1>(self.powers.last(1), 0, [block]);
            *lengths = Lengths { aad, data: len, products };
        }
        // On x86 the products stay in memory. Arm has registers to spare for them.
        let mut sum = if V::KEY_FIRST { lengths.products } else { opaque(lengths).products };
        self.add_aad(set, aad, blocks_in(len) + 1, &mut sum);

        let (mut nonces, mut texts) =
            ([V::Lane::zero(); 4], Texts { each: Default::default(), nonces: [&[0; 16]; 4], len });
        let mut packets = set.iter_mut();
        unroll!(lane in [0 1 2 3] below V::LANES, {
            let packet = packets.next().expect("a set has a packet for each lane");
            (nonces[lane], texts.each[lane]) = (V::Lane::load(&packet.nonce_block), &mut packet.data[..len]);
            texts.nonces[lane] = &packet.nonce_block;
        });
        let (nonces, mut index) = (V::from_array(nonces), 0);
        let mut hash = Hash { sum, pending: [nonces; 4] };
        // This leaves at least two blocks, since the last may overlap the one before it.
        while texts.len > 80 {
            self.four_blocks(nonces, index, &mut texts, &mut hash);
            texts.skip::<V>(64);
            index += 4;
        }
        let masks = match texts.len {
            ..=16 => self.last_blocks::<2>(nonces, index, &mut texts, &mut hash),
            17..=32 => self.last_blocks::<3>(nonces, index, &mut texts, &mut hash),
            33..=48 => self.last_blocks::<4>(nonces, index, &mut texts, &mut hash),
            49..=64 => self.last_blocks::<5>(nonces, index, &mut texts, &mut hash),
            _ => self.last_blocks::<6>(nonces, index, &mut texts, &mut hash),
        };
        hash.sum.reduce().pin().reverse_bytes() ^ masks
    }
}
