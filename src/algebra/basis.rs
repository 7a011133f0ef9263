//! Bases of F over Z₂, and the lemma of the paper's section 4.

use core::array::from_fn;

use super::{BitMatrix, Gf};

/// A basis α₁, …, α₈ of GF(2⁸) over Z₂.
///
/// ```
/// use rondel::algebra::{Basis, BitMatrix, Gf};
///
/// let normal = Basis::normal(Gf(0x21)).unwrap();
/// assert_eq!(normal.dual().elements()[0], Gf(0x35));
/// // The linearised polynomial of a map is the same in every basis.
/// let l = BitMatrix::aes();
/// assert_eq!(normal.linearise(l), Basis::POLYNOMIAL.linearise(l));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Basis {
    s: BitMatrix,
    s_inverse: BitMatrix,
}

impl Basis {
    /// 1, z, …, z⁷.
    pub const POLYNOMIAL: Self = Self { s: BitMatrix::IDENTITY, s_inverse: BitMatrix::IDENTITY };

    /// The basis of these elements, unless they are linearly dependent.
    pub fn new(elements: [Gf; 8]) -> Option<Self> {
        let s = BitMatrix(elements.map(|element| element.0));
        Some(Self { s, s_inverse: s.inverse()? })
    }

    /// α, α², α⁴, …, α¹²⁸, if those are a basis.
    pub fn normal(alpha: Gf) -> Option<Self> {
        Self::new(alpha.conjugates())
    }

    /// Every normal basis with a primitive generator, in lexicographic order of the generator.
    pub fn primitive_normal() -> impl Iterator<Item = Self> {
        Gf::all().filter(|alpha| alpha.is_primitive()).filter_map(Self::normal)
    }

    /// α₁, …, α₈.
    pub fn elements(self) -> [Gf; 8] {
        self.s.0.map(Gf)
    }

    /// The paper's S, with (α₁, …, α₈)ᵗ = S·(1, z, …, z⁷)ᵗ.
    pub fn matrix(self) -> BitMatrix {
        self.s
    }

    /// The matrix M with (α₁, …, α₈)ᵗ = M·(the elements of `other`)ᵗ.
    pub fn change_from(self, other: Self) -> BitMatrix {
        self.s * other.s_inverse
    }

    /// The basis β₁, …, β₈ for which Tr(αᵢβⱼ) is 1 when i = j and 0 otherwise.
    pub fn dual(self) -> Self {
        let alpha = self.elements();
        let traces = |beta: Gf| (0..8).map(|i| (alpha[i] * beta).trace().0 << i).sum::<u8>();
        // The trace form is non-degenerate, so `traces` is a linear bijection.
        let to_traces = BitMatrix::of(|beta| Gf(traces(beta)));
        let from_traces = to_traces.inverse().expect("the trace form is non-degenerate");
        Self { s: from_traces.transpose(), s_inverse: to_traces.transpose() }
    }

    /// λ₀, …, λ₇ such that Σ λᵢ u^(2ⁱ) is the linear map `l`: the lemma B·S·Lᵗ·S⁻¹·(α₁, …, α₈)ᵗ,
    /// where row i of B is the dual basis to the power 2ⁱ.
    pub fn linearise(self, l: BitMatrix) -> [Gf; 8] {
        let images = self.s * l.transpose() * self.s_inverse * self.elements();
        let beta = self.dual().elements();
        from_fn(|i| (0..8).map(|j| beta[j].pow(1 << i) * images[j]).sum())
    }
}
