//! The field F = Z₂\[z\]/μ(z), with μ(z) = z⁸ + z⁴ + z³ + z + 1.

use core::fmt;
use core::iter::Sum;
use core::ops::{Add, AddAssign, Mul};

/// An element of GF(2⁸). Bit k is the coefficient of zᵏ.
///
/// ```
/// use rondel::algebra::Gf;
///
/// assert_eq!(Gf(0x57) * Gf(0x83), Gf(0xc1));
/// assert_eq!(Gf(0x21).to_string(), "z^5 + 1");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Gf(pub u8);

const MU: u16 = 0b1_0001_1011;

/// The powers of the generator z + 1, and their logarithms, from the definition of the field.
const POWERS_AND_LOGS: ([u8; 255], [u8; 256]) = {
    let (mut powers, mut logs) = ([0; 255], [0; 256]);
    let (mut power, mut exponent) = (1u16, 0);
    while exponent < 255 {
        powers[exponent] = power as u8;
        logs[power as usize] = exponent as u8;
        power ^= power << 1;
        if power >> 8 == 1 {
            power ^= MU;
        }
        exponent += 1;
    }
    (powers, logs)
};
static POWERS: [u8; 255] = POWERS_AND_LOGS.0;
static LOGS: [u8; 256] = POWERS_AND_LOGS.1;

impl Gf {
    /// The additive identity.
    pub const ZERO: Self = Self(0);
    /// The multiplicative identity.
    pub const ONE: Self = Self(1);
    /// The class of z.
    pub const Z: Self = Self(2);

    /// All 256 elements, in lexicographic order.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..=u8::MAX).map(Self)
    }

    /// The product, for constant expressions, where `*` is not allowed.
    pub(crate) const fn times(self, other: Self) -> Self {
        if self.0 == 0 || other.0 == 0 {
            return Self::ZERO;
        }
        Self(POWERS[(LOGS[self.0 as usize] as usize + LOGS[other.0 as usize] as usize) % 255])
    }

    /// This element to a power, with 0⁰ = 1.
    pub const fn pow(self, exponent: u32) -> Self {
        match (self.0, exponent) {
            (_, 0) => Self::ONE,
            (0, _) => Self::ZERO,
            (u, _) => Self(POWERS[LOGS[u as usize] as usize * (exponent % 255) as usize % 255]),
        }
    }

    /// The multiplicative inverse; zero has none.
    pub fn inverse(self) -> Option<Self> {
        (self != Self::ZERO).then(|| self.pow(254))
    }

    /// u, u², u⁴, …, u¹²⁸.
    pub fn conjugates(self) -> [Self; 8] {
        core::array::from_fn(|i| self.pow(1 << i))
    }

    /// The trace to Z₂: the sum of the conjugates, which is zero or one.
    pub fn trace(self) -> Self {
        self.conjugates().into_iter().sum()
    }

    /// The multiplicative order; zero has none.
    pub fn order(self) -> Option<u8> {
        (1..=u8::MAX).find(|&n| self.pow(n.into()) == Self::ONE)
    }

    /// Whether the powers of this element are all the non-zero elements.
    pub fn is_primitive(self) -> bool {
        self.order() == Some(255)
    }

    /// The least n with `base`ⁿ equal to this element, if there is one.
    pub fn log(self, base: Self) -> Option<u8> {
        (0..u8::MAX).find(|&n| base.pow(n.into()) == self)
    }
}

impl Add for Gf {
    type Output = Self;

    #[expect(clippy::suspicious_arithmetic_impl, reason = "coefficients add modulo 2")]
    fn add(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }
}

impl AddAssign for Gf {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul for Gf {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.times(other)
    }
}

impl Sum for Gf {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl fmt::Display for Gf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let degrees = (0..8).rev().filter(|k| self.0 >> k & 1 == 1);
        write_sum(f, degrees.map(|k| (Self::ONE, [('z', k)])))
    }
}

/// Writes a sum of terms, each a non-zero coefficient and the degree of every variable.
pub(super) fn write_sum<const VARIABLES: usize>(
    f: &mut fmt::Formatter<'_>,
    terms: impl Iterator<Item = (Gf, [(char, usize); VARIABLES])>,
) -> fmt::Result {
    let mut plus = "";
    for (coefficient, monomial) in terms {
        f.write_str(plus)?;
        plus = " + ";
        let constant = monomial.iter().all(|&(_, degree)| degree == 0);
        match (coefficient.0.count_ones(), coefficient) {
            (_, Gf::ONE) if constant => f.write_str("1")?,
            (_, Gf::ONE) => {}
            (1, _) if constant => write!(f, "{coefficient}")?,
            (1, _) => write!(f, "{coefficient} ")?,
            _ => write!(f, "({coefficient})")?,
        }
        for (variable, degree) in monomial {
            match degree {
                0 => {}
                1 => write!(f, "{variable}")?,
                _ => write!(f, "{variable}^{degree}")?,
            }
        }
    }
    if plus.is_empty() { f.write_str("0") } else { Ok(()) }
}
