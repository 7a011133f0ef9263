//! Storage for secrets that is zeroed when dropped.
//!
//! `zeroize` writes arrays one volatile element at a time, which would cost more than encrypting
//! a short message. These types fill at full width and put its barrier after the fill.
#![allow(unsafe_code)]

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};
use core::slice;

use zeroize::optimization_barrier;

/// A value whose bytes are zeroed on drop.
#[derive(Clone)]
pub(crate) struct Wiped<T: Copy>(MaybeUninit<T>);

impl<T: Copy> Wiped<T> {
    #[inline(always)]
    pub const fn new(value: T) -> Self {
        Self(MaybeUninit::new(value))
    }
}

impl<T: Copy> Deref for Wiped<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `new` initialised the slot, and only `drop` overwrites it.
        unsafe { self.0.assume_init_ref() }
    }
}

impl<T: Copy> DerefMut for Wiped<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: `new` initialised the slot, and only `drop` overwrites it.
        unsafe { self.0.assume_init_mut() }
    }
}

impl<T: Copy> Drop for Wiped<T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0 = MaybeUninit::zeroed();
        optimization_barrier(&self.0);
    }
}

#[repr(align(64))]
struct Page(MaybeUninit<[u8; 4096]>);

/// A vector on the stack with room for 4 KiB. It costs nothing to make, and on drop zeroes as much
/// as was pushed.
pub(crate) struct Scratch<T: Copy> {
    page: Page,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Copy> Scratch<T> {
    pub const CAPACITY: usize = size_of::<Page>() / size_of::<T>();

    #[inline(always)]
    pub fn new() -> Self {
        const { assert!(align_of::<T>() <= align_of::<Page>()) };
        // A struct literal would become a constant, and the compiler would zero all of its page.
        let mut scratch = MaybeUninit::<Self>::uninit();
        // SAFETY: the pointer is to `scratch`, and `len` is its only field that needs a value.
        unsafe {
            (&raw mut (*scratch.as_mut_ptr()).len).write(0);
            scratch.assume_init()
        }
    }

    #[inline(always)]
    fn slots(&mut self) -> &mut [MaybeUninit<T>] {
        // SAFETY: the page is large enough and aligned for that many, which may be uninitialised.
        unsafe { slice::from_raw_parts_mut(self.page.0.as_mut_ptr().cast(), Self::CAPACITY) }
    }

    #[inline(always)]
    pub fn push(&mut self, value: T) {
        let len = self.len;
        self.slots()[len].write(value);
        self.len = len + 1;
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
        let len = self.len;
        if len > 0 {
            self.slots()[..len].fill(MaybeUninit::zeroed());
            optimization_barrier(&self.page);
        }
    }
}
