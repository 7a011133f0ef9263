//! AES-XTS.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::{self, Error, Sectors};

use super::{block, into_buffer, into_bytes};
use crate::buffers::{Data, Input, Output};
use crate::errors::{from_library, unsigned};

/// AES-XTS for disk sectors and pages, with a key of 32 or 64 bytes. It does not detect tampering.
#[pyclass(frozen, module = "rondel")]
pub struct Xts(rondel::Xts);

#[pymethods]
impl Xts {
    #[new]
    fn new(key: Input<'_>) -> PyResult<Self> {
        rondel::Xts::new(&key.stable()).map(Self).map_err(from_library)
    }

    /// Encrypts whole sectors of 512, 1024, 2048 or 4096 bytes, numbered as by dm-crypt's plain64: the number
    /// counts units of 512 bytes, whatever sector_size is. For any other format, see encrypt_units.
    #[pyo3(signature = (data, first_sector=0, sector_size=512))]
    fn encrypt_sectors<'py>(
        &self,
        py: Python<'py>,
        data: Input<'py>,
        #[pyo3(from_py_with = unsigned)] first_sector: u64,
        #[pyo3(from_py_with = unsigned)] sector_size: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let sectors = sectors(Sectors::dm_crypt, first_sector, sector_size, &data)?;
        into_bytes(py, &data, |data| self.encrypt_run(sectors, data))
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
        let sectors = sectors(Sectors::dm_crypt, first_sector, sector_size, &data)?;
        into_bytes(py, &data, |data| self.decrypt_run(sectors, data))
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
        let sectors = sectors(Sectors::dm_crypt, first_sector, sector_size, &data)?;
        into_buffer(py, &data, buf, |data| self.encrypt_run(sectors, data))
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
        let sectors = sectors(Sectors::dm_crypt, first_sector, sector_size, &data)?;
        into_buffer(py, &data, buf, |data| self.decrypt_run(sectors, data))
    }

    /// Encrypts whole units of 16 bytes to 16 MiB each, such as the pages of a database. They are numbered in
    /// sequence from first_unit on, and a unit's number is its tweak, as a little-endian integer.
    #[pyo3(signature = (data, *, first_unit=0, unit_size))]
    fn encrypt_units<'py>(
        &self,
        py: Python<'py>,
        data: Input<'py>,
        #[pyo3(from_py_with = unsigned)] first_unit: u64,
        #[pyo3(from_py_with = unsigned)] unit_size: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let units = sectors(Sectors::sequential, first_unit, unit_size, &data)?;
        into_bytes(py, &data, |data| self.encrypt_run(units, data))
    }

    /// Like encrypt_units, into a buffer of the same length, which may be data itself. Returns that length.
    #[pyo3(signature = (data, buf, *, first_unit=0, unit_size))]
    fn encrypt_units_into(
        &self,
        py: Python<'_>,
        data: Input<'_>,
        buf: Output<'_>,
        #[pyo3(from_py_with = unsigned)] first_unit: u64,
        #[pyo3(from_py_with = unsigned)] unit_size: u64,
    ) -> PyResult<usize> {
        let units = sectors(Sectors::sequential, first_unit, unit_size, &data)?;
        into_buffer(py, &data, buf, |data| self.encrypt_run(units, data))
    }

    /// The inverse of encrypt_units.
    #[pyo3(signature = (data, *, first_unit=0, unit_size))]
    fn decrypt_units<'py>(
        &self,
        py: Python<'py>,
        data: Input<'py>,
        #[pyo3(from_py_with = unsigned)] first_unit: u64,
        #[pyo3(from_py_with = unsigned)] unit_size: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let units = sectors(Sectors::sequential, first_unit, unit_size, &data)?;
        into_bytes(py, &data, |data| self.decrypt_run(units, data))
    }

    /// Like decrypt_units, into a buffer of the same length, which may be data itself. Returns that length.
    #[pyo3(signature = (data, buf, *, first_unit=0, unit_size))]
    fn decrypt_units_into(
        &self,
        py: Python<'_>,
        data: Input<'_>,
        buf: Output<'_>,
        #[pyo3(from_py_with = unsigned)] first_unit: u64,
        #[pyo3(from_py_with = unsigned)] unit_size: u64,
    ) -> PyResult<usize> {
        let units = sectors(Sectors::sequential, first_unit, unit_size, &data)?;
        into_buffer(py, &data, buf, |data| self.decrypt_run(units, data))
    }

    /// Encrypts one unit of 16 bytes to 16 MiB. The tweak has 16 bytes.
    fn encrypt<'py>(
        &self,
        py: Python<'py>,
        tweak: Input<'py>,
        data: Input<'py>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let tweak = block("tweak", &tweak)?;
        sectors(Sectors::sequential, 0, data.unstable().len() as u64, &data)?;
        into_bytes(py, &data, |data| self.encrypt_unit(&tweak, data))
    }

    /// Like encrypt, into a buffer of the same length, which may be data itself. Returns that length.
    fn encrypt_into(
        &self,
        py: Python<'_>,
        tweak: Input<'_>,
        data: Input<'_>,
        buf: Output<'_>,
    ) -> PyResult<usize> {
        let tweak = block("tweak", &tweak)?;
        sectors(Sectors::sequential, 0, data.unstable().len() as u64, &data)?;
        into_buffer(py, &data, buf, |data| self.encrypt_unit(&tweak, data))
    }

    /// The inverse of encrypt.
    fn decrypt<'py>(
        &self,
        py: Python<'py>,
        tweak: Input<'py>,
        data: Input<'py>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let tweak = block("tweak", &tweak)?;
        sectors(Sectors::sequential, 0, data.unstable().len() as u64, &data)?;
        into_bytes(py, &data, |data| self.decrypt_unit(&tweak, data))
    }

    /// Like decrypt, into a buffer of the same length, which may be data itself. Returns that length.
    fn decrypt_into(
        &self,
        py: Python<'_>,
        tweak: Input<'_>,
        data: Input<'_>,
        buf: Output<'_>,
    ) -> PyResult<usize> {
        let tweak = block("tweak", &tweak)?;
        sectors(Sectors::sequential, 0, data.unstable().len() as u64, &data)?;
        into_buffer(py, &data, buf, |data| self.decrypt_unit(&tweak, data))
    }
}

impl Xts {
    fn encrypt_unit(&self, tweak: &[u8; 16], data: Data<'_>) -> Result<(), Error> {
        data.apply(
            |data| self.0.encrypt_unit(tweak, data),
            |from, to| self.0.encrypt_unit_to(tweak, from, to),
        )
    }

    fn decrypt_unit(&self, tweak: &[u8; 16], data: Data<'_>) -> Result<(), Error> {
        data.apply(
            |data| self.0.decrypt_unit(tweak, data),
            |from, to| self.0.decrypt_unit_to(tweak, from, to),
        )
    }

    fn encrypt_run(&self, sectors: Sectors, data: Data<'_>) -> Result<(), Error> {
        data.apply(
            |data| self.0.encrypt_sectors(sectors, data),
            |from, to| self.0.encrypt_sectors_to(sectors, from, to),
        )
    }

    fn decrypt_run(&self, sectors: Sectors, data: Data<'_>) -> Result<(), Error> {
        data.apply(
            |data| self.0.decrypt_sectors(sectors, data),
            |from, to| self.0.decrypt_sectors_to(sectors, from, to),
        )
    }
}

/// A partial sector is refused here, before an overlapping buffer is changed.
fn sectors(
    numbering: fn(usize, u64) -> Result<Sectors, Error>,
    first: u64,
    size: u64,
    data: &Input<'_>,
) -> PyResult<Sectors> {
    let sector_size = size.try_into().unwrap_or(usize::MAX);
    let sectors = numbering(sector_size, first).map_err(from_library)?;
    match data.unstable().len() % sector_size {
        0 => Ok(sectors),
        extra => Err(PyValueError::new_err(format!(
            "the data ends in a partial sector of {extra} bytes"
        ))),
    }
}
