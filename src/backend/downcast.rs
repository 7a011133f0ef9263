//! Recognises a type in generic code, where `Any` cannot be used because there is no `'static` bound.
#![allow(unsafe_code)]

use core::any::TypeId;

/// A type that has no lifetime in it, so that no other type shares its [`TypeId`] once lifetimes
/// are erased.
///
/// # Safety
///
/// The type must have no lifetime parameters. [`downcast`] compares types with their lifetimes
/// erased, so it could otherwise extend a borrow.
pub(crate) unsafe trait Concrete: 'static {}

/// Defines a tuple struct without parameters, which is therefore [`Concrete`].
macro_rules! concrete {
    ($(#[$attribute:meta])* pub struct $name:ident($field:ty);) => {
        $(#[$attribute])*
        pub struct $name($field);

        #[allow(unsafe_code)]
        // SAFETY: the struct is defined just above, and has no parameters.
        unsafe impl crate::backend::Concrete for $name {}
    };
}
pub(crate) use concrete;

/// Returns the value as a `U`, if it is a `U` or a reference to one. An optimised build decides
/// that at compile time.
#[inline(always)]
pub(crate) fn downcast<T, U: Concrete>(value: &T) -> Option<&U> {
    let pointer = core::ptr::from_ref(value);
    if typeid::of::<T>() == TypeId::of::<U>() {
        // SAFETY: `T` is `U` but for lifetimes, of which `U` has none.
        Some(unsafe { &*pointer.cast::<U>() })
    } else if typeid::of::<T>() == TypeId::of::<&U>() {
        // SAFETY: `T` is `&U` for some lifetime, which outlasts the borrow of `value`.
        Some(unsafe { *pointer.cast::<&U>() })
    } else {
        None
    }
}
