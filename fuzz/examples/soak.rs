//! Every backend of rondel against RustCrypto and the ring reference. `--help` lists the options.

use rondel_fuzz::{Rondel, soak};

fn main() -> std::process::ExitCode {
    soak::main(&Rondel, "cargo run --release --manifest-path fuzz/Cargo.toml --example soak --")
}
