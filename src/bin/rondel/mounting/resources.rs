//! The check, before mounting, that the process's limits leave room to serve the mount and to end it.
//!
//! A failed allocation aborts the process, and unmounting needs file descriptors. Either lack would leave a
//! dead folder behind.

use std::fs::File;
use std::hint::black_box;
use std::io;

use super::file_system::MAX_REQUEST_LEN;
use crate::failure::{About, Failure, Result};

/// More threads would touch more than 32 MiB of their buffers.
const MAX_THREADS: usize = 8;
/// The address space of a thread: the FUSE crate's request buffer, a stack, and our own buffers.
const SPACE_PER_THREAD: usize = (19 << 20) + 3 * MAX_REQUEST_LEN as usize;
/// For the stacks of the threads that wait for the server and for the user's command.
const OTHER_SPACE: usize = 8 << 20;
/// For the connection to the kernel, and for running `fusermount3`.
const DESCRIPTORS: usize = 12;

/// Returns how many of the `wanted` threads there is room for.
pub fn threads_that_fit(wanted: usize, name: &str) -> Result<usize> {
    let handles: io::Result<Vec<File>> =
        (0..DESCRIPTORS).map(|_| File::open("/dev/null")).collect();
    handles.about(name).map_err(|failure| failure.hint("see `ulimit -n`"))?;
    let fits = |threads: &usize| {
        black_box(&mut Vec::<u8>::new())
            .try_reserve_exact(threads * SPACE_PER_THREAD + OTHER_SPACE)
            .is_ok()
    };
    (1..=wanted.min(MAX_THREADS)).rfind(fits).ok_or_else(|| {
        Failure::file(name, "there is too little memory to serve a mount").hint("see `ulimit -v`")
    })
}
