//! AES-CTR.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::{self, Error};

use super::{block, into_buffer, into_bytes};
use crate::buffers::{Data, Input, Output};
use crate::errors::{from_library, unsigned};

/// AES-CTR, with a key of 16, 24 or 32 bytes. It does not detect tampering.
#[pyclass(frozen, module = "rondel")]
pub struct Ctr(rondel::Ctr);

#[pymethods]
impl Ctr {
    #[new]
    fn new(key: Input<'_>) -> PyResult<Self> {
        rondel::Ctr::new(&key.stable()).map(Self).map_err(from_library)
    }

    /// Encrypts or decrypts data that lies offset bytes into a stream. iv has 16 bytes, and is the stream's
    /// first counter block. Never use one counter block twice under a key.
    #[pyo3(signature = (iv, data, offset=0))]
    fn apply<'py>(
        &self,
        py: Python<'py>,
        iv: Input<'py>,
        data: Input<'py>,
        #[pyo3(from_py_with = unsigned)] offset: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let iv = block("IV", &iv)?;
        into_bytes(py, &data, |data| self.transform(&iv, offset, data))
    }

    /// Like apply, into a buffer of the same length, which may be data itself. Returns that length.
    #[pyo3(signature = (iv, data, buf, offset=0))]
    fn apply_into(
        &self,
        py: Python<'_>,
        iv: Input<'_>,
        data: Input<'_>,
        buf: Output<'_>,
        #[pyo3(from_py_with = unsigned)] offset: u64,
    ) -> PyResult<usize> {
        let iv = block("IV", &iv)?;
        into_buffer(py, &data, buf, |data| self.transform(&iv, offset, data))
    }
}

impl Ctr {
    fn transform(&self, iv: &[u8; 16], offset: u64, data: Data<'_>) -> Result<(), Error> {
        let in_place = |data: &mut [u8]| {
            self.0.apply(iv, offset, data);
            Ok(())
        };
        data.apply(in_place, |from, to| self.0.apply_to(iv, offset, from, to))
    }
}
