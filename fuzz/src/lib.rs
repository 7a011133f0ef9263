//! Cases and oracles for AES. The libFuzzer targets, the seeded runner in [`soak`] and rondel's own
//! tests all run these. To run them on another AES, give it the trait [`Implementation`].

#[cfg(feature = "containers")]
pub mod bitlocker;
mod block_function;
mod calls;
mod case;
mod check;
mod difference;
mod division;
mod draw;
#[cfg(feature = "engine")]
mod engine;
mod forgery;
pub mod gcm_siv;
#[cfg(feature = "containers")]
mod hostile;
mod implementation;
#[cfg(feature = "containers")]
pub mod luks;
pub mod oracle;
#[cfg(feature = "containers")]
pub mod parsers;
pub mod plain;
mod shapes;
pub mod soak;
#[cfg(feature = "containers")]
pub mod streams;
mod support;
mod sweep;
#[cfg(feature = "containers")]
pub mod veracrypt;
pub mod wide;
#[cfg(feature = "wrapper")]
mod wrapper;

pub use case::{Aead, Case, InAead, InMode, Mode};
pub use check::{Answer, Question, Subject, check_bytes};
pub use difference::Difference;
#[cfg(feature = "engine")]
pub use engine::Rondel;
pub use implementation::{Direction, Implementation};
pub use support::*;

/// Makes a program a libFuzzer target for a type of case. Built without `cargo fuzz`, it needs no
/// C++ compiler, and replays the input files that are its arguments.
#[macro_export]
macro_rules! target {
    ($case:ty) => {
        #[cfg(fuzzing)]
        libfuzzer_sys::fuzz_target!(|case: $case| case.check());

        #[cfg(not(fuzzing))]
        fn main() -> Result<(), Box<dyn std::error::Error>> {
            use arbitrary::{Arbitrary, Unstructured};
            for path in std::env::args_os().skip(1) {
                <$case>::arbitrary_take_rest(Unstructured::new(&std::fs::read(path)?))?.check();
            }
            Ok(())
        }
    };
}
