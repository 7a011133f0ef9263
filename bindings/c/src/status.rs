//! Result codes, and the guard that every function runs in.

use std::ffi::{c_char, c_int};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use shared::Cause;
use shared::rondel::Error;

/// Success.
pub const RONDEL_OK: c_int = 0;
/// A pointer is NULL, and its length is not 0.
pub const RONDEL_ERROR_NULL: c_int = 1;
/// An output overlaps another buffer.
pub const RONDEL_ERROR_OVERLAP: c_int = 2;
/// The key has a wrong length, or an XTS key with equal halves is used to encrypt.
pub const RONDEL_ERROR_KEY: c_int = 3;
/// Another argument is invalid, such as a length, a sector size or a partition.
pub const RONDEL_ERROR_ARGUMENT: c_int = 4;
/// The key or the passphrase is wrong, or the data has been changed.
pub const RONDEL_ERROR_AUTHENTICATION: c_int = 5;
/// A disk's header is missing, damaged or not supported, or belongs to another disk.
pub const RONDEL_ERROR_FORMAT: c_int = 6;
/// The system reported an error, which is in errno.
pub const RONDEL_ERROR_SYSTEM: c_int = 7;
/// rondel has a bug.
pub const RONDEL_ERROR_INTERNAL: c_int = 8;
/// An encrypted file is cut short, or its last chunk has been changed. The two look alike.
pub const RONDEL_ERROR_TRUNCATED: c_int = 9;
/// An encrypted file needs another kind of secret, such as a passphrase instead of a key.
pub const RONDEL_ERROR_SECRET_KIND: c_int = 10;
/// Going on could lose data, so nothing was changed: the source changed while it was read, an empty pipe would
/// replace a file, another program has locked the target, a detached header may be another disk's, or
/// a volume is in an unverified state.
pub const RONDEL_ERROR_CAUTION: c_int = 11;

/// Explains a result. The text is never NULL, and must not be freed.
#[unsafe(no_mangle)]
pub extern "C" fn rondel_strerror(code: c_int) -> *const c_char {
    let text = match code {
        RONDEL_OK => c"success",
        RONDEL_ERROR_NULL => c"a pointer is NULL",
        RONDEL_ERROR_OVERLAP => c"an output overlaps another buffer",
        RONDEL_ERROR_KEY => c"the key has a wrong length, or is an XTS key with equal halves",
        RONDEL_ERROR_ARGUMENT => c"a length or another argument is invalid",
        RONDEL_ERROR_AUTHENTICATION => c"wrong key or passphrase, or damaged data",
        RONDEL_ERROR_FORMAT => {
            c"the disk's header is missing, damaged, not supported, or another disk's"
        }
        RONDEL_ERROR_SYSTEM => c"the system reported an error; see errno",
        RONDEL_ERROR_INTERNAL => c"an internal error in rondel",
        RONDEL_ERROR_TRUNCATED => c"the file is truncated, or its last chunk is damaged",
        RONDEL_ERROR_SECRET_KIND => c"the file needs another kind of secret",
        RONDEL_ERROR_CAUTION => c"stopped, because going on could lose data",
        _ => c"unknown result code",
    };
    text.as_ptr()
}

pub(crate) enum Failure {
    Code(c_int),
    /// With the value for `errno`.
    System(i32),
}

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    #[inline]
    fn from(error: Error) -> Self {
        use Error::{GcmSivKeyLength, KeyLength, StreamKeyLength, XtsEqualKeyHalves, XtsKeyLength};
        Self::Code(match error {
            Error::Authentication => RONDEL_ERROR_AUTHENTICATION,
            KeyLength(_) | XtsKeyLength(_) | GcmSivKeyLength(_) | StreamKeyLength(_) => {
                RONDEL_ERROR_KEY
            }
            XtsEqualKeyHalves => RONDEL_ERROR_KEY,
            _ => RONDEL_ERROR_ARGUMENT,
        })
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        const EIO: i32 = 5;
        match Cause::of(&error) {
            Cause::Authentication => Self::Code(RONDEL_ERROR_AUTHENTICATION),
            Cause::Truncation => Self::Code(RONDEL_ERROR_TRUNCATED),
            Cause::SecretKind => Self::Code(RONDEL_ERROR_SECRET_KIND),
            Cause::Caution => Self::Code(RONDEL_ERROR_CAUTION),
            Cause::Argument => Self::Code(RONDEL_ERROR_ARGUMENT),
            Cause::Format => Self::Code(RONDEL_ERROR_FORMAT),
            Cause::System(code) => Self::System(code.unwrap_or(EIO)),
        }
    }
}

/// Runs `work`, and turns its failure or its panic into a code. `errno` is set last, after all clean-up.
#[inline(always)]
pub(crate) fn guarded(work: impl FnOnce() -> Result) -> c_int {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => RONDEL_OK,
        Ok(Err(Failure::Code(code))) => code,
        Ok(Err(Failure::System(code))) => {
            std::hint::cold_path();
            errno::set_errno(errno::Errno(code));
            RONDEL_ERROR_SYSTEM
        }
        Err(_) => RONDEL_ERROR_INTERNAL,
    }
}
