//! The ring R = F\[x, y\]/(x⁴ + 1, y⁴ + 1), and those of Rijndael's wider blocks.

use core::fmt;
use core::iter::Sum;
use core::ops::{Add, Mul};

use super::field::{Gf, write_sum};

/// An element Σ rᵢⱼ xⁱyʲ of R: a block, a state or a round key. Byte 4j + i of a block is rᵢⱼ.
///
/// ```
/// use rondel::algebra::{GAMMA, Ring};
///
/// assert_eq!(GAMMA.to_string(), "(z + 1)x^3 + x^2 + x + z");
/// assert_eq!(GAMMA.pow(4), Ring::ONE);
/// ```
pub type Ring = RingOf<16>;

/// A [`Ring`] element for blocks of `N` bytes: 16, 24 or 32. With Nb = N/4 columns, the ring is
/// F\[x, y\]/(x⁴ + 1, y^Nb + 1).
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RingOf<const N: usize>([u8; N]);

impl<const N: usize> RingOf<N> {
    /// How far ShiftRows moves each row to the left.
    const SHIFTS: [usize; 4] = match N {
        16 | 24 => [0, 1, 2, 3],
        32 => [0, 1, 3, 4],
        _ => panic!("a block has 16, 24 or 32 bytes"),
    };

    /// The additive identity.
    pub const ZERO: Self = Self([0; N]);
    /// The multiplicative identity.
    pub const ONE: Self = Self::monomial(Gf::ONE, 0, 0);

    /// The element that a block stands for.
    pub const fn from_block(block: [u8; N]) -> Self {
        Self(block)
    }

    /// The block that this element stands for.
    pub const fn to_block(self) -> [u8; N] {
        self.0
    }

    /// c·xⁱyʲ. Exponents count modulo 4 and Nb, since x⁴ = y^Nb = 1.
    pub const fn monomial(c: Gf, i: usize, j: usize) -> Self {
        let mut block = [0; N];
        block[4 * (j % (N / 4)) + i % 4] = c.0;
        Self(block)
    }

    /// The polynomial in x alone with these coefficients, the constant first.
    pub const fn in_x([a, b, c, d]: [u8; 4]) -> Self {
        let mut block = [0; N];
        [block[0], block[1], block[2], block[3]] = [a, b, c, d];
        Self(block)
    }

    /// rᵢⱼ, the coefficient of xⁱyʲ.
    pub const fn coefficient(self, i: usize, j: usize) -> Gf {
        Gf(self.0[4 * (j % (N / 4)) + i % 4])
    }

    /// Every (rᵢⱼ, i, j), zeros included.
    fn terms(self) -> impl DoubleEndedIterator<Item = (Gf, usize, usize)> {
        (0..N).map(move |n| (Gf(self.0[n]), n % 4, n / 4))
    }

    fn nonzero_terms(self) -> impl DoubleEndedIterator<Item = (Gf, usize, usize)> {
        self.terms().filter(|&(c, ..)| c != Gf::ZERO)
    }

    /// Σ f(rᵢⱼ) xⁱyʲ. With φ this is SubBytes.
    pub fn substitute(self, f: impl Fn(Gf) -> Gf) -> Self {
        self.terms().map(|(c, i, j)| Self::monomial(f(c), i, j)).sum()
    }

    /// Divides each row by a power of y. For AES this is r(x, y) ↦ r(xy³, y).
    pub fn shift_rows(self) -> Self {
        self.terms().map(|(c, i, j)| Self::monomial(c, i, j + N / 4 - Self::SHIFTS[i])).sum()
    }

    /// The inverse of [`shift_rows`](Self::shift_rows). For AES this is r(x, y) ↦ r(xy, y).
    pub fn unshift_rows(self) -> Self {
        self.terms().map(|(c, i, j)| Self::monomial(c, i, j + Self::SHIFTS[i])).sum()
    }

    /// This element to a power.
    pub fn pow(self, exponent: u32) -> Self {
        (0..u32::BITS - exponent.leading_zeros()).rev().fold(Self::ONE, |power, bit| {
            if exponent >> bit & 1 == 1 { power * power * self } else { power * power }
        })
    }
}

impl Ring {
    /// The inverse, if this is a unit. In characteristic 2, r⁴ = Σ rᵢⱼ⁴ lies in F, so r⁻¹ = r³/r⁴.
    pub fn inverse(self) -> Option<Self> {
        let scalar = self.pow(4).coefficient(0, 0).inverse()?;
        Some(Self::monomial(scalar, 0, 0) * self.pow(3))
    }

    /// The multiplicative order, if this is a unit. It divides 4·255.
    pub fn order(self) -> Option<u32> {
        (1..=1020).filter(|n| 1020 % n == 0).find(|&n| self.pow(n) == Self::ONE)
    }

    /// For a unit in x alone: the fewest non-zero coefficients that a non-zero column and its
    /// product with this element have together. `None` for any other element.
    pub fn branch_number(self) -> Option<usize> {
        let inverse = self.inverse().filter(|_| self.nonzero_terms().all(|(.., j)| j == 0))?;
        // The answer is at most 5, so one side has at most two terms. Scaling and multiplying by x
        // change no weight, which leaves the columns 1 + c·xⁱ.
        let columns = (1..4).flat_map(|i| Gf::all().map(move |c| Self::monomial(c, i, 0)));
        let weight = |r: Self| r.nonzero_terms().count();
        columns
            .map(|term| Self::ONE + term)
            .map(|column| weight(column) + weight(self * column).min(weight(inverse * column)))
            .min()
    }
}

impl<const N: usize> Add for RingOf<N> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(core::array::from_fn(|n| (Gf(self.0[n]) + Gf(other.0[n])).0))
    }
}

impl<const N: usize> Mul for RingOf<N> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let times_other = |(a, i, j)| other.terms().map(move |(b, k, l)| (a * b, i + k, j + l));
        self.nonzero_terms().flat_map(times_other).map(|(c, i, j)| Self::monomial(c, i, j)).sum()
    }
}

impl<const N: usize> Sum for RingOf<N> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl<const N: usize> zeroize::DefaultIsZeroes for RingOf<N> {}

impl<const N: usize> fmt::Display for RingOf<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_sum(f, self.nonzero_terms().rev().map(|(c, i, j)| (c, [('x', i), ('y', j)])))
    }
}

impl<const N: usize> fmt::Debug for RingOf<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ring").field(&self.0).finish()
    }
}

impl<const N: usize> Default for RingOf<N> {
    fn default() -> Self {
        Self::ZERO
    }
}
