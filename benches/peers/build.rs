//! Builds OpenSSL from source and compiles the C shims.

#[cfg(not(feature = "native"))]
fn main() {}

#[cfg(feature = "native")]
fn main() {
    use std::{env, path::PathBuf};

    println!("cargo::rerun-if-changed=src/shims.c");
    println!("cargo::rerun-if-changed=src/ceiling.c");
    if cfg!(clippy) {
        return;
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let home = out.join(format!("openssl-{}", openssl_src::version()));
    let install = home.join("install/usr/local");
    // `openssl-src` starts from nothing on every call, and that takes minutes.
    if !install.join("lib/libcrypto.a").exists() {
        openssl_src::Build::new().out_dir(&home).build();
    }
    // The script `install` puts the other C libraries here.
    let native = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("target/native");
    let includes = [install.join("include"), native.join("include")];
    cc::Build::new().files(["src/shims.c", "src/ceiling.c"]).includes(includes).compile("shims");
    println!("cargo::rustc-link-search=native={}", native.join("lib").display());
    println!("cargo::rustc-link-arg=-Wl,-rpath,{}", native.join("lib").display());
    println!("cargo::rustc-link-search=native={}", install.join("lib").display());
    println!("cargo::rustc-link-lib=static=crypto");
    println!("cargo::rustc-link-lib=IPSec_MB");
    println!("cargo::rustc-link-lib=gcrypt");
    println!("cargo::rustc-link-lib=mcrypt");
}
