//! Types with RustCrypto's traits. The traits fix the key size in the type, so each comes three
//! times, from a macro.

pub(crate) mod block;
pub(crate) mod ctr;
pub(crate) mod gcm;

/// Defines a type, with the traits that say how long its key is and that it wipes it.
macro_rules! keyed_type {
    ($(#[$doc:meta])* $name:ident($inner:ty), $key_size:ty) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $name($inner);

        impl cipher::KeySizeUser for $name {
            type KeySize = $key_size;
        }

        impl zeroize::ZeroizeOnDrop for $name {}
    };
}
use keyed_type;

const KEY_FITS: &str = "the type fixes a valid key length";
