//! A Python file object, as the library reads and writes it.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::buffers::Input;

/// An exception that it raises travels inside an `io::Error`. The kind of that error is `TimedOut`, which tells
/// a decryptor that the call may be tried again.
pub struct FileObject(pub Py<PyAny>);

impl FileObject {
    fn call<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> io::Result<T> {
        Python::attach(|py| work(self.0.bind(py)))
            .map_err(|raised| io::Error::new(io::ErrorKind::TimedOut, raised))
    }
}

impl Read for FileObject {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.call(|file| {
            let data = file.call_method1(intern!(file.py(), "read"), (buffer.len(),))?;
            let data = data
                .extract::<Input<'_>>()
                .map_err(|_| PyTypeError::new_err("the file must be binary and blocking"))?;
            let data = data.unstable();
            let room = buffer
                .get_mut(..data.len())
                .ok_or_else(|| PyValueError::new_err("the file returned too many bytes"))?;
            room.copy_from_slice(data);
            Ok(data.len())
        })
    }
}

impl Write for FileObject {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.call(|file| {
            let count =
                file.call_method1(intern!(file.py(), "write"), (PyBytes::new(file.py(), data),))?;
            // Many simple file objects take everything, and return nothing.
            Ok(count.extract::<Option<usize>>()?.map_or(data.len(), |count| count.min(data.len())))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.call(|file| file.call_method0(intern!(file.py(), "flush")).map(drop))
    }
}

impl Seek for FileObject {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let (offset, whence) = match target {
            SeekFrom::Start(offset) => (i128::from(offset), 0),
            SeekFrom::Current(offset) => (offset.into(), 1),
            SeekFrom::End(offset) => (offset.into(), 2),
        };
        self.call(|file| {
            file.call_method1(intern!(file.py(), "seek"), (offset, whence))?;
            file.call_method0(intern!(file.py(), "tell"))?.extract()
        })
    }
}

/// A file object that is asked for all the bytes of a long read in one call.
pub struct ReadAhead {
    file: FileObject,
    fetched: Cursor<Vec<u8>>,
    /// How many bytes the next call asks for at least.
    pub wanted: usize,
    /// While this is set, the input ends with the bytes that have been fetched.
    pub is_paused: bool,
}

impl ReadAhead {
    /// Fetches the first `len` bytes, or as many as there are.
    pub fn new(mut file: FileObject, len: usize) -> io::Result<Self> {
        let mut start = Vec::with_capacity(len);
        Read::by_ref(&mut file).take(len as u64).read_to_end(&mut start)?;
        Ok(Self { file, fetched: Cursor::new(start), wanted: 0, is_paused: false })
    }

    fn unread(&self) -> i64 {
        self.fetched.get_ref().len() as i64 - self.fetched.position() as i64
    }
}

impl Read for ReadAhead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread() == 0 && !self.is_paused {
            let mut bytes = std::mem::take(&mut self.fetched).into_inner();
            bytes.resize(std::mem::take(&mut self.wanted).max(buffer.len()), 0);
            let count = self.file.read(&mut bytes)?;
            bytes.truncate(count);
            self.fetched = Cursor::new(bytes);
        }
        self.fetched.read(buffer)
    }
}

impl Seek for ReadAhead {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = self.file.seek(match target {
            SeekFrom::Current(offset) => SeekFrom::Current(offset - self.unread()),
            _ => target,
        })?;
        self.fetched.set_position(self.fetched.get_ref().len() as u64);
        Ok(position)
    }
}
