//! A LUKS volume, by position. `luks.py` makes an `io` object of it.

use std::path::{Path, PathBuf};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyString;
use shared::luks;
use shared::rondel::storage::Storage;

use crate::buffers::{Input, Output};
use crate::errors::{about, from_io, unsigned};
use crate::file_object::{FileObject, FileStorage};
use crate::secret::bytes_or_text;

#[pyclass(frozen, module = "rondel._native")]
pub struct Volume(luks::Volume);

/// `file` is a path as a `str`, which `open` opens, or else a file object.
fn storage(
    file: Bound<'_, PyAny>,
    open: impl FnOnce(&Path) -> std::io::Result<Box<dyn Storage>> + Send,
) -> PyResult<Box<dyn Storage>> {
    if !file.is_instance_of::<PyString>() {
        return Ok(Box::new(FileStorage(FileObject(file.unbind()).into())));
    }
    let path: PathBuf = file.extract()?;
    file.py().detach(|| open(&path)).map_err(|error| about(Some(&path), error))
}

#[pymethods]
impl Volume {
    #[new]
    fn new(
        file: Bound<'_, PyAny>,
        passphrase: Bound<'_, PyAny>,
        write: bool,
        header: Option<Bound<'_, PyAny>>,
        partition: Option<Bound<'_, PyAny>>,
        trust_header: bool,
    ) -> PyResult<Self> {
        let (py, passphrase) = (file.py(), bytes_or_text(&passphrase)?);
        let partition =
            partition.as_ref().map(unsigned).transpose()?.map(u32::try_from).transpose();
        let partition =
            partition.map_err(|_| PyValueError::new_err("there is no such partition"))?;
        let disk = storage(file, |path| luks::claim(path, write))?;
        let header = header.map(|header| storage(header, luks::header_file)).transpose()?;
        py.detach(|| luks::open(disk, header, partition, &passphrase.0, write, trust_header))
            .map(Self)
            .map_err(from_io)
    }

    fn size(&self) -> PyResult<u64> {
        self.0.size().map_err(from_io)
    }

    fn read_at(&self, py: Python<'_>, mut buf: Output<'_>, offset: u64) -> PyResult<()> {
        // SAFETY: this call has no input buffer.
        let buffer = unsafe { buf.bytes() };
        py.detach(|| self.0.read_at(buffer, offset)).map_err(from_io)
    }

    fn write_at(&self, py: Python<'_>, data: Input<'_>, offset: u64) -> PyResult<()> {
        let data = data.unstable();
        py.detach(|| self.0.write_at(data, offset)).map_err(from_io)
    }

    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.0.sync()).map_err(from_io)
    }
}
