//! Cuts a buffer into the groups of vectors that kernels work on.

use crate::backend::Buf;
use crate::backend::simd::{Vector, opaque_slice};

/// Vectors in a full batch. Zen 5 starts two rounds a cycle at a latency of four, so it takes
/// eight to keep it busy; that also suits the Arm cores.
pub(super) const BATCH: usize = 8;

pub(super) const fn batch_bytes<V: Vector>() -> usize {
    BATCH * V::BYTES
}

pub(super) const fn batch_blocks<V: Vector>() -> usize {
    BATCH * V::LANES
}

/// For a kernel whose loop spills on a CPU with 16 wide registers. The compiler does not align a frame
/// for spills alone, and where one of them straddles two pages, the call takes a quarter longer.
#[inline(always)]
pub(super) fn align_frame<V: Vector>() {
    if const { V::LANES == 2 } {
        zeroize::optimization_barrier(&core::mem::MaybeUninit::<V>::uninit());
    }
}

/// The bytes of the vector in which the `text` ends.
#[inline(always)]
pub(super) fn last_vector<V: Vector>(text: &[u8]) -> &[u8] {
    &text[(text.len() - 1) / V::BYTES * V::BYTES..]
}

/// The input and the output of `N` vectors. The last may be partial and so comes by value, which
/// keeps the code for a partial vector out of each size of group.
pub(super) struct Group<'a, V, const N: usize> {
    others: Buf<'a>,
    last: V,
}

impl<V: Vector, const N: usize> Group<'_, V, N> {
    #[inline(always)]
    pub fn input(&self, i: usize) -> V {
        if i + 1 < N { V::load(&self.others.input()[i * V::BYTES..]) } else { self.last }
    }

    #[inline(always)]
    pub fn prefetch(&mut self) {
        super::prefetch::input(&self.others, N * V::BYTES);
        super::prefetch::output(&mut self.others, N * V::BYTES);
    }

    #[inline(always)]
    pub fn inputs(&self) -> [V; N] {
        let mut group = [self.last; N];
        unroll!(i in [0 1 2 3 4 5 6] below N - 1, { group[i] = self.input(i) });
        group
    }

    /// The input as it would be if the block `first` came before it. It is loaded anew, so that no
    /// registers need keep it.
    #[inline(always)]
    pub fn inputs_after(&self, first: V::Lane) -> [V; N] {
        let (bytes, mut group) = (opaque_slice(self.others.input()), [self.last; N]);
        if const { N == 1 } {
            group[0] = self.last.after(first);
        } else {
            group[0] = V::load(bytes).after(first);
            unroll!(i in [1 2 3 4 5 6] below N - 1, { group[i] = V::load(&bytes[i * V::BYTES - 16..]) });
            group[N - 1] = self.last.after(V::Lane::load(&bytes[(N - 1) * V::BYTES - 16..]));
        }
        group
    }

    /// Returns the last vector, for the caller of [`Kernel::group`].
    #[inline(always)]
    pub fn output(mut self, group: [V; N]) -> V {
        let bytes = self.others.output();
        unroll!(i in [0 1 2 3 4 5 6] below N - 1, { group[i].store(&mut bytes[i * V::BYTES..]) });
        group[N - 1]
    }
}

pub(super) trait Kernel<V: Vector> {
    /// Whether the text may end within a block.
    const ANY_LENGTH: bool = false;

    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V;

    /// Transforms `N` whole vectors, and takes them off `buf`.
    #[inline(always)]
    fn whole<const N: usize>(&mut self, buf: &mut Buf<'_>) {
        let (others, mut last) = (buf.take((N - 1) * V::BYTES), buf.take(V::BYTES));
        self.group::<N>(Group { others, last: V::load(last.input()) }).store(last.output());
    }

    /// Transforms between one byte and one batch, in at most two groups, which the CPU overlaps. It
    /// takes the [`last_vector`] of the input and returns that of the output. Bytes past the end of
    /// the text are unspecified.
    #[inline(always)]
    fn tail(&mut self, mut buf: Buf<'_>, last: V) -> V {
        if buf.len() > 4 * V::BYTES {
            self.whole::<4>(&mut buf);
        }
        let len = buf.len();
        let (others, mut end) = (buf.take(len - last_vector::<V>(buf.input()).len()), buf);
        let last = if len <= V::BYTES {
            self.group::<1>(Group { others, last })
        } else if len <= 2 * V::BYTES {
            self.group::<2>(Group { others, last })
        } else if len <= 3 * V::BYTES {
            self.group::<3>(Group { others, last })
        } else {
            self.group::<4>(Group { others, last })
        };
        if Self::ANY_LENGTH {
            last.store_up_to(end.output())
        } else {
            last.store_blocks(end.output())
        }
        last
    }

    /// Transforms any length.
    #[inline(always)]
    fn run(&mut self, mut buf: Buf<'_>) {
        while buf.len() >= batch_bytes::<V>() {
            self.whole::<BATCH>(&mut buf);
        }
        if !buf.is_empty() {
            let last = last_vector::<V>(buf.input());
            let last = if Self::ANY_LENGTH { V::load_up_to(last) } else { V::load_blocks(last) };
            self.tail(buf, last);
        }
    }
}
