//! Measures of any 8-bit S-box.

use core::array::from_fn;
use core::iter::successors;

use super::{BitMatrix, Gf, Polynomial};

/// A function from bytes to bytes, as its table. It need not be a permutation.
///
/// ```
/// let aes = rondel::algebra::Sbox::aes();
/// assert_eq!(aes.differential_uniformity(), 4);
/// assert_eq!(aes.nonlinearity(), 112);
/// assert_eq!(aes.algebraic_degree(), 7);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sbox(pub [u8; 256]);

impl Sbox {
    /// The AES S-box from its three parts: inversion, the linear map L, and adding z⁶ + z⁵ + z + 1.
    pub fn aes() -> Self {
        let l = BitMatrix::aes();
        Self(from_fn(|u| (l.apply(Gf(u as u8).inverse().unwrap_or(Gf::ZERO)) + Gf(0x63)).0))
    }

    /// The image of `u`.
    pub fn apply(&self, u: Gf) -> Gf {
        Gf(self.0[usize::from(u.0)])
    }

    /// The one polynomial of degree at most 255 that has these values.
    pub fn polynomial(&self) -> Polynomial {
        Polynomial::interpolate(|u| self.apply(u))
    }

    /// The inverse, if this is a permutation.
    pub fn inverse(&self) -> Option<Self> {
        let mut inverse = Self([0; 256]);
        for u in Gf::all() {
            inverse.0[usize::from(self.apply(u).0)] = u.0;
        }
        Gf::all().all(|u| inverse.apply(self.apply(u)) == u).then_some(inverse)
    }

    /// The elements that map to themselves.
    pub fn fixed_points(&self) -> impl Iterator<Item = Gf> {
        Gf::all().filter(|&u| self.apply(u) == u)
    }

    /// `start`, its image, and so on, until just before an element would repeat.
    pub fn orbit(&self, start: Gf) -> impl Iterator<Item = Gf> {
        let mut seen = [false; 256];
        successors(Some(start), |&u| Some(self.apply(u)))
            .take_while(move |u| !core::mem::replace(&mut seen[usize::from(u.0)], true))
    }

    /// The cycles, if this is a permutation. Each starts at its least element, in that order.
    pub fn cycles(&self) -> Option<impl Iterator<Item = impl Iterator<Item = Gf>>> {
        self.inverse()?;
        let leaders = Gf::all().filter(|&start| self.orbit(start).all(|u| u >= start));
        Some(leaders.map(|start| self.orbit(start)))
    }

    /// The least common multiple of the cycle lengths, if this is a permutation.
    pub fn order(&self) -> Option<u64> {
        let lengths = self.cycles()?.map(|cycle| cycle.count() as u64);
        Some(lengths.fold(1, |order, length| order / gcd(order, length) * length))
    }

    /// The most solutions that S(u + a) + S(u) = b has, over all b and non-zero a.
    pub fn differential_uniformity(&self) -> u16 {
        let most_for = |a: usize| {
            let mut solutions = [0; 256];
            (0..256).for_each(|u| solutions[usize::from(self.0[u] ^ self.0[u ^ a])] += 1);
            solutions.into_iter().fold(0, u16::max)
        };
        (1..256).map(most_for).fold(0, u16::max)
    }

    /// The least Hamming distance from a non-zero sum of output bits to an affine function.
    pub fn nonlinearity(&self) -> u16 {
        let peak_of = |mask: u8| {
            let mut walsh = self.0.map(|v| 1 - 2 * ((v & mask).count_ones() as i16 & 1));
            for bit in (0..8).map(|k| 1 << k) {
                for u in (0..256).filter(|u| u & bit == 0) {
                    (walsh[u], walsh[u | bit]) =
                        (walsh[u] + walsh[u | bit], walsh[u] - walsh[u | bit]);
                }
            }
            walsh.into_iter().map(i16::unsigned_abs).fold(0, u16::max)
        };
        128 - (1..=u8::MAX).map(peak_of).fold(0, u16::max) / 2
    }

    /// The highest degree of an output bit as a Boolean polynomial in the input bits. That is the
    /// greatest binary weight of an exponent in the [`polynomial`](Self::polynomial).
    pub fn algebraic_degree(&self) -> u32 {
        self.polynomial().terms().map(|(n, _)| n.count_ones()).fold(0, u32::max)
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The largest order that a permutation of 256 elements has (Landau's function at 256).
pub fn largest_permutation_order() -> u64 {
    // A knapsack: one cycle for each prime, whose length is a power of it.
    let mut best = [1u64; 257];
    for prime in (2..=256usize).filter(|&p| (2..p).all(|d| p % d != 0)) {
        for room in (prime..=256).rev() {
            for length in successors(Some(prime), |q| Some(q * prime)).take_while(|&q| q <= room) {
                best[room] = best[room].max(best[room - length] * length as u64);
            }
        }
    }
    best[256]
}
