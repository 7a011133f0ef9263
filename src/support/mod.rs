//! The small private helpers that several modules share.

#[cfg(any(feature = "stream", feature = "luks", feature = "veracrypt"))]
pub(crate) mod argon;
#[cfg(any(feature = "parallel", feature = "stream"))]
pub(crate) mod buffer;
#[cfg(any(feature = "parallel", feature = "stream"))]
pub(crate) mod retry;
#[cfg(any(feature = "parallel", feature = "stream"))]
pub(crate) mod seek;
#[cfg(feature = "parallel")]
pub(crate) mod threads;
