//! Storage for secrets that is zeroed when dropped.
//!
//! `zeroize` writes arrays one volatile element at a time, which would cost more than encrypting
//! a short message. These types fill at full width and put its barrier after the fill.
#![allow(unsafe_code)]

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};
use core::{fmt, slice};

use zeroize::optimization_barrier;

/// A value whose bytes are all zeroed on drop.
///
/// That includes its padding, which a move fills with whatever lay on the stack, such as an earlier
/// key. So a keyed type is one `Wiped` around all of its fields, and not a struct of wiped fields.
pub(crate) struct Wiped<T>(MaybeUninit<T>);

impl<T> Wiped<T> {
    #[inline(always)]
    pub const fn new(value: T) -> Self {
        Self(MaybeUninit::new(value))
    }
}

impl<T: Clone> Clone for Wiped<T> {
    fn clone(&self) -> Self {
        Self::new(T::clone(self))
    }
}

impl<T: Clone> Wiped<T> {
    /// Implements `Clone` for a public type that `wrap` builds around this value. A derived `Clone`
    /// would leave a copy of the keys on the stack.
    #[inline(always)]
    pub fn clone_as<U>(&self, wrap: impl FnOnce(Self) -> U) -> U {
        // A value that needs dropping may own more keys on the heap, which also pass through the stack.
        if size_of::<U>() <= 512 && !core::mem::needs_drop::<T>() {
            with_stack_wiped::<2560, _>(|| wrap(self.clone()))
        } else {
            with_stack_wiped::<10240, _>(|| wrap(self.clone()))
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Wiped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T> Deref for Wiped<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `new` initialised the slot, and only `drop` overwrites it.
        unsafe { self.0.assume_init_ref() }
    }
}

impl<T> DerefMut for Wiped<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: `new` initialised the slot, and only `drop` overwrites it.
        unsafe { self.0.assume_init_mut() }
    }
}

impl<T> Drop for Wiped<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: `new` initialised the slot, and it is not read as a `T` again.
        unsafe { self.0.assume_init_drop() };
        // SAFETY: the slot has room for one `T`. An assignment might leave out the padding.
        unsafe { self.0.as_mut_ptr().write_bytes(0, 1) };
        optimization_barrier(&self.0);
    }
}

const PIECE: usize = 128;

#[repr(align(64))]
struct Page([MaybeUninit<[u8; PIECE]>; 4096 / PIECE]);

/// A vector on the stack with room for 4 KiB. It costs nothing to make, and on drop zeroes as much
/// as was pushed.
pub(crate) struct Scratch<T: Copy> {
    page: Page,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Copy> Scratch<T> {
    pub const CAPACITY: usize = size_of::<Page>() / size_of::<T>();

    /// Without optimisation it makes several copies of the page, which must not stay in the caller's frame.
    #[cfg_attr(optimised, inline(always))]
    pub fn new() -> Self {
        const { assert!(align_of::<T>() <= align_of::<Page>()) };
        // A struct literal would become a constant, and the compiler would zero all of its page.
        let mut scratch = MaybeUninit::<Self>::uninit();
        // SAFETY: the pointer is to `scratch`, and no other field needs a value.
        unsafe {
            (&raw mut (*scratch.as_mut_ptr()).len).write(0);
            scratch.assume_init()
        }
    }

    #[inline(always)]
    pub fn push(&mut self, value: T) {
        let len = self.len;
        assert!(len < Self::CAPACITY);
        // SAFETY: the page is aligned for `T`, and has room for that slot.
        unsafe { self.page.0.as_mut_ptr().cast::<T>().add(len).write(value) };
        self.len = len + 1;
    }

    /// Zeroes and forgets what was pushed.
    #[inline(always)]
    pub fn clear(&mut self) {
        let len = core::mem::take(&mut self.len) * size_of::<T>();
        // In pieces, which become a few vector stores each. One long fill would be a call.
        for piece in self.page.0.iter_mut().take(len.div_ceil(PIECE)) {
            *piece = MaybeUninit::zeroed();
            optimization_barrier(piece);
        }
    }
}

impl<T: Copy> Deref for Scratch<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `push` initialised the first `len` slots.
        unsafe { slice::from_raw_parts(self.page.0.as_ptr().cast(), self.len) }
    }
}

impl<T: Copy> DerefMut for Scratch<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: `push` initialised the first `len` slots.
        unsafe { slice::from_raw_parts_mut(self.page.0.as_mut_ptr().cast(), self.len) }
    }
}

impl<T: Copy> Drop for Scratch<T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.clear();
    }
}

/// A type that can be converted to and from raw bytes.
///
/// # Safety
///
/// The type must have no padding, and every bit pattern must be a valid value of it.
pub(super) unsafe trait Plain: Copy {}

// SAFETY: an integer has no padding, and every bit pattern is valid.
unsafe impl Plain for u64 {}
// SAFETY: an integer has no padding, and every bit pattern is valid.
unsafe impl Plain for u128 {}
// SAFETY: an array adds no padding to its elements, and every bit pattern of those is valid.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

/// Words of a type that only the engine knows, on their way through code that does not.
impl Scratch<u8> {
    /// Starts again with nothing. It must then be filled as far as before, or the rest is not wiped.
    #[inline(always)]
    pub(super) fn rewind(&mut self) {
        self.len = 0;
    }

    #[inline(always)]
    pub(super) fn push_words<W: Plain>(&mut self, words: [W; 8]) {
        let (at, size) = (self.len, size_of::<[W; 8]>());
        assert!(at <= Self::CAPACITY - size);
        // SAFETY: the page has room, and every byte of a `Plain` value is initialised.
        unsafe { self.page.0.as_mut_ptr().byte_add(at).cast::<[W; 8]>().write_unaligned(words) };
        self.len = at + size;
    }

    #[inline(always)]
    pub(super) fn words<W: Plain>(&self) -> &[[W; 8]] {
        const { assert!(align_of::<W>() <= align_of::<Page>()) };
        // SAFETY: those bytes are initialised, the page is aligned for `W`, and every bit pattern is a valid `W`.
        unsafe {
            slice::from_raw_parts(self.page.0.as_ptr().cast(), self.len / size_of::<[W; 8]>())
        }
    }
}

/// Zeroes the stack that the caller's last callee used for its spills. Rust makes no promise about
/// frames, so this is a best effort, which the tests check.
#[inline(never)]
pub(super) fn below_caller<const BYTES: usize>() {
    core::hint::black_box(&mut [0u8; BYTES]);
}

/// An address just below the caller's frame.
#[inline(never)]
fn end_of_frame() -> usize {
    let local = MaybeUninit::<u8>::uninit();
    optimization_barrier(&local);
    local.as_ptr().addr()
}

/// The most stack that an engine takes to expand or invert a key.
const ENGINE_FRAMES: usize = 512;

/// Runs key set-up, and zeroes the copies of the key that its moves leave on the stack. The next call
/// reuses those slots, and a load that overtakes a store there would read them by speculation.
///
/// The frame of `set_up` is measured, so it and all that it calls, but for the engine, must be inlined.
#[inline(always)]
pub(crate) fn without_copies<T>(set_up: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn below<T>(set_up: impl FnOnce() -> T, end: &mut usize) -> T {
        *end = end_of_frame();
        set_up()
    }
    struct Wipe(usize);
    impl Drop for Wipe {
        #[inline(always)]
        fn drop(&mut self) {
            match end_of_frame().abs_diff(self.0) + ENGINE_FRAMES {
                ..=640 => below_caller::<640>(),
                641..=1280 => below_caller::<1280>(),
                1281..=2560 => below_caller::<2560>(),
                2561..=5120 => below_caller::<5120>(),
                _ => below_caller::<10240>(),
            }
        }
    }
    // As a guard, so that the result is written straight to its place.
    let mut wipe = Wipe(0);
    below(set_up, &mut wipe.0)
}

/// Runs `work`, and then zeroes `BYTES` of the stack below the caller. Unlike [`without_copies`], it
/// also covers functions that are not inlined, such as those of other crates. The result is not
/// covered if the caller moves it.
#[inline(always)]
pub(super) fn with_stack_wiped<const BYTES: usize, T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn below<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    struct Wipe<const BYTES: usize>;
    impl<const BYTES: usize> Drop for Wipe<BYTES> {
        #[inline(always)]
        fn drop(&mut self) {
            below_caller::<BYTES>();
        }
    }
    let _wipe = Wipe::<BYTES>;
    below(work)
}

/// Runs code that derives keys by hashing, and zeroes the copies that it leaves on the stack. The
/// result must keep its keys on the heap.
#[cfg(any(feature = "stream", feature = "disk"))]
#[inline(always)]
pub(crate) fn deriving_keys<T>(work: impl FnOnce() -> T) -> T {
    with_stack_wiped::<{ 24 << 10 }, T>(work)
}
