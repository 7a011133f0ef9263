//! AES-CTR and AES-XTS.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::{self, Error, Sectors};

use crate::buffers::{Data, Input, Output, detached};
use crate::errors::{from_library, unsigned};

fn into_bytes<'py>(
    py: Python<'py>,
    input: &Input<'_>,
    cipher: impl FnOnce(Data<'_>) -> Result<(), Error> + Send,
) -> PyResult<Bound<'py, PyBytes>> {
    let input = input.unstable();
    PyBytes::new_with(py, input.len(), |output| {
        detached(py, input.len(), || cipher(Data::Between(input, output))).map_err(from_library)
    })
}

fn into_buffer(
    py: Python<'_>,
    input: &Input<'_>,
    mut output: Output<'_>,
    cipher: impl FnOnce(Data<'_>) -> Result<(), Error> + Send,
) -> PyResult<usize> {
    let len = input.unstable().len();
    output.require_len(len)?;
    let data = output.with(input);
    detached(py, len, || cipher(data)).map(|()| len).map_err(from_library)
}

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
        let iv = block(&iv)?;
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
        let iv = block(&iv)?;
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

fn block(iv: &Input<'_>) -> PyResult<[u8; 16]> {
    iv.unstable().try_into().map_err(|_| PyValueError::new_err("the IV must have 16 bytes"))
}

/// AES-XTS for disk sectors, with a key of 32 or 64 bytes. It does not detect tampering.
///
/// Sectors are numbered as by dm-crypt's plain64: first_sector counts units of 512 bytes, whatever sector_size is.
#[pyclass(frozen, module = "rondel")]
pub struct Xts(rondel::Xts);

#[pymethods]
impl Xts {
    #[new]
    fn new(key: Input<'_>) -> PyResult<Self> {
        rondel::Xts::new(&key.stable()).map(Self).map_err(from_library)
    }

    /// Encrypts whole sectors of 512, 1024, 2048 or 4096 bytes.
    #[pyo3(signature = (data, first_sector=0, sector_size=512))]
    fn encrypt_sectors<'py>(
        &self,
        py: Python<'py>,
        data: Input<'py>,
        #[pyo3(from_py_with = unsigned)] first_sector: u64,
        #[pyo3(from_py_with = unsigned)] sector_size: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let sectors = sectors(first_sector, sector_size, &data)?;
        into_bytes(py, &data, |data| self.encrypt(sectors, data))
    }

    /// The inverse of encrypt_sectors.
    #[pyo3(signature = (data, first_sector=0, sector_size=512))]
    fn decrypt_sectors<'py>(
        &self,
        py: Python<'py>,
        data: Input<'py>,
        #[pyo3(from_py_with = unsigned)] first_sector: u64,
        #[pyo3(from_py_with = unsigned)] sector_size: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let sectors = sectors(first_sector, sector_size, &data)?;
        into_bytes(py, &data, |data| self.decrypt(sectors, data))
    }

    /// Like encrypt_sectors, into a buffer of the same length, which may be data itself. Returns that length.
    #[pyo3(signature = (data, buf, first_sector=0, sector_size=512))]
    fn encrypt_sectors_into(
        &self,
        py: Python<'_>,
        data: Input<'_>,
        buf: Output<'_>,
        #[pyo3(from_py_with = unsigned)] first_sector: u64,
        #[pyo3(from_py_with = unsigned)] sector_size: u64,
    ) -> PyResult<usize> {
        let sectors = sectors(first_sector, sector_size, &data)?;
        into_buffer(py, &data, buf, |data| self.encrypt(sectors, data))
    }

    /// Like decrypt_sectors, into a buffer of the same length, which may be data itself. Returns that length.
    #[pyo3(signature = (data, buf, first_sector=0, sector_size=512))]
    fn decrypt_sectors_into(
        &self,
        py: Python<'_>,
        data: Input<'_>,
        buf: Output<'_>,
        #[pyo3(from_py_with = unsigned)] first_sector: u64,
        #[pyo3(from_py_with = unsigned)] sector_size: u64,
    ) -> PyResult<usize> {
        let sectors = sectors(first_sector, sector_size, &data)?;
        into_buffer(py, &data, buf, |data| self.decrypt(sectors, data))
    }
}

impl Xts {
    fn encrypt(&self, sectors: Sectors, data: Data<'_>) -> Result<(), Error> {
        data.apply(
            |data| self.0.encrypt_sectors(sectors, data),
            |from, to| self.0.encrypt_sectors_to(sectors, from, to),
        )
    }

    fn decrypt(&self, sectors: Sectors, data: Data<'_>) -> Result<(), Error> {
        data.apply(
            |data| self.0.decrypt_sectors(sectors, data),
            |from, to| self.0.decrypt_sectors_to(sectors, from, to),
        )
    }
}

/// A partial sector is refused here, before an overlapping buffer is changed.
fn sectors(first: u64, size: u64, data: &Input<'_>) -> PyResult<Sectors> {
    let sector_size = size.try_into().unwrap_or(usize::MAX);
    let sectors = Sectors::dm_crypt(sector_size, first).map_err(from_library)?;
    match data.unstable().len() % sector_size {
        0 => Ok(sectors),
        extra => Err(PyValueError::new_err(format!(
            "the data ends in a partial sector of {extra} bytes"
        ))),
    }
}
