//! Cuts a buffer into the groups of vectors that kernels work on.

use crate::backend::Buf;
use crate::backend::simd::Vector;

/// Vectors in a full batch. Zen 5 starts two rounds a cycle at a latency of four, so it takes
/// eight to keep it busy; that also suits the Arm cores.
pub(super) const BATCH: usize = 8;

pub(super) const fn batch_bytes<V: Vector>() -> usize {
    BATCH * V::BYTES
}

pub(super) const fn batch_blocks<V: Vector>() -> usize {
    BATCH * V::LANES
}

pub(super) trait Kernel<V: Vector> {
    /// Transforms `N` vectors. The last may be partial, and then ends the buffer.
    fn group<const N: usize>(&mut self, buf: Buf<'_>);

    /// Transforms less than a batch, in at most two groups, which the CPU overlaps.
    #[inline(always)]
    fn tail(&mut self, mut buf: Buf<'_>) {
        if buf.len() > 4 * V::BYTES {
            self.group::<4>(buf.take(4 * V::BYTES));
        }
        if buf.len() > 3 * V::BYTES {
            self.group::<4>(buf.take(4 * V::BYTES));
        } else if buf.len() > 2 * V::BYTES {
            self.group::<3>(buf);
        } else if buf.len() > V::BYTES {
            self.group::<2>(buf);
        } else if !buf.is_empty() {
            self.group::<1>(buf);
        }
    }

    /// Transforms any length.
    #[inline(always)]
    fn run(&mut self, mut buf: Buf<'_>) {
        while buf.len() >= batch_bytes::<V>() {
            self.group::<BATCH>(buf.take(batch_bytes::<V>()));
        }
        self.tail(buf);
    }
}
