//! The library's errors as Python's exceptions.

use std::io;
use std::path::Path;

use pyo3::exceptions::{PyException, PyImportError, PyOSError, PyOverflowError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyType;
use shared::rondel::caution::{Accepted, CautionKind, Unaccepted};
use shared::rondel::disk;
use shared::{Cause, rondel};

/// The class `InvalidTag`. If `cryptography` is installed, it derives from that package's class of the same
/// name, so that code which has switched from there still catches it.
pub fn invalid_tag_class(py: Python<'_>) -> PyResult<&Bound<'_, PyType>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    let create = || {
        let base = match py.import("cryptography.exceptions") {
            Ok(module) => module.getattr("InvalidTag")?.cast_into()?,
            Err(error) if error.is_instance_of::<PyImportError>(py) => py.get_type::<PyException>(),
            Err(error) => return Err(error),
        };
        let text =
            c"The key or the passphrase is wrong, or the data has been changed or truncated.";
        PyErr::new_type(py, c"rondel.InvalidTag", Some(text), Some(&base), None)
    };
    CLASS.get_or_try_init(py, create).map(|class| class.bind(py))
}

pub fn invalid_tag(message: String) -> PyErr {
    Python::attach(|py| match invalid_tag_class(py) {
        Ok(class) => PyErr::from_type(class.clone(), message),
        Err(error) => error,
    })
}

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
        (Cause::Authentication | Cause::Truncation | Cause::SecretKind, _) => invalid_tag(message),
        (Cause::Caution, _) => {
            let option = match &Unaccepted::of(&error).map(Unaccepted::names).unwrap_or_default()[..]
            {
                ["wrong-header" | "changed-disk"] => "trust_header=True".into(),
                names => format!("allow={names:?}"),
            };
            PyValueError::new_err(format!("{message}. If that is what you want, add {option}"))
        }
        (Cause::Argument, _)
            if matches!(disk::Error::of(&error), Some(disk::Error::WhichPartition(..))) =>
        {
            PyValueError::new_err(format!("{message}; name one of its partitions with partition="))
        }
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

/// The cautions with these names.
pub fn accepted(names: &[String]) -> PyResult<Accepted> {
    names.iter().map(|name| caution_named(name)).collect()
}

fn caution_named(name: &str) -> PyResult<CautionKind> {
    let known = CautionKind::NAMES.iter().find(|(known, _)| *known == name);
    known
        .map(|&(_, kind)| kind)
        .ok_or_else(|| PyValueError::new_err(format!("there is no caution {name:?}")))
}
