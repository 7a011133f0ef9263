//! Python's buffers as slices.
//!
//! Only `bytes` cannot change. The contract with the caller is that no other thread or process changes any
//! other buffer during a call, or reads an output. Holding the GIL does not enforce that, and a breach is a data
//! race, which is undefined behaviour in Rust as it is in C.
//!
//! The damage of a breach is limited all the same. Such a buffer is used where it lies only by calls whose
//! addresses and branches do not depend on the data, and an input that is verified or read twice is copied first.

use std::mem::MaybeUninit;
use std::ops::Deref;
use std::{ptr, slice};

use pyo3::exceptions::{PyMemoryError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMemoryView};
use pyo3::{ffi, intern};
use shared::rondel::{Buf, Error};

/// From this many bytes on, a call releases the GIL. Shorter calls take less time than getting it back.
pub const LONG: usize = 64 << 10;

/// Runs `work` on `len` bytes, without the GIL if that is worth it.
#[inline]
pub fn detached<T: Send>(py: Python<'_>, len: usize, work: impl FnOnce() -> T + Send) -> T {
    if len < LONG { work() } else { py.detach(work) }
}

/// Contiguous memory, which its owner cannot move or free while this value exists.
pub struct View<'py> {
    /// It is boxed because an exporter may rely on its address.
    raw: Box<ffi::Py_buffer>,
    _attached: Python<'py>,
}

impl<'py> View<'py> {
    fn of(object: &Bound<'py, PyAny>, flags: i32) -> PyResult<Self> {
        let mut raw = Box::new(MaybeUninit::uninit());
        // SAFETY: this thread is attached, and both pointers are valid.
        match unsafe { ffi::PyObject_GetBuffer(object.as_ptr(), raw.as_mut_ptr(), flags) } {
            // SAFETY: on success, the exporter has filled the structure.
            0 => Ok(Self { raw: unsafe { raw.assume_init() }, _attached: object.py() }),
            _ => Err(PyErr::fetch(object.py())),
        }
    }

    /// The pointer is not NULL, even if there are no bytes.
    fn span(&self) -> (*mut u8, usize) {
        match self.raw.len as usize {
            0 => (ptr::dangling_mut(), 0),
            len => (self.raw.buf.cast(), len),
        }
    }
}

impl Drop for View<'_> {
    fn drop(&mut self) {
        // SAFETY: `PyObject_GetBuffer` filled the structure, and this thread is attached.
        unsafe { ffi::PyBuffer_Release(&raw mut *self.raw) }
    }
}

/// An argument that is read.
pub enum Input<'py> {
    Bytes(Bound<'py, PyBytes>),
    Changeable(View<'py>),
}

impl<'a, 'py> FromPyObject<'a, 'py> for Input<'py> {
    type Error = PyErr;

    #[inline]
    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(bytes) = object.cast_exact::<PyBytes>() {
            return Ok(Self::Bytes(bytes.to_owned()));
        }
        View::of(&object, ffi::PyBUF_SIMPLE).map(Self::Changeable).or_else(|error| {
            // A buffer with gaps has to be copied.
            let view = PyMemoryView::from(&object).map_err(|_| error)?;
            Ok(Self::Bytes(view.call_method0(intern!(object.py(), "tobytes"))?.cast_into()?))
        })
    }
}

impl<'py> Input<'py> {
    /// Like `extract`, but it keeps the given reference to a `bytes`, and so need not count another.
    #[inline]
    pub fn of(object: Bound<'py, PyAny>) -> PyResult<Self> {
        object.cast_into_exact().map(Self::Bytes).or_else(|other| other.into_inner().extract())
    }

    /// The bytes where they lie. They may change while they are read.
    #[inline]
    pub fn unstable(&self) -> &[u8] {
        match self {
            Self::Bytes(bytes) => bytes.as_bytes(),
            Self::Changeable(view) => {
                let (start, len) = view.span();
                // SAFETY: the view keeps the memory valid. The caller's contract, at the head of this
                // file, rules out a change.
                unsafe { slice::from_raw_parts(start, len) }
            }
        }
    }

    /// Bytes that cannot change: the object's own, or else a copy.
    #[inline]
    pub fn stable(&self) -> Stable<'_> {
        match self {
            Self::Bytes(bytes) => Stable::Borrowed(bytes.as_bytes()),
            Self::Changeable(_) => Stable::Copied(Private(self.unstable().to_vec())),
        }
    }

    /// This input, and a private `output` that is as long. A changeable input is first copied to the output.
    #[inline]
    pub fn stable_with<'a>(&'a self, output: &'a mut [u8]) -> Data<'a> {
        let input = &self.unstable()[..output.len()];
        match self {
            Self::Bytes(_) => Data::Between(input, output),
            Self::Changeable(_) => Data::CopyFirst(input, output),
        }
    }
}

pub enum Stable<'a> {
    Borrowed(&'a [u8]),
    Copied(Private),
}

impl Deref for Stable<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Copied(copy) => &copy.0,
        }
    }
}

/// Bytes that Python cannot see. They are wiped on drop, in one wide fill.
pub struct Private(pub Vec<u8>);

impl Private {
    /// So many zeros, or a `MemoryError`.
    pub fn zeros(len: usize) -> PyResult<Self> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(len).map_err(|_| PyMemoryError::new_err(()))?;
        bytes.resize(len, 0);
        Ok(Self(bytes))
    }
}

impl Drop for Private {
    fn drop(&mut self) {
        self.0.fill(0);
        zeroize::optimization_barrier(&self.0[..]);
    }
}

/// A new `bytes` object that Python has not seen yet, and so may still be changed.
pub struct NewBytes<'py> {
    object: Bound<'py, PyBytes>,
    start: *mut u8,
    len: usize,
}

impl<'py> NewBytes<'py> {
    /// A copy of `bytes`, with so many `zeros` after it.
    #[inline]
    pub fn new(py: Python<'py>, bytes: &[u8], zeros: usize) -> PyResult<Self> {
        let len = bytes.len() + zeros;
        // SAFETY: this thread is attached. Given NULL, the call makes a new `bytes` with room for `len` bytes,
        // or returns the one that is empty. All of them are written here.
        unsafe {
            let object = ffi::PyBytes_FromStringAndSize(ptr::null(), len as isize);
            let object = Bound::from_owned_ptr_or_err(py, object)?.cast_into_unchecked();
            let start = ffi::PyBytes_AsString(object.as_ptr()).cast::<u8>();
            start.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            start.add(bytes.len()).write_bytes(0, zeros);
            Ok(Self { object, start, len })
        }
    }

    #[inline]
    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: `new` has initialised them, and nothing else refers to the object.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }

    pub fn finish(self) -> Bound<'py, PyBytes> {
        self.object
    }
}

/// The input and the output of a cipher.
pub enum Data<'a> {
    InPlace(&'a mut [u8]),
    Between(&'a [u8], &'a mut [u8]),
    CopyFirst(&'a [u8], &'a mut [u8]),
}

impl<'a> Data<'a> {
    #[inline]
    pub fn into_buf(self) -> Result<Buf<'a>, Error> {
        match self {
            Self::InPlace(data) => Ok(Buf::in_place(data)),
            Self::Between(from, to) => Buf::between(from, to),
            Self::CopyFirst(from, to) => {
                to.copy_from_slice(from);
                Ok(Buf::in_place(to))
            }
        }
    }

    #[inline]
    pub fn apply<T>(
        self,
        in_place: impl FnOnce(&mut [u8]) -> T,
        between: impl FnOnce(&[u8], &mut [u8]) -> T,
    ) -> T {
        match self {
            Self::InPlace(data) => in_place(data),
            Self::Between(from, to) => between(from, to),
            Self::CopyFirst(from, to) => {
                to.copy_from_slice(from);
                in_place(to)
            }
        }
    }
}

/// An argument that is written.
pub struct Output<'py>(View<'py>);

impl<'a, 'py> FromPyObject<'a, 'py> for Output<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        let view = View::of(&object, ffi::PyBUF_WRITABLE);
        view.map(Self).map_err(|_| {
            PyTypeError::new_err("expected a writable, contiguous buffer, such as a bytearray")
        })
    }
}

impl Output<'_> {
    pub fn require_len(&self, len: usize) -> PyResult<()> {
        match self.0.span().1 {
            found if found == len => Ok(()),
            found => Err(PyValueError::new_err(format!(
                "the buffer must have {len} bytes, and has {found}"
            ))),
        }
    }

    pub fn len(&self) -> usize {
        self.0.span().1
    }

    /// Copies `bytes`, which Python cannot see, to the end of the buffer.
    pub fn end_with(&mut self, bytes: &[u8]) {
        let (start, len) = self.0.span();
        let at = len.checked_sub(bytes.len()).expect("the length has been checked");
        // SAFETY: the view keeps the memory valid and writable, and the range lies within it.
        unsafe { ptr::copy(bytes.as_ptr(), start.add(at), bytes.len()) };
    }

    /// # Safety
    ///
    /// No slice from [`Input::unstable`] that may overlap this buffer is in use while the result is.
    pub unsafe fn bytes(&mut self) -> &mut [u8] {
        let (start, len) = self.0.span();
        // SAFETY: the view keeps the memory valid and writable. The caller rules out other slices of it.
        unsafe { slice::from_raw_parts_mut(start, len) }
    }

    /// As many bytes from the start of `input` and of this output as both have. The two may overlap in any way.
    pub fn with<'a>(&'a mut self, input: &'a Input<'_>) -> Data<'a> {
        let (to, room) = self.0.span();
        let (from, len) = (input.unstable().as_ptr(), input.unstable().len().min(room));
        if from.addr() >= to.addr() + room || to.addr() >= from.addr() + len {
            // SAFETY: the two slices do not overlap.
            return Data::Between(&input.unstable()[..len], unsafe { &mut self.bytes()[..len] });
        }
        if from != to {
            // SAFETY: both are valid for `len` bytes, and this copy allows for overlap.
            unsafe { ptr::copy(from, to, len) };
        }
        // SAFETY: the input is not read again.
        Data::InPlace(unsafe { &mut self.bytes()[..len] })
    }
}
