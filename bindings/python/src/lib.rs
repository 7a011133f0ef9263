//! The compiled part of the Python package. `python/rondel` builds the `io` objects on top of it.

mod aead;
mod batch;
mod buffers;
mod disks;
mod errors;
mod file_object;
mod files;
mod secret;
mod streams;
mod unauthenticated;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        aead::{AesGcm, AesGcmSiv, AesOcb},
        disks::Volume,
        files::convert_file,
        secret::Secret,
        streams::{Decryptor, Encryptor},
        unauthenticated::{Aes, Cbc, Ctr, Xts},
    };
    use pyo3::prelude::*;

    /// Returns the name of the implementation of AES that this CPU gets, such as "vaes256".
    #[pyfunction]
    fn backend() -> &'static str {
        shared::rondel::Backend::best().name()
    }

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))?;
        module.add("InvalidTag", crate::errors::invalid_tag_class(module.py())?)
    }
}
