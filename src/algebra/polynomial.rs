//! F\[u\] modulo u²⁵⁶ + u.

use core::array::from_fn;
use core::fmt;
use core::ops::{Add, Mul};

use super::field::{Gf, write_sum};

/// A polynomial over GF(2⁸) modulo u²⁵⁶ + u. Each function from the field to itself is exactly one
/// of these. Element n is the coefficient of uⁿ.
///
/// ```
/// use rondel::algebra::{Gf, Polynomial};
///
/// let invert = Polynomial::monomial(Gf::ONE, 254);
/// assert_eq!(invert.compose(&invert).to_string(), "u");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Polynomial(pub [Gf; 256]);

impl Polynomial {
    /// The zero polynomial.
    pub const ZERO: Self = Self([Gf::ZERO; 256]);

    /// c·uⁿ, reduced.
    pub fn monomial(c: Gf, n: usize) -> Self {
        let mut monomial = Self::ZERO;
        monomial.0[reduced(n)] = c;
        monomial
    }

    /// Σ λᵢ u^(2ⁱ).
    pub fn linearised(lambda: [Gf; 8]) -> Self {
        (0..8).map(|i| Self::monomial(lambda[i], 1 << i)).fold(Self::ZERO, Add::add)
    }

    /// The paper's T_α, which is 1 at α and 0 elsewhere: u·Σ αⁱ u²⁵⁴⁻ⁱ, or u²⁵⁵ + 1 for α = 0.
    pub fn lagrange(alpha: Gf) -> Self {
        if alpha == Gf::ZERO {
            return Self::monomial(Gf::ONE, 255) + Self::monomial(Gf::ONE, 0);
        }
        Self(from_fn(|n| if n == 0 { Gf::ZERO } else { alpha.pow(255 - n as u32) }))
    }

    /// The polynomial of a function: Σ f(α)·T_α.
    pub fn interpolate(f: impl Fn(Gf) -> Gf) -> Self {
        let terms = Gf::all().map(|alpha| Self::monomial(f(alpha), 0) * Self::lagrange(alpha));
        terms.fold(Self::ZERO, Add::add)
    }

    /// The degree and coefficient of each non-zero term, highest degree first.
    pub fn terms(&self) -> impl Iterator<Item = (usize, Gf)> {
        self.0.into_iter().enumerate().rev().filter(|&(_, c)| c != Gf::ZERO)
    }

    /// The value at `u`.
    pub fn evaluate(&self, u: Gf) -> Gf {
        self.0.iter().rev().fold(Gf::ZERO, |value, &c| value * u + c)
    }

    /// This polynomial to a power.
    pub fn pow(&self, exponent: u32) -> Self {
        let bits = (0..u32::BITS - exponent.leading_zeros()).rev();
        bits.fold(Self::monomial(Gf::ONE, 0), |power, bit| {
            if exponent >> bit & 1 == 1 { power * power * *self } else { power * power }
        })
    }

    /// u ↦ self(inner(u)), by Horner's rule on polynomials.
    pub fn compose(&self, inner: &Self) -> Self {
        self.0.iter().rev().fold(Self::ZERO, |value, &c| value * *inner + Self::monomial(c, 0))
    }
}

/// The degree that uⁿ has once u²⁵⁶ = u is applied.
fn reduced(n: usize) -> usize {
    if n < 256 { n } else { (n - 1) % 255 + 1 }
}

impl Add for Polynomial {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(from_fn(|n| self.0[n] + other.0[n]))
    }
}

impl Mul for Polynomial {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let mut product = Self::ZERO;
        for (m, a) in self.terms() {
            for (n, b) in other.terms() {
                product.0[reduced(m + n)] += a * b;
            }
        }
        product
    }
}

impl fmt::Display for Polynomial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_sum(f, self.terms().map(|(n, c)| (c, [('u', n)])))
    }
}
