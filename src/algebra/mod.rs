//! AES as arithmetic in one polynomial ring, after Joachim Rosenthal, *A Polynomial Description of
//! the Rijndael Advanced Encryption Standard* (2002).
//!
//! [`Reference`] is the cipher that every backend is checked against. The other types are the
//! general tools from which the paper's results on the S-box follow.
//!
//! **Everything here is slow and not constant-time.** It is for study and testing, not for real
//! keys.
//!
//! ```
//! use rondel::algebra::{Gf, Polynomial, Sbox, phi};
//!
//! let interpolated = Polynomial::interpolate(phi);
//! assert_eq!(interpolated.terms().count(), 9);
//! assert_eq!(interpolated.evaluate(Gf(0x53)), Gf(0xed));
//! assert_eq!(Sbox::aes().order(), Some(277_182));
//! ```

mod basis;
mod cipher;
mod field;
mod matrix;
pub mod modes;
mod polynomial;
mod ring;
mod sbox;
#[cfg(feature = "std")]
mod sbox_text;

pub use basis::Basis;
pub use cipher::{GAMMA, KeyLengthError, Reference, ReferenceOf, Step, phi, psi, rho};
pub use field::Gf;
pub use matrix::BitMatrix;
pub use polynomial::Polynomial;
pub use ring::{Ring, RingOf};
pub use sbox::{Sbox, largest_permutation_order};
#[cfg(feature = "std")]
pub use sbox_text::SboxFormat;
