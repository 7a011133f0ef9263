//! The compiled part of the Python package. `python/rondel` builds the `io` objects on top of it.

mod aead;
mod buffers;
mod errors;
mod file_object;
mod files;
mod luks;
mod secret;
mod streams;
mod unauthenticated;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        aead::{AesGcm, AesGcmSiv},
        files::convert_file,
        luks::Volume,
        secret::Secret,
        streams::{Decryptor, Encryptor},
        unauthenticated::{Ctr, Xts},
    };
    use pyo3::prelude::*;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("InvalidTag", crate::errors::invalid_tag_class(module.py())?)
    }
}
