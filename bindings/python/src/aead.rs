//! AES-GCM, AES-GCM-SIV and AES-OCB, with the interface that `cryptography` has for them.

use std::ops::RangeInclusive;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};
use shared::rondel::{AeadMode, Buf, Error, Gcm, GcmSiv, Ocb};

use crate::batch;
use crate::buffers::{Data, Input, LONG, Output, Private, Stable, detached};
use crate::errors::{from_library, invalid_tag, unsigned};

pub const TAG_LEN: usize = 16;
type Tag = [u8; TAG_LEN];

/// How a mode deals with Python's arguments.
pub trait Aead: AeadMode {
    const ALLOWED_NONCES: RangeInclusive<usize> = Self::NONCE_LENGTHS;
    /// Whether encryption is unsafe if its input changes meanwhile.
    const READS_TWICE: bool = false;

    /// [`AeadMode::open`], such that a change of the input cannot give plaintext that was not verified. The
    /// default suits a mode that verifies the plaintext, and not the ciphertext.
    fn open_changeable(
        &self,
        nonce: &[u8],
        aad: &[u8],
        from: &[u8],
        to: &mut [u8],
        tag: &Tag,
    ) -> Result<(), Error> {
        self.open(nonce, aad, Buf::between(from, to)?, tag)
    }
}

/// The arguments that every method has, with the nonce and the associated data in a form that cannot change.
struct Call<'a, A> {
    cipher: &'a A,
    nonce: Stable<'a>,
    aad: Stable<'a>,
}

impl<'a, A: Aead> Call<'a, A> {
    #[inline]
    fn new(cipher: &'a A, nonce: &'a Input<'_>, aad: &'a Option<Input<'_>>) -> PyResult<Self> {
        check_nonce::<A>(nonce.unstable())?;
        Ok(Self {
            cipher,
            nonce: nonce.stable(),
            aad: aad.as_ref().map_or(Stable::Borrowed(&[]), Input::stable),
        })
    }

    #[inline]
    fn seal(&self, py: Python<'_>, len: usize, data: Data<'_>) -> PyResult<Tag> {
        detached(py, len + self.aad.len(), || {
            self.cipher.seal(&self.nonce, &self.aad, data.into_buf()?)
        })
        .map_err(from_library)
    }

    /// `output` is private, and has room for the ciphertext and the tag.
    #[inline]
    fn seal_privately(&self, py: Python<'_>, input: &Input<'_>, output: &mut [u8]) -> PyResult<()> {
        let (text, tag) = output.split_at_mut(input.unstable().len());
        let len = text.len();
        let data = if A::READS_TWICE {
            input.stable_with(text)
        } else {
            Data::Between(input.unstable(), text)
        };
        self.seal(py, len, data).map(|made| tag.copy_from_slice(&made))
    }

    /// `output` is private, and has room for the plaintext.
    #[inline]
    fn open_privately(&self, py: Python<'_>, input: &Input<'_>, output: &mut [u8]) -> PyResult<()> {
        let (len, tag) = (
            output.len(),
            *input.unstable().last_chunk::<TAG_LEN>().expect("`plain_len` has checked it"),
        );
        let data = input.stable_with(output);
        detached(py, len + self.aad.len(), || {
            self.cipher.open(&self.nonce, &self.aad, data.into_buf()?, &tag)
        })
        .map_err(from_library)
    }

    #[inline]
    fn encrypt<'py>(&self, py: Python<'py>, input: &Input<'_>) -> PyResult<Bound<'py, PyBytes>> {
        PyBytes::new_with(py, input.unstable().len() + TAG_LEN, |output| {
            self.seal_privately(py, input, output)
        })
    }

    #[inline]
    fn decrypt<'py>(&self, py: Python<'py>, input: &Input<'_>) -> PyResult<Bound<'py, PyBytes>> {
        PyBytes::new_with(py, plain_len(input)?, |output| self.open_privately(py, input, output))
    }

    fn encrypt_into(
        &self,
        py: Python<'_>,
        input: &Input<'_>,
        mut output: Output<'_>,
    ) -> PyResult<usize> {
        let len = input.unstable().len();
        output.require_len(len + TAG_LEN)?;
        if A::READS_TWICE {
            return by_way_of_a_copy(output, |private| self.seal_privately(py, input, private));
        }
        let tag = self.seal(py, len, output.with(input))?;
        output.end_with(&tag);
        Ok(len + TAG_LEN)
    }

    /// A long message is decrypted where it belongs, and after a wrong tag `output` holds the ciphertext. A
    /// short one is written only once it has been verified.
    fn decrypt_into(
        &self,
        py: Python<'_>,
        input: &Input<'_>,
        mut output: Output<'_>,
    ) -> PyResult<usize> {
        let len = plain_len(input)?;
        output.require_len(len)?;
        if len < LONG {
            return by_way_of_a_copy(output, |private| self.open_privately(py, input, private));
        }
        let tag = *input.unstable().last_chunk::<TAG_LEN>().expect("`plain_len` has checked it");
        let (data, is_changeable) = (output.with(input), matches!(input, Input::Changeable(_)));
        py.detach(|| match data {
            Data::Between(from, to) if is_changeable => {
                self.cipher.open_changeable(&self.nonce, &self.aad, from, to, &tag)
            }
            data => self.cipher.open(&self.nonce, &self.aad, data.into_buf()?, &tag),
        })
        .map_err(from_library)?;
        Ok(len)
    }
}

#[inline]
pub fn check_nonce<A: Aead>(nonce: &[u8]) -> PyResult<()> {
    let (least, most) = A::ALLOWED_NONCES.into_inner();
    if (least..=most).contains(&nonce.len()) {
        return Ok(());
    }
    let lengths = if least == most { format!("{least}") } else { format!("{least} to {most}") };
    Err(PyValueError::new_err(format!("the nonce must have {lengths} bytes")))
}

fn by_way_of_a_copy(
    mut output: Output<'_>,
    fill: impl FnOnce(&mut [u8]) -> PyResult<()>,
) -> PyResult<usize> {
    let mut private = Private::zeros(output.len())?;
    fill(&mut private.0)?;
    output.end_with(&private.0);
    Ok(private.0.len())
}

#[inline]
fn plain_len(sealed: &Input<'_>) -> PyResult<usize> {
    sealed
        .unstable()
        .len()
        .checked_sub(TAG_LEN)
        .ok_or_else(|| invalid_tag("the data is shorter than a tag".into()))
}

fn generate_key<A: Aead>(py: Python<'_>, bits: u64) -> PyResult<Bound<'_, PyAny>> {
    let sizes = Vec::from_iter(A::KEY_LENGTHS.iter().map(|&len| 8 * len as u64));
    if !sizes.contains(&bits) {
        return Err(PyValueError::new_err(format!("bit_length must be one of {sizes:?}")));
    }
    py.import("os")?.call_method1("urandom", (bits / 8,))
}

impl Aead for Gcm {
    const ALLOWED_NONCES: RangeInclusive<usize> = 8..=128;

    /// Each piece is copied to the output, and is decrypted there while it is in the CPU's cache.
    fn open_changeable(
        &self,
        nonce: &[u8],
        aad: &[u8],
        from: &[u8],
        to: &mut [u8],
        tag: &Tag,
    ) -> Result<(), Error> {
        let mut decryptor = self.unverified_decryptor(nonce)?;
        decryptor.update_aad(aad)?;
        let decrypted = from.chunks(LONG).zip(to.chunks_mut(LONG)).try_for_each(|(from, to)| {
            to.copy_from_slice(from);
            decryptor.update_unverified(to)
        });
        decrypted.and_then(|()| decryptor.verify(tag)).inspect_err(|_| to.copy_from_slice(from))
    }
}

impl Aead for GcmSiv {
    const READS_TWICE: bool = true;
}

impl Aead for Ocb {}

/// Defines the class for a mode. A macro, because a Python class cannot be generic.
macro_rules! class {
    ($(#[$doc:meta])* $class:ident($cipher:ty) as $name:literal { $($methods:tt)* }) => {
        $(#[$doc])*
        #[pyclass(frozen, module = "rondel", name = $name)]
        // The box gives a key more alignment than a Python object has.
        pub struct $class(Box<$cipher>);

        #[pymethods]
        impl $class {
            #[new]
            fn new(key: Input<'_>) -> PyResult<Self> {
                <$cipher>::new(&key.stable()).map(|cipher| Self(cipher.into())).map_err(from_library)
            }

            /// Returns a random key of so many bits.
            #[staticmethod]
            fn generate_key(py: Python<'_>, #[pyo3(from_py_with = unsigned)] bit_length: u64) -> PyResult<Bound<'_, PyAny>> {
                generate_key::<$cipher>(py, bit_length)
            }

            /// Returns the ciphertext, with a tag of 16 bytes after it.
            #[pyo3(signature = (nonce, data, associated_data=None))]
            fn encrypt<'py>(
                &self,
                py: Python<'py>,
                nonce: Input<'py>,
                data: Input<'py>,
                associated_data: Option<Input<'py>>,
            ) -> PyResult<Bound<'py, PyBytes>> {
                Call::new(&*self.0, &nonce, &associated_data)?.encrypt(py, &data)
            }

            /// Returns the plaintext, or raises InvalidTag.
            #[pyo3(signature = (nonce, data, associated_data=None))]
            fn decrypt<'py>(
                &self,
                py: Python<'py>,
                nonce: Input<'py>,
                data: Input<'py>,
                associated_data: Option<Input<'py>>,
            ) -> PyResult<Bound<'py, PyBytes>> {
                Call::new(&*self.0, &nonce, &associated_data)?.decrypt(py, &data)
            }

            /// Like encrypt, into a buffer that is 16 bytes longer than data. Returns that length.
            fn encrypt_into<'py>(
                &self,
                py: Python<'py>,
                nonce: Input<'py>,
                data: Input<'py>,
                associated_data: Option<Input<'py>>,
                buf: Output<'py>,
            ) -> PyResult<usize> {
                Call::new(&*self.0, &nonce, &associated_data)?.encrypt_into(py, &data, buf)
            }

            /// Like decrypt, into a buffer that is 16 bytes shorter than data. Returns that length.
            /// After InvalidTag, the buffer holds no plaintext of this message.
            fn decrypt_into<'py>(
                &self,
                py: Python<'py>,
                nonce: Input<'py>,
                data: Input<'py>,
                associated_data: Option<Input<'py>>,
                buf: Output<'py>,
            ) -> PyResult<usize> {
                Call::new(&*self.0, &nonce, &associated_data)?.decrypt_into(py, &data, buf)
            }

            $($methods)*
        }
    };
}

class! {
    /// AES-GCM, with a key of 16, 24 or 32 bytes. Never use one nonce twice under a key.
    AesGcm(Gcm) as "AESGCM" {
        /// Encrypts each value with its own nonce, and returns a list of what encrypt would return.
        /// associated_data is one buffer for all values, or a list with an entry for each.
        #[pyo3(signature = (nonces, values, associated_data=None))]
        fn encrypt_many<'py>(
            &self,
            py: Python<'py>,
            nonces: batch::Items<'py>,
            values: batch::Items<'py>,
            associated_data: Option<batch::Aad<'py>>,
        ) -> PyResult<Bound<'py, PyList>> {
            batch::list::<false>(py, &self.0, nonces, values, associated_data)
        }

        /// The inverse of encrypt_many. InvalidTag has the index of the first value that fails.
        #[pyo3(signature = (nonces, values, associated_data=None))]
        fn decrypt_many<'py>(
            &self,
            py: Python<'py>,
            nonces: batch::Items<'py>,
            values: batch::Items<'py>,
            associated_data: Option<batch::Aad<'py>>,
        ) -> PyResult<Bound<'py, PyList>> {
            batch::list::<true>(py, &self.0, nonces, values, associated_data)
        }

        /// Like encrypt_many, on a column as Arrow holds it. nonces has 12 bytes for each value. offsets has
        /// one more entry than there are values, of 32 or 64 bits each. Returns the new data and its offsets.
        #[pyo3(signature = (nonces, data, offsets, associated_data=None))]
        fn encrypt_column<'py>(
            &self,
            py: Python<'py>,
            nonces: Input<'py>,
            data: Input<'py>,
            offsets: Input<'py>,
            associated_data: Option<Input<'py>>,
        ) -> PyResult<(Bound<'py, PyBytes>, Bound<'py, PyBytes>)> {
            batch::column::<false>(py, &self.0, &nonces, (&data, &offsets), associated_data)
        }

        /// The inverse of encrypt_column. InvalidTag has the index of the first value that fails.
        #[pyo3(signature = (nonces, data, offsets, associated_data=None))]
        fn decrypt_column<'py>(
            &self,
            py: Python<'py>,
            nonces: Input<'py>,
            data: Input<'py>,
            offsets: Input<'py>,
            associated_data: Option<Input<'py>>,
        ) -> PyResult<(Bound<'py, PyBytes>, Bound<'py, PyBytes>)> {
            batch::column::<true>(py, &self.0, &nonces, (&data, &offsets), associated_data)
        }
    }
}

class! {
    /// AES-GCM-SIV, with a key of 16 or 32 bytes and nonces of 12 bytes.
    AesGcmSiv(GcmSiv) as "AESGCMSIV" {}
}

class! {
    /// AES-OCB, with a key of 16, 24 or 32 bytes and nonces of 6 to 15 bytes. Never use one nonce twice under a key.
    AesOcb(Ocb) as "AESOCB3" {}
}
