//! The key or the passphrase of an authenticated file, and its context.

use std::sync::Arc;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyString;
use shared::rondel::stream;

use crate::buffers::{Input, Private};
use crate::errors::from_library;

/// A copy of an argument that is bytes, or text in UTF-8.
pub fn bytes_or_text(value: &Bound<'_, PyAny>) -> PyResult<Private> {
    Ok(Private(match value.cast::<PyString>() {
        // Python's own error would hold the whole text.
        Ok(text) => text
            .to_str()
            .map_err(|_| PyValueError::new_err("the text is not valid Unicode"))?
            .into(),
        Err(_) => value.extract::<Input<'_>>()?.unstable().into(),
    }))
}

#[pyclass(frozen, module = "rondel._native")]
pub struct Secret(pub Arc<Parts>);

pub struct Parts {
    bytes: Private,
    is_passphrase: bool,
    context: Private,
}

#[pymethods]
impl Secret {
    #[new]
    fn new(
        key: Option<Input<'_>>,
        passphrase: Option<Bound<'_, PyAny>>,
        context: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let bytes = match (key, &passphrase) {
            (Some(key), None) => Private(key.unstable().into()),
            (None, Some(passphrase)) => bytes_or_text(passphrase)?,
            _ => return Err(PyTypeError::new_err("give either key or passphrase")),
        };
        let parts =
            Parts { bytes, is_passphrase: passphrase.is_some(), context: bytes_or_text(&context)? };
        parts.secret()?;
        Ok(Self(parts.into()))
    }
}

impl Parts {
    pub fn secret(&self) -> PyResult<stream::Secret<'_>> {
        let secret = match (self.is_passphrase, str::from_utf8(&self.bytes.0)) {
            (false, _) => stream::Secret::key(&self.bytes.0),
            (true, Ok(text)) => stream::Secret::passphrase(text),
            (true, Err(_)) => return Err(PyValueError::new_err("the passphrase is not UTF-8")),
        };
        Ok(secret.map_err(from_library)?.with_context(&self.context.0))
    }

    /// Runs `work` on the secret. For a passphrase, which takes long, it runs without the GIL.
    pub fn open<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&stream::Secret<'_>) -> std::io::Result<T> + Send,
    ) -> PyResult<T> {
        let secret = self.secret()?;
        let outcome = match self.is_passphrase {
            true => py.detach(|| shared::rondel::pipeline::in_own_pool(4, || work(&secret))),
            false => work(&secret),
        };
        outcome.map_err(crate::errors::from_io)
    }
}
