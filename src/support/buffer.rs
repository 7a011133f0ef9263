//! Memory for plaintext on its way between a reader and a writer.

use std::boxed::Box;
use std::ops::{Deref, DerefMut, Range};

/// The usual size of a huge page.
#[cfg(feature = "parallel")]
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Room for plaintext: aligned to a cache line at least, and wiped on drop.
pub(crate) struct Buffer {
    memory: Memory,
    used: Range<usize>,
}

enum Memory {
    Heap(Box<[u8]>),
    #[cfg(all(feature = "parallel", target_os = "linux"))]
    Mapped(memmap2::MmapMut),
}

impl Buffer {
    pub fn new(len: usize) -> Self {
        Self::on_heap(len, 64)
    }

    /// Aligned for direct I/O. A large one asks for huge pages: the kernel then pins one page where it
    /// would pin 512, and the device gets one segment. On a virtual disk that has doubled the speed.
    #[cfg(feature = "parallel")]
    pub fn for_device(len: usize) -> Self {
        #[cfg(target_os = "linux")]
        if len >= HUGE_PAGE
            && let Ok(map) = memmap2::MmapMut::map_anon(len + HUGE_PAGE)
        {
            let used = aligned_within(&map, len, HUGE_PAGE);
            _ = map.advise_range(memmap2::Advice::HugePage, used.start, len);
            return Self { memory: Memory::Mapped(map), used };
        }
        Self::on_heap(len, 4096)
    }

    fn on_heap(len: usize, alignment: usize) -> Self {
        let bytes = std::vec![0; len + alignment].into_boxed_slice();
        Self { used: aligned_within(&bytes, len, alignment), memory: Memory::Heap(bytes) }
    }
}

fn aligned_within(memory: &[u8], len: usize, alignment: usize) -> Range<usize> {
    let start = memory.as_ptr().addr().wrapping_neg() % alignment;
    start..start + len
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.memory {
            Memory::Heap(bytes) => &bytes[self.used.clone()],
            #[cfg(all(feature = "parallel", target_os = "linux"))]
            Memory::Mapped(map) => &map[self.used.clone()],
        }
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        match &mut self.memory {
            Memory::Heap(bytes) => &mut bytes[self.used.clone()],
            #[cfg(all(feature = "parallel", target_os = "linux"))]
            Memory::Mapped(map) => &mut map[self.used.clone()],
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.fill(0);
        zeroize::optimization_barrier::<[u8]>(self);
    }
}
