//! Powers of the GHASH key H, in the form that `ghash` describes.
#![allow(unsafe_code)]

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::slice;

use zeroize::optimization_barrier;

use super::keys::Block;
use super::wipe::Plain;

/// The maximum number of powers: whole batches of the widest vectors, and one more vector for the
/// AAD and the lengths. Without `std`, a key holds them inline. Without vectors, only H is used.
pub(super) const MAX_POWERS: usize = cfg_select! {
    all(vectors, feature = "std") => 132,
    vectors => 68,
    _ => 1,
};
/// The zeros after H¹, which let any vector of entries be loaded whole.
const SPARE: usize = 4;

/// The powers that an engine has pushed. Creating the value costs nothing, and dropping it zeroes
/// the entries that were used.
///
/// Invariant: `count` is at most `MAX_POWERS`. Unless it is 0, both tables are initialised from entry
/// `MAX_POWERS - count` on.
#[repr(C, align(64))]
pub(crate) struct Powers {
    /// Entry `MAX_POWERS - n` is Hⁿ. The second table is for Karatsuba: the XOR of the halves of that
    /// power, then the same for the power that stands one vector further on.
    tables: [[MaybeUninit<Block>; MAX_POWERS + SPARE]; 2],
    count: usize,
}

impl Powers {
    #[cfg_attr(optimised, inline(always))]
    pub fn new() -> Self {
        // A struct literal would become a constant, and the compiler would zero all of it.
        let mut powers = MaybeUninit::<Self>::uninit();
        // SAFETY: the pointer is to `powers`, and no other field needs a value.
        unsafe {
            (&raw mut (*powers.as_mut_ptr()).count).write(0);
            powers.assume_init()
        }
    }

    #[cfg(any(vectors, test))]
    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// Adds the next higher powers, the highest first, with their entries for the second table.
    #[inline(always)]
    pub(super) fn push<W: Plain>(&mut self, plain: W, folded: W) {
        const { assert!(size_of::<W>().is_multiple_of(16)) };
        if self.count == 0 {
            let zeros = [MaybeUninit::new([0; 16]); SPARE];
            self.tables[0][MAX_POWERS..].copy_from_slice(&zeros);
            self.tables[1][MAX_POWERS..].copy_from_slice(&zeros);
        }
        assert!(self.count <= MAX_POWERS - size_of::<W>() / 16);
        let count = self.count + size_of::<W>() / 16;
        unroll!(table in [0 1] {
            let room = &mut self.tables[table][MAX_POWERS - count..];
            // SAFETY: there is room, and every byte of a `Plain` value is initialised.
            unsafe { room.as_mut_ptr().cast::<W>().write_unaligned([plain, folded][table]) };
        });
        self.count = count;
    }

    /// The powers for a run of so many `blocks`, from H to that power down to H¹.
    #[inline(always)]
    pub(super) fn run(&self, blocks: usize) -> Run<'_> {
        assert!(blocks <= self.count);
        let end = self.tables.as_ptr().cast::<u8>().wrapping_add(16 * MAX_POWERS);
        Run { end, left: 16 * blocks, borrow: PhantomData }
    }

    /// Hⁿ, for n from 1 on.
    pub(super) fn get(&self, n: usize) -> u128 {
        u128::from_le_bytes(self.run(n).entries(16)[0].as_chunks().0[0])
    }
}

impl Clone for Powers {
    fn clone(&self) -> Self {
        Self { tables: self.tables, count: self.count }
    }
}

impl Drop for Powers {
    #[inline]
    fn drop(&mut self) {
        if self.count > 0 {
            for table in &mut self.tables {
                let used = &mut table[MAX_POWERS - self.count..MAX_POWERS];
                // SAFETY: this writes exactly the bytes of that slice. Unlike `fill`, it becomes one wide `memset`.
                unsafe { used.as_mut_ptr().write_bytes(0, used.len()) };
                optimization_barrier(table);
            }
        }
    }
}

/// The powers that are left of a run.
///
/// Invariant: unless `left` is 0, both tables are initialised from `left` bytes before the place of
/// `end`, which is just after H¹.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    end: *const u8,
    left: usize,
    borrow: PhantomData<&'a Powers>,
}

impl<'a> Run<'a> {
    /// The next `bytes` of both tables. They may reach into the zeros after H¹.
    #[inline(always)]
    pub fn entries(&self, bytes: usize) -> [&'a [u8]; 2] {
        assert!(self.left > 0 && bytes.saturating_sub(16 * SPARE) <= self.left);
        // SAFETY: the type's invariant says that these entries are initialised, and the second table follows the first.
        unsafe {
            let plain = self.end.sub(self.left);
            let folded = plain.add(16 * (MAX_POWERS + SPARE));
            [slice::from_raw_parts(plain, bytes), slice::from_raw_parts(folded, bytes)]
        }
    }
}

#[cfg(vectors)]
impl Run<'_> {
    /// The end of this run, from H to the power of `blocks` on.
    #[inline(always)]
    pub fn last(self, blocks: usize) -> Self {
        assert!(blocks <= self.left / 16);
        Self { left: 16 * blocks, ..self }
    }

    /// The same run, whose entries the compiler must load again. See `simd::opaque`.
    #[inline(always)]
    pub fn reloaded(self) -> Self {
        Self { end: super::simd::opaque_pointer(self.end), ..self }
    }

    #[inline(always)]
    pub fn skip(&mut self, bytes: usize) {
        assert!(bytes <= self.left);
        self.left -= bytes;
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.left == 0
    }
}
