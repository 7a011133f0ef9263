//! Tests of what the backends do to memory. They need `unsafe`, so they live here.
#![allow(unsafe_code)]

mod bounds;
mod stack_copies;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod valgrind;
mod wiping;
