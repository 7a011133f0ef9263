//! Tests of what the backends do to memory. They need `unsafe`, so they live here.
//!
//! Cargo compiles the crate twice for `cargo test`: as the library, and as this test program. The tests
//! examine the library, which they call `rondel`, so they see the code that a dependent links. They use
//! `crate` only to compute what to search for, and so most kernels are not compiled a second time.
//!
//! The tests that search the stack run only with `--release`, as in `.ci/steps/constant-time`. Unoptimised
//! and incremental builds spill keys to places that are not wiped.
#![allow(unsafe_code)]

mod bounds;
mod stack_copies;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod valgrind;
mod wiping;

/// The library's backends, including the variants for older CPUs that its public API does not offer.
fn variants() -> impl Iterator<Item = rondel::Backend> {
    // SAFETY: both types come from the same source with the same features. Each is one byte that
    // indexes the same list of engines, and the CPU can run this engine.
    crate::Backend::variants().map(|backend| unsafe { std::mem::transmute_copy(&backend) })
}

/// The same backend in this program's own copy of the crate, where its private methods can be called.
fn own_copy(backend: rondel::Backend) -> crate::Backend {
    // SAFETY: as in `variants`.
    unsafe { std::mem::transmute_copy(&backend) }
}
