//! The two directions of an authenticated file. `_streams.py` makes `io` objects of them.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::stream::{self, ChunkEncryptor};

use crate::buffers::{Input, Output, detached};
use crate::errors::{from_io, from_library, unsigned};
use crate::file_object::FileObject;
use crate::secret::Secret;

/// Does no I/O. Each method returns the next bytes of the file.
#[pyclass(module = "rondel._native")]
pub struct Encryptor {
    chunks: Option<ChunkEncryptor>,
    /// At first, the header.
    pending: Vec<u8>,
}

#[pymethods]
impl Encryptor {
    #[new]
    fn new(py: Python<'_>, secret: &Secret) -> PyResult<Self> {
        let (chunks, header) = secret.0.open(py, ChunkEncryptor::new)?;
        Ok(Self { chunks: Some(chunks), pending: header })
    }

    fn update<'py>(&mut self, py: Python<'py>, data: Input<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let (chunks, data) = (self.chunks.as_mut().ok_or_else(finished)?, data.unstable());
        detached(py, data.len(), || chunks.update(data, &mut self.pending))
            .map_err(from_library)?;
        Ok(self.take_pending(py))
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        self.chunks.take().ok_or_else(finished)?.finish(&mut self.pending).map_err(from_library)?;
        Ok(self.take_pending(py))
    }
}

impl Encryptor {
    fn take_pending<'py>(&mut self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, self.pending.drain(..).as_slice())
    }
}

fn finished() -> PyErr {
    PyValueError::new_err("the stream has been finished")
}

/// Reads from a file object. It keeps the GIL, which it needs again after each 16 KiB.
#[pyclass(module = "rondel._native")]
pub struct Decryptor(stream::Decryptor<FileObject>);

#[pymethods]
impl Decryptor {
    #[new]
    fn new(py: Python<'_>, file: Py<PyAny>, secret: &Secret) -> PyResult<Self> {
        secret.0.open(py, |secret| stream::Decryptor::new(FileObject(file), secret)).map(Self)
    }

    /// With `fill`, it goes on past the end of a chunk.
    fn readinto(&mut self, mut buf: Output<'_>, fill: bool) -> PyResult<usize> {
        let (buffer, mut done) = (buf.bytes(), 0);
        while done < buffer.len() && (fill || done == 0) {
            match self.0.read(&mut buffer[done..]) {
                Ok(0) => break,
                Ok(count) => done += count,
                // The verified bytes are returned first. The next call gives the same error.
                Err(error) if error.kind() == ErrorKind::InvalidData && done > 0 => break,
                Err(error) => return Err(from_io(error)),
            }
        }
        Ok(done)
    }

    fn seek(&mut self, #[pyo3(from_py_with = unsigned)] position: u64) -> PyResult<u64> {
        self.0.seek(SeekFrom::Start(position)).map_err(from_io)
    }

    /// The verified length of the plaintext.
    fn size(&mut self) -> PyResult<u64> {
        let mut find = || -> io::Result<u64> {
            let (position, size) = (self.0.stream_position()?, self.0.seek(SeekFrom::End(0))?);
            self.0.seek(SeekFrom::Start(position)).map(|_| size)
        };
        find().map_err(from_io)
    }
}
