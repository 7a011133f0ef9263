//! The library's errors as Python's exceptions.

use std::io;
use std::path::Path;

use pyo3::exceptions::{PyException, PyOSError, PyOverflowError, PyValueError};
use pyo3::prelude::*;
use shared::{Cause, rondel};

pyo3::create_exception!(
    rondel,
    InvalidTag,
    PyException,
    "The key or the passphrase is wrong, or the data has been changed or truncated."
);

pub fn from_library(error: rondel::Error) -> PyErr {
    from_io(error.into())
}

pub fn from_io(error: io::Error) -> PyErr {
    about(None, error)
}

/// An `OSError` names the `file`. An exception that a file object raised comes out as it went in.
pub fn about(file: Option<&Path>, error: io::Error) -> PyErr {
    const EIO: i32 = 5;
    let error = match error.downcast::<PyErr>() {
        Ok(raised) => return raised,
        Err(error) => error,
    };
    let text = error.to_string();
    let message = text.split(" (os error").next().unwrap_or(&text).to_owned();
    match (Cause::of(&error), file) {
        (Cause::Authentication, _) => InvalidTag::new_err(message),
        (Cause::Argument | Cause::Format, _) => PyValueError::new_err(message),
        (Cause::System(code), None) => PyOSError::new_err((code.unwrap_or(EIO), message)),
        (Cause::System(code), Some(file)) => {
            PyOSError::new_err((code.unwrap_or(EIO), message, file.as_os_str().to_owned()))
        }
    }
}

/// An integer argument. One that is negative or too large is a `ValueError`, not an `OverflowError`.
pub fn unsigned(value: &Bound<'_, PyAny>) -> PyResult<u64> {
    value.extract().map_err(|error: PyErr| {
        match error.is_instance_of::<PyOverflowError>(value.py()) {
            true => PyValueError::new_err("expected an integer from 0 to 2**64 - 1"),
            false => error,
        }
    })
}
