//! One type for "in place" and "slice to slice", so that each kernel exists once.
#![allow(unsafe_code)]

use core::marker::PhantomData;
use core::{fmt, slice};

use crate::error::Error;

/// The data of a call: one slice that is transformed in place, or an input and an output of one length.
/// The methods of [`AeadMode`](crate::AeadMode) take it.
pub struct Buf<'a> {
    // Invariant: for `'a`, `input` is valid for reading `len` initialised bytes and `output` for reading and
    // writing them, and nothing else touches the output or writes the input. The two are the same or disjoint.
    input: *const u8,
    output: *mut u8,
    len: usize,
    borrow: PhantomData<&'a mut [u8]>,
}

// SAFETY: a `Buf` stands for a `&mut [u8]`, or for one and a `&[u8]`, and those are `Send`.
unsafe impl Send for Buf<'_> {}

/// It shows no data, which may be plaintext.
impl fmt::Debug for Buf<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Buf").field("len", &self.len).finish_non_exhaustive()
    }
}

impl<'a> Buf<'a> {
    /// The output replaces the input.
    #[inline]
    pub fn in_place(data: &'a mut [u8]) -> Self {
        let (len, output) = (data.len(), data.as_mut_ptr());
        Self { input: output, output, len, borrow: PhantomData }
    }

    /// From one slice to another.
    ///
    /// # Errors
    ///
    /// [`Error::LengthMismatch`] if the two differ in length.
    #[inline]
    pub fn between(input: &'a [u8], output: &'a mut [u8]) -> Result<Self, Error> {
        if input.len() != output.len() {
            return Err(Error::LengthMismatch { input: input.len(), output: output.len() });
        }
        Ok(Self { input: input.as_ptr(), ..Self::in_place(output) })
    }

    #[cfg(feature = "rustcrypto")]
    #[inline]
    pub(crate) fn from_bytes(buf: cipher::InOutBuf<'a, 'a, u8>) -> Self {
        // `InOutBuf` keeps the same invariant as this type.
        let (len, (input, output)) = (buf.len(), buf.into_raw());
        Self { input, output, len, borrow: PhantomData }
    }

    #[cfg(feature = "rustcrypto")]
    #[inline]
    pub(crate) fn from_blocks(
        buf: cipher::InOutBuf<'a, 'a, cipher::Array<u8, cipher::consts::U16>>,
    ) -> Self {
        // `InOutBuf` keeps the same invariant as this type, and an `Array` is laid out as `[u8; 16]`.
        let (len, (input, output)) = (16 * buf.len(), buf.into_raw());
        Self { input: input.cast(), output: output.cast(), len, borrow: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Splits off the first `len` bytes, or all that there are.
    #[inline(always)]
    pub(crate) fn take(&mut self, len: usize) -> Self {
        let head = Self { len: len.min(self.len), ..*self };
        self.input = self.input.wrapping_add(head.len);
        self.output = self.output.wrapping_add(head.len);
        self.len -= head.len;
        head
    }

    /// Splits a buffer that is not empty into whole pieces of `size` bytes, and a last piece of 1 to `size`.
    #[cfg(vectors)]
    #[inline(always)]
    pub(crate) fn split_last_piece(self, size: usize) -> (Self, Self) {
        let last = self.len.checked_sub(1).expect("the buffer is not empty");
        let whole = last / size * size;
        let (input, output) = (self.input.wrapping_add(whole), self.output.wrapping_add(whole));
        (Self { len: whole, ..self }, Self { input, output, len: last % size + 1, ..self })
    }

    #[inline(always)]
    pub(crate) fn reborrow(&mut self) -> Buf<'_> {
        Buf { ..*self }
    }

    #[inline(always)]
    pub(crate) fn input(&self) -> &[u8] {
        // SAFETY: the type's invariant makes the pointer valid for `len` bytes, and the borrow of `self` rules out writes through `output`.
        unsafe { slice::from_raw_parts(self.input, self.len) }
    }

    #[inline(always)]
    pub(crate) fn output(&mut self) -> &mut [u8] {
        self.reborrow().into_output()
    }

    #[inline(always)]
    pub(crate) fn into_output(self) -> &'a mut [u8] {
        // SAFETY: the type's invariant makes the pointer valid for `len` bytes. `self` is consumed, so the input is not read meanwhile.
        unsafe { slice::from_raw_parts_mut(self.output, self.len) }
    }

    /// The output, with the input copied into it.
    #[inline]
    pub(crate) fn into_copy(self) -> &'a mut [u8] {
        if self.input != self.output {
            // SAFETY: both are valid for `len` bytes, and disjoint since they are not the same.
            unsafe { self.output.copy_from_nonoverlapping(self.input, self.len) };
        }
        self.into_output()
    }

    /// Writes input XOR `mask`, which is at least as long.
    #[inline]
    pub(crate) fn xor(self, mask: &[u8]) -> &'a mut [u8] {
        let data = self.into_copy();
        xor(data, &mask[..data.len()]);
        data
    }
}

/// XORs `mask` into `data`, as far as the shorter goes.
#[inline]
pub(crate) fn xor(data: &mut [u8], mask: &[u8]) {
    data.iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}
