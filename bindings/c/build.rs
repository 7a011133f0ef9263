//! Gives the shared library the name by which programs look for it. Its number changes only if a program that was
//! built with an older `rondel.h` would stop working.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,librondel.so.0");
    }
}
