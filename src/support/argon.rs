//! Argon2, with memory whose allocation may fail without aborting, and which is wiped afterwards.
//! With the feature `parallel`, the lanes run on the current rayon pool.

use std::format;
use std::io::{self, ErrorKind};
use std::vec::Vec;

use argon2::{Algorithm, Argon2, Block, Params, Version};
#[cfg(feature = "parallel")]
use rayon::prelude::*;

/// Fills `key`, by version 0x13 with no secret and no associated data.
pub(crate) fn derive(
    algorithm: Algorithm,
    [memory_kib, passes, lanes]: [u32; 3],
    passphrase: &[u8],
    salt: &[u8],
    key: &mut [u8],
) -> io::Result<()> {
    let refused = |error| io::Error::new(ErrorKind::InvalidInput, format!("Argon2: {error}"));
    let params = Params::new(memory_kib, passes, lanes, Some(key.len())).map_err(refused)?;
    let (mut memory, blocks) = (Memory(Vec::new()), params.block_count());
    memory.0.try_reserve_exact(blocks).map_err(|_| {
        io::Error::new(ErrorKind::OutOfMemory, format!("Argon2 needs {memory_kib} KiB of memory"))
    })?;
    #[cfg(feature = "parallel")]
    memory.0.par_extend(rayon::iter::repeat_n(Block::new(), blocks));
    memory.0.resize(blocks, Block::new());
    let argon2 = Argon2::new(algorithm, Version::V0x13, params);
    crate::backend::deriving_keys(|| {
        argon2.hash_password_into_with_memory(passphrase, salt, key, &mut memory.0)
    })
    .map_err(refused)
}

struct Memory(Vec<Block>);

impl Drop for Memory {
    fn drop(&mut self) {
        #[cfg(feature = "parallel")]
        let pieces = self.0.par_chunks_mut(1 << 10);
        #[cfg(not(feature = "parallel"))]
        let pieces = self.0.chunks_mut(1 << 10);
        pieces.for_each(|piece| {
            piece.fill(Block::new());
            zeroize::optimization_barrier(piece);
        });
    }
}
