//! rondel for C. The comments on public items become those of `include/rondel.h`.
//!
//! Each function is `unsafe` for one reason, which the head of that file states: the caller's pointers must
//! be valid for their lengths, and no other thread may change that memory during the call.
#![allow(clippy::missing_safety_doc, reason = "all functions have the same rule")]

mod about;
mod aead;
mod arguments;
mod batch;
mod files;
mod luks;
mod message;
mod status;
mod unauthenticated;
mod volumes;
