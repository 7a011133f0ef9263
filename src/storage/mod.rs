//! Files and devices. Nothing here knows a cipher.

pub(crate) mod positioned;
pub(crate) mod records;
pub(crate) mod system;
