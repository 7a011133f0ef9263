//! The plaintext of a disk, by position. `_disk.py` makes an `io` object of it.

use std::path::PathBuf;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyString;
use shared::rondel::disk::{self, DiskFormat, Opening};
use shared::rondel::pipeline::Source;
use shared::rondel::storage::{Seekable, Storage};
use shared::rondel::{bitlocker, luks, veracrypt};

use crate::buffers::{Input, Output};
use crate::errors::{about, accepted, from_io, unsigned};
use crate::file_object::FileObject;
use crate::secret::bytes_or_text;

#[pyclass(frozen, module = "rondel._native")]
pub struct Volume(disk::Volume<Box<dyn Storage>>);

/// A path, or a file object. The latter must be used without the GIL, which the holder of its lock needs.
enum File {
    Path(PathBuf),
    Object(Seekable<FileObject>),
}

impl File {
    fn new(file: Bound<'_, PyAny>, write: bool) -> PyResult<Self> {
        if file.is_instance_of::<PyString>() {
            return file.extract().map(Self::Path);
        }
        let file = FileObject(file.unbind());
        Ok(Self::Object(if write { Seekable::new(file) } else { Seekable::read_only(file) }))
    }

    fn into_source(self) -> PyResult<Source<'static>> {
        match self {
            Self::Path(path) => Source::open(&path).map_err(|error| about(Some(&path), error)),
            Self::Object(file) => Source::storage(file).map_err(from_io),
        }
    }

    fn open(self, opening: &Opening, format: impl DiskFormat) -> PyResult<Volume> {
        match self {
            Self::Path(path) => {
                opening.open(&path, format).map_err(|error| about(Some(&path), error))
            }
            Self::Object(file) => opening.on_storage(file, format).map_err(from_io),
        }
        .map(Volume)
    }
}

fn opening(partition: Option<Bound<'_, PyAny>>, allow: &[String]) -> PyResult<Opening> {
    let partition = partition.as_ref().map(unsigned).transpose()?.map(u32::try_from).transpose();
    let mut opening = Opening::default();
    opening.partition =
        partition.map_err(|_| PyValueError::new_err("there is no such partition"))?;
    opening.accepted = accepted(allow)?;
    Ok(opening)
}

#[pymethods]
impl Volume {
    #[staticmethod]
    fn luks(
        file: Bound<'_, PyAny>,
        passphrase: Bound<'_, PyAny>,
        write: bool,
        header: Option<Bound<'_, PyAny>>,
        partition: Option<Bound<'_, PyAny>>,
        trust_header: bool,
    ) -> PyResult<Self> {
        let (py, passphrase) = (file.py(), bytes_or_text(&passphrase)?);
        let (file, mut opening) = (File::new(file, write)?, opening(partition, &[])?);
        opening.write = write;
        let header = header.map(|header| File::new(header, false)).transpose()?;
        py.detach(|| {
            let format = luks::Opener::new(&passphrase.0)
                .detached(header.map(File::into_source).transpose()?);
            file.open(&opening, format.trusting_the_header(trust_header))
        })
    }

    #[staticmethod]
    fn bitlocker(
        file: Bound<'_, PyAny>,
        passphrase: Option<Bound<'_, PyAny>>,
        key_file: Option<PathBuf>,
        partition: Option<Bound<'_, PyAny>>,
        allow: Vec<String>,
    ) -> PyResult<Self> {
        let secret = match (&passphrase, key_file) {
            (None, None) => Ok(bitlocker::Secret::default()),
            (Some(text), None) => bitlocker::Secret::from_text_file(&bytes_or_text(text)?.0),
            (None, Some(path)) => Ok(bitlocker::Secret::open_key_file(&path)
                .map_err(|error| about(Some(&path), error))?),
            (Some(_), Some(_)) => {
                return Err(PyTypeError::new_err("give either passphrase or key_file"));
            }
        };
        let (py, secret) = (file.py(), secret.map_err(|error| from_io(error.into()))?);
        let (file, opening) = (File::new(file, false)?, opening(partition, &allow)?);
        py.detach(|| file.open(&opening, &secret))
    }

    #[staticmethod]
    fn veracrypt(
        file: Bound<'_, PyAny>,
        passphrase: Bound<'_, PyAny>,
        key_files: Vec<PathBuf>,
        pim: Bound<'_, PyAny>,
        hash: Option<&str>,
        partition: Option<Bound<'_, PyAny>>,
        allow: Vec<String>,
    ) -> PyResult<Self> {
        let mut opener = veracrypt::Opener::new(&bytes_or_text(&passphrase)?.0).map_err(from_io)?;
        opener.pim = unsigned(&pim)?
            .try_into()
            .map_err(|_| PyValueError::new_err("the PIM is too large"))?;
        let named = |name| {
            veracrypt::Kdf::named(name)
                .ok_or_else(|| PyValueError::new_err(format!("there is no hash {name:?}")))
        };
        opener.kdf = hash.map(named).transpose()?;
        let (py, file, opening) = (file.py(), File::new(file, false)?, opening(partition, &allow)?);
        py.detach(|| {
            for path in &key_files {
                opener.add_key_file(path).map_err(|error| about(Some(path), error))?;
            }
            file.open(&opening, &opener)
        })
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
