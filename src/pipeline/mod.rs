//! Files, disks and pipes through a cipher, on all cores and in constant memory.
//!
//! This is what the `rondel` command runs. A [`Source`] and a cipher make a [`Job`], which then runs
//! into any writer. The `stream` and `luks` modules make jobs too.
//!
//! ```no_run
//! use rondel::pipeline::{Job, Source};
//! use rondel::{Sectors, Xts};
//!
//! let key: Vec<u8> = (0..64).collect();
//! let (xts, sectors) = (Xts::new(&key)?, Sectors::dm_crypt(4096, 0)?);
//! let job = Job::xts_encrypt(Source::open("disk.img")?, &xts, sectors)?;
//! job.run(std::fs::File::create("disk.enc")?)?;
//! # Ok::<(), std::io::Error>(())
//! ```

mod job;
mod modes;
pub(crate) mod pool;
mod sink;
mod source;
mod transform;
mod workers;

pub use job::Job;
pub use pool::{in_own_pool, with_pool};
pub use source::Source;
#[cfg(any(feature = "stream", feature = "disk"))]
pub(crate) use {
    job::byte_range,
    transform::{Stretch, Transform},
};
