//! The cipher of the paper's section 2.

use core::fmt;

use zeroize::Zeroizing;

use super::{Gf, Ring, RingOf};

/// γ = (z + 1)x³ + x² + x + z. Multiplication by it is MixColumns.
pub const GAMMA: Ring = Reference::GAMMA;

/// The S-box: the paper's permutation polynomial φ, evaluated at `u`.
pub fn phi(u: Gf) -> Gf {
    Gf(0b0000_0101) * u.pow(254)
        + Gf(0b0000_1001) * u.pow(253)
        + Gf(0b1111_1001) * u.pow(251)
        + Gf(0b0010_0101) * u.pow(247)
        + Gf(0b1111_0100) * u.pow(239)
        + u.pow(223)
        + Gf(0b1011_0101) * u.pow(191)
        + Gf(0b1000_1111) * u.pow(127)
        + Gf(0b0110_0011)
}

/// The affine polynomial ρ(u) = 𝓛⁻¹(u) + z² + 1, which undoes the affine half of the S-box.
pub fn rho(u: Gf) -> Gf {
    Gf(0b0110_1110) * u.pow(128)
        + Gf(0b1101_1011) * u.pow(64)
        + Gf(0b0101_1001) * u.pow(32)
        + Gf(0b0111_1000) * u.pow(16)
        + Gf(0b0101_1010) * u.pow(8)
        + Gf(0b0111_1111) * u.pow(4)
        + Gf(0b1111_1110) * u.pow(2)
        + Gf(0b0000_0101) * u
        + Gf(0b0000_0101)
}

/// The inverse S-box, ψ(u) = ρ(u)²⁵⁴.
pub fn psi(u: Gf) -> Gf {
    rho(u).pow(254)
}

/// The key given to [`Reference::new`] had this many bytes, and not 16, 24 or 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyLengthError(pub usize);

impl fmt::Display for KeyLengthError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the key has {} bytes; AES takes 16, 24 or 32", self.0)
    }
}

impl core::error::Error for KeyLengthError {}

/// What a traced run reports. In decryption each step is the inverse of the one named.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The state after φ (or ψ) on each coefficient.
    SubBytes,
    /// The state after x ↦ xy³ (or x ↦ xy).
    ShiftRows,
    /// The state after multiplication by γ (or γ⁻¹).
    MixColumns,
    /// The key that this round is about to add.
    RoundKey,
    /// The state after adding it.
    AddRoundKey,
}

/// AES-128, -192 and -256 in the ring R. **Slow, and not constant-time.**
///
/// ```
/// use rondel::algebra::Reference;
///
/// let key: [u8; 16] = std::array::from_fn(|i| i as u8);
/// let plaintext = 0x00112233_44556677_8899aabb_ccddeeff_u128.to_be_bytes();
/// let ciphertext = Reference::new(&key)?.encrypt(plaintext);
/// assert_eq!(u128::from_be_bytes(ciphertext), 0x69c4e0d8_6a7b0430_d8cdb780_70b4c55a);
/// # Ok::<(), rondel::algebra::KeyLengthError>(())
/// ```
pub type Reference = ReferenceOf<16>;

/// The [`Reference`] for Rijndael with blocks of `N` bytes: 16, which is AES, or 24 or 32.
#[derive(Clone)]
pub struct ReferenceOf<const N: usize> {
    k: Zeroizing<[RingOf<N>; 15]>,
    rounds: usize,
}

impl<const N: usize> ReferenceOf<N> {
    const GAMMA: RingOf<N> = RingOf::in_x([0b10, 1, 1, 0b11]);

    /// Expands a key of 16, 24 or 32 bytes.
    ///
    /// The paper's recursion runs over four columns. Longer keys run it over six or eight, and
    /// eight take one more application of φ half-way (FIPS 197, 5.2).
    ///
    /// # Errors
    ///
    /// Unless the key has 16, 24 or 32 bytes.
    pub fn new(key: &[u8]) -> Result<Self, KeyLengthError> {
        if !matches!(key.len(), 16 | 24 | 32) {
            return Err(KeyLengthError(key.len()));
        }
        let (width, nb) = (key.len() / 4, N / 4);
        let rounds = 6 + width.max(nb);
        let phi_of = |column: RingOf<N>| -> RingOf<N> {
            (0..4).map(|i| RingOf::monomial(phi(column.coefficient(i, 0)), i, 0)).sum()
        };
        let x_cubed = RingOf::monomial(Gf::ONE, 3, 0);
        let z_to = |t: usize| RingOf::monomial(Gf::Z.pow(t as u32), 0, 0);

        let mut columns = Zeroizing::new([RingOf::ZERO; 8 * 15]);
        let mut k = Zeroizing::new([RingOf::ZERO; 15]);
        for n in 0..nb * (rounds + 1) {
            columns[n] = match n % width {
                _ if n < width => RingOf::in_x(key.as_chunks().0[n]),
                0 => phi_of(columns[n - 1]) * x_cubed + z_to(n / width - 1) + columns[n - width],
                4 if width == 8 => phi_of(columns[n - 1]) + columns[n - width],
                _ => columns[n - 1] + columns[n - width],
            };
            k[n / nb] = k[n / nb] + columns[n] * RingOf::monomial(Gf::ONE, 0, n % nb);
        }
        Ok(Self { k, rounds })
    }

    /// k⁽⁰⁾ to k⁽¹⁰⁾, k⁽¹²⁾ or k⁽¹⁴⁾.
    pub fn round_keys(&self) -> &[RingOf<N>] {
        &self.k[..=self.rounds]
    }

    /// Encrypts one block.
    pub fn encrypt(&self, block: [u8; N]) -> [u8; N] {
        let (k, last) = (&self.k, self.rounds);
        let mut m = RingOf::from_block(block) + k[0];
        for &key in &k[1..last] {
            m = Self::GAMMA * m.substitute(phi).shift_rows() + key;
        }
        (m.substitute(phi).shift_rows() + k[last]).to_block()
    }

    /// Decrypts one block by the same schedule, with ψ for φ, γ⁻¹ = γ³ for γ, and keys γ⁻¹k⁽ᵗ⁾.
    pub fn decrypt(&self, block: [u8; N]) -> [u8; N] {
        let (k, last) = (&self.k, self.rounds);
        let gamma_inverse = Self::GAMMA.pow(3);
        let mut c = RingOf::from_block(block) + k[last];
        for &key in k[1..last].iter().rev() {
            c = gamma_inverse * c.substitute(psi).unshift_rows() + gamma_inverse * key;
        }
        (c.substitute(psi).unshift_rows() + k[0]).to_block()
    }

    /// [`encrypt`](Self::encrypt), reporting the round, the step and its result as it goes.
    pub fn trace_encrypt(
        &self,
        block: [u8; N],
        see: impl FnMut(usize, Step, RingOf<N>),
    ) -> [u8; N] {
        self.trace(block, phi, RingOf::shift_rows, Self::GAMMA, |t| self.k[t], see)
    }

    /// [`decrypt`](Self::decrypt), reporting the round, the step and its result as it goes. This
    /// is the "equivalent inverse cipher" of FIPS 197, 5.3.5.
    pub fn trace_decrypt(
        &self,
        block: [u8; N],
        see: impl FnMut(usize, Step, RingOf<N>),
    ) -> [u8; N] {
        let gamma_inverse = Self::GAMMA.pow(3);
        let key = |t| match self.k[self.rounds - t] {
            outer if t == 0 || t == self.rounds => outer,
            inner => gamma_inverse * inner,
        };
        self.trace(block, psi, RingOf::unshift_rows, gamma_inverse, key, see)
    }

    fn trace(
        &self,
        block: [u8; N],
        sbox: fn(Gf) -> Gf,
        shift: fn(RingOf<N>) -> RingOf<N>,
        mix: RingOf<N>,
        key: impl Fn(usize) -> RingOf<N>,
        mut see: impl FnMut(usize, Step, RingOf<N>),
    ) -> [u8; N] {
        let mut state = RingOf::from_block(block);
        for t in 0..=self.rounds {
            let mut seen = |step, value| {
                see(t, step, value);
                value
            };
            if t > 0 {
                state = seen(Step::SubBytes, state.substitute(sbox));
                state = seen(Step::ShiftRows, shift(state));
            }
            if t > 0 && t < self.rounds {
                state = seen(Step::MixColumns, mix * state);
            }
            let key = seen(Step::RoundKey, key(t));
            state = seen(Step::AddRoundKey, state + key);
        }
        state.to_block()
    }
}

impl<const N: usize> fmt::Debug for ReferenceOf<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reference").field("rounds", &self.rounds).finish_non_exhaustive()
    }
}
