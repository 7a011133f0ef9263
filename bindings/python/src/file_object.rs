//! A Python file object, as the library reads and writes it.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::storage::Storage;

use crate::buffers::Input;

/// An exception that it raises travels inside an `io::Error`.
pub struct FileObject(pub Py<PyAny>);

impl FileObject {
    fn call<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> io::Result<T> {
        Python::attach(|py| work(self.0.bind(py))).map_err(io::Error::other)
    }
}

impl Read for &FileObject {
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

impl Write for &FileObject {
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

impl Seek for &FileObject {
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

impl Read for FileObject {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self).read(buffer)
    }
}

impl Seek for FileObject {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        (&*self).seek(target)
    }
}

/// All of a file object, by position. It must be used without the GIL, which its lock's holder needs.
pub struct FileStorage(pub Mutex<FileObject>);

impl FileStorage {
    fn at<T>(
        &self,
        place: SeekFrom,
        work: impl FnOnce(&FileObject, u64) -> io::Result<T>,
    ) -> io::Result<T> {
        let file = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        work(&file, (&*file).seek(place)?)
    }
}

impl Storage for FileStorage {
    fn size(&self) -> io::Result<u64> {
        self.at(SeekFrom::End(0), |_, size| Ok(size))
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.at(SeekFrom::Start(offset), |mut file, _| file.read_exact(buffer))
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.at(SeekFrom::Start(offset), |mut file, _| file.write_all(data))
    }

    fn sync(&self) -> io::Result<()> {
        self.at(SeekFrom::Current(0), |mut file, _| file.flush())
    }
}
