//! The two directions of an authenticated file. `_streams.py` makes `io` objects of them.

use std::io::{Read, Seek, SeekFrom};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::stream::{self, ChunkEncryptor};

use crate::buffers::{Input, Output, detached};
use crate::errors::{from_io, from_library, unsigned};
use crate::file_object::{FileObject, ReadAhead};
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

/// Reads from a file object. It keeps the GIL, which it needs for each call to that object.
#[pyclass(module = "rondel._native")]
pub struct Decryptor {
    stream: stream::Decryptor<ReadAhead>,
    position: u64,
    /// An error that came after some bytes of a read. Those were returned, and the next read raises this.
    postponed: Option<PyErr>,
}

#[pymethods]
impl Decryptor {
    #[new]
    fn new(py: Python<'_>, file: Py<PyAny>, secret: &Secret) -> PyResult<Self> {
        // A passphrase is stretched on another thread, where the file object must not be used.
        let header_len = secret.0.secret()?.header_len();
        let mut reader = ReadAhead::new(FileObject(file), header_len).map_err(from_io)?;
        reader.is_paused = true;
        let mut stream = secret.0.open(py, |secret| stream::Decryptor::new(reader, secret))?;
        stream.get_mut().is_paused = false;
        Ok(Self { stream, position: 0, postponed: None })
    }

    /// With `fill`, it goes on past the end of a chunk.
    fn readinto(&mut self, mut buf: Output<'_>, fill: bool) -> PyResult<usize> {
        const CHUNK_LEN: usize = 16 << 10;
        const TAG_LEN: usize = 16;
        self.postponed.take().map_or(Ok(()), Err)?;
        // SAFETY: the only input buffers are those that the file object returns, and it cannot reach this one.
        let (buffer, mut done) = (unsafe { buf.bytes() }, 0);
        while done < buffer.len() && (fill || done == 0) {
            let chunks = if fill { (buffer.len() - done).div_ceil(CHUNK_LEN) } else { 0 };
            self.stream.get_mut().wanted = chunks * (CHUNK_LEN + TAG_LEN);
            let read = self.stream.read(&mut buffer[done..]);
            self.stream.get_mut().wanted = 0;
            match read {
                Ok(0) => break,
                Ok(count) => done += count,
                Err(error) if done == 0 => return Err(from_io(error)),
                Err(error) => {
                    self.postponed = Some(from_io(error));
                    break;
                }
            }
        }
        self.position += done as u64;
        Ok(done)
    }

    fn tell(&self) -> u64 {
        self.position
    }

    fn seek(&mut self, #[pyo3(from_py_with = unsigned)] position: u64) -> PyResult<u64> {
        self.position = self.stream.seek(SeekFrom::Start(position)).map_err(from_io)?;
        Ok(self.position)
    }

    /// The verified length of the plaintext.
    fn size(&mut self) -> PyResult<u64> {
        let size = self.stream.seek(SeekFrom::End(0)).map_err(from_io)?;
        // If the way back fails, `tell` shows where the stream now is.
        let position = std::mem::replace(&mut self.position, size);
        self.seek(position).map(|_| size)
    }
}
