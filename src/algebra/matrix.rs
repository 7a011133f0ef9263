//! Linear maps of F over Z₂.

use core::array::from_fn;
use core::fmt;
use core::ops::Mul;

use super::Gf;

/// An 8 × 8 matrix over Z₂. Bit j of element i is the entry in row i, column j.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BitMatrix(pub [u8; 8]);

impl BitMatrix {
    /// I₈.
    pub const IDENTITY: Self = Self([1, 2, 4, 8, 16, 32, 64, 128]);

    /// The matrix of a Z₂-linear map in the basis 1, z, …, z⁷: column j is the image of zʲ.
    pub fn of(map: impl Fn(Gf) -> Gf) -> Self {
        Self(from_fn(|j| map(Gf(1 << j)).0)).transpose()
    }

    /// The paper's L, the linear part of the S-box: f ↦ (z⁴ + z³ + z² + z + 1)·f mod z⁸ + 1.
    pub fn aes() -> Self {
        Self::of(|f| (0..5).map(|k| Gf(f.0.rotate_left(k))).sum())
    }

    /// The image of `f`, taken as a column of coefficients.
    pub fn apply(self, f: Gf) -> Gf {
        (0..8).map(|i| Gf(((self.0[i] & f.0).count_ones() as u8 & 1) << i)).sum()
    }

    /// The transpose.
    pub fn transpose(self) -> Self {
        Self(from_fn(|i| (0..8).map(|j| (self.0[j] >> i & 1) << j).sum()))
    }

    /// The inverse, by Gauss-Jordan elimination, unless the matrix is singular.
    pub fn inverse(self) -> Option<Self> {
        let mut rows: [(u8, u8); 8] = from_fn(|i| (self.0[i], 1 << i));
        for column in 0..8 {
            let pivot = (column..8).find(|&i| rows[i].0 >> column & 1 == 1)?;
            rows.swap(column, pivot);
            let (left, right) = rows[column];
            for (i, row) in rows.iter_mut().enumerate() {
                if i != column && row.0 >> column & 1 == 1 {
                    *row = (row.0 ^ left, row.1 ^ right);
                }
            }
        }
        Some(Self(rows.map(|(_, right)| right)))
    }
}

/// The product with a column of field elements.
impl Mul<[Gf; 8]> for BitMatrix {
    type Output = [Gf; 8];

    fn mul(self, column: [Gf; 8]) -> [Gf; 8] {
        self.0.map(|row| (0..8).filter(|j| row >> j & 1 == 1).map(|j| column[j]).sum())
    }
}

impl Mul for BitMatrix {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self((self * other.0.map(Gf)).map(|row| row.0))
    }
}

/// The rows, top first, with spaces between them.
impl fmt::Display for BitMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, rest @ ..] = self.0.map(u8::reverse_bits);
        write!(f, "{first:08b}")?;
        rest.iter().try_for_each(|row| write!(f, " {row:08b}"))
    }
}
