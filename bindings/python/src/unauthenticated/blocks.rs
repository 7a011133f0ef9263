//! AES-CBC, and single blocks.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::{self, Error};

use super::{block, into_buffer, into_bytes};
use crate::buffers::{Data, Input, Output};
use crate::errors::from_library;

/// A partial block is refused here, before an overlapping buffer is changed.
fn require_whole_blocks(data: &Input<'_>) -> PyResult<()> {
    match data.unstable().len() {
        len if len % 16 == 0 => Ok(()),
        len => Err(PyValueError::new_err(format!(
            "the data must be whole blocks of 16 bytes, not {len} bytes"
        ))),
    }
}

/// AES-CBC, with a key of 16, 24 or 32 bytes. It has no padding, and does not detect tampering.
#[pyclass(frozen, module = "rondel")]
pub struct Cbc(rondel::Cbc);

#[pymethods]
impl Cbc {
    #[new]
    fn new(key: Input<'_>) -> PyResult<Self> {
        rondel::Cbc::new(&key.stable()).map(Self).map_err(from_library)
    }

    /// Encrypts one chain of whole blocks. The IV has 16 bytes.
    fn encrypt<'py>(
        &self,
        py: Python<'py>,
        iv: Input<'py>,
        data: Input<'py>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let iv = require_whole_blocks(&data).and(block("IV", &iv))?;
        into_bytes(py, &data, |data| self.encrypt_chain(&iv, data))
    }

    /// Like encrypt, into a buffer of the same length, which may be data itself. Returns that length.
    fn encrypt_into(
        &self,
        py: Python<'_>,
        iv: Input<'_>,
        data: Input<'_>,
        buf: Output<'_>,
    ) -> PyResult<usize> {
        let iv = require_whole_blocks(&data).and(block("IV", &iv))?;
        into_buffer(py, &data, buf, |data| self.encrypt_chain(&iv, data))
    }

    /// The inverse of encrypt.
    fn decrypt<'py>(
        &self,
        py: Python<'py>,
        iv: Input<'py>,
        data: Input<'py>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let iv = require_whole_blocks(&data).and(block("IV", &iv))?;
        into_bytes(py, &data, |data| self.decrypt_chain(&iv, data))
    }

    /// Like decrypt, into a buffer of the same length, which may be data itself. Returns that length.
    fn decrypt_into(
        &self,
        py: Python<'_>,
        iv: Input<'_>,
        data: Input<'_>,
        buf: Output<'_>,
    ) -> PyResult<usize> {
        let iv = require_whole_blocks(&data).and(block("IV", &iv))?;
        into_buffer(py, &data, buf, |data| self.decrypt_chain(&iv, data))
    }
}

impl Cbc {
    fn encrypt_chain(&self, iv: &[u8; 16], data: Data<'_>) -> Result<(), Error> {
        data.apply(|data| self.0.encrypt(iv, data), |from, to| self.0.encrypt_to(iv, from, to))
    }

    fn decrypt_chain(&self, iv: &[u8; 16], data: Data<'_>) -> Result<(), Error> {
        data.apply(|data| self.0.decrypt(iv, data), |from, to| self.0.decrypt_to(iv, from, to))
    }
}

/// The AES block cipher, with a key of 16, 24 or 32 bytes, for building other modes.
#[pyclass(frozen, module = "rondel")]
pub struct Aes(rondel::Aes);

#[pymethods]
impl Aes {
    #[new]
    fn new(key: Input<'_>) -> PyResult<Self> {
        rondel::Aes::new(&key.stable()).map(Self).map_err(from_library)
    }

    /// Encrypts each block of 16 bytes on its own. Equal blocks stay equal, so this is no way to encrypt a message.
    fn encrypt_blocks<'py>(
        &self,
        py: Python<'py>,
        data: Input<'py>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        require_whole_blocks(&data)?;
        into_bytes(py, &data, |data| self.encrypt(data))
    }

    /// Like encrypt_blocks, into a buffer of the same length, which may be data itself. Returns that length.
    fn encrypt_blocks_into(
        &self,
        py: Python<'_>,
        data: Input<'_>,
        buf: Output<'_>,
    ) -> PyResult<usize> {
        require_whole_blocks(&data)?;
        into_buffer(py, &data, buf, |data| self.encrypt(data))
    }

    /// The inverse of encrypt_blocks.
    fn decrypt_blocks<'py>(
        &self,
        py: Python<'py>,
        data: Input<'py>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        require_whole_blocks(&data)?;
        into_bytes(py, &data, |data| self.decrypt(data))
    }

    /// Like decrypt_blocks, into a buffer of the same length, which may be data itself. Returns that length.
    fn decrypt_blocks_into(
        &self,
        py: Python<'_>,
        data: Input<'_>,
        buf: Output<'_>,
    ) -> PyResult<usize> {
        require_whole_blocks(&data)?;
        into_buffer(py, &data, buf, |data| self.decrypt(data))
    }
}

impl Aes {
    fn encrypt(&self, data: Data<'_>) -> Result<(), Error> {
        let in_place = |data: &mut [u8]| {
            self.0.encrypt_blocks(data.as_chunks_mut().0);
            Ok(())
        };
        data.apply(in_place, |from, to| {
            self.0.encrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0)
        })
    }

    fn decrypt(&self, data: Data<'_>) -> Result<(), Error> {
        let in_place = |data: &mut [u8]| {
            self.0.decrypt_blocks(data.as_chunks_mut().0);
            Ok(())
        };
        data.apply(in_place, |from, to| {
            self.0.decrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0)
        })
    }
}
