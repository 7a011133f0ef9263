//! The modes that do not detect tampering.

mod blocks;
mod ctr;
mod xts;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use shared::rondel::Error;

use crate::buffers::{Data, Input, Output, detached};
use crate::errors::from_library;
pub use blocks::{Aes, Cbc};
pub use ctr::Ctr;
pub use xts::Xts;

fn into_bytes<'py>(
    py: Python<'py>,
    input: &Input<'_>,
    cipher: impl FnOnce(Data<'_>) -> Result<(), Error> + Send,
) -> PyResult<Bound<'py, PyBytes>> {
    let input = input.unstable();
    PyBytes::new_with(py, input.len(), |output| {
        detached(py, input.len(), || cipher(Data::Between(input, output))).map_err(from_library)
    })
}

fn into_buffer(
    py: Python<'_>,
    input: &Input<'_>,
    mut output: Output<'_>,
    cipher: impl FnOnce(Data<'_>) -> Result<(), Error> + Send,
) -> PyResult<usize> {
    let len = input.unstable().len();
    output.require_len(len)?;
    let data = output.with(input);
    detached(py, len, || cipher(data)).map(|()| len).map_err(from_library)
}

fn block(name: &str, bytes: &Input<'_>) -> PyResult<[u8; 16]> {
    bytes
        .unstable()
        .try_into()
        .map_err(|_| PyValueError::new_err(format!("the {name} must have 16 bytes")))
}
