//! Builds OpenSSL from source and compiles the C shims.

#[cfg(not(feature = "native"))]
fn main() {}

#[cfg(feature = "native")]
fn main() {
    use std::{env, path::PathBuf};

    println!("cargo::rerun-if-changed=src/shims.c");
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
    cc::Build::new().file("src/shims.c").include(install.join("include")).compile("shims");
    println!("cargo::rustc-link-search=native={}", install.join("lib").display());
    println!("cargo::rustc-link-lib=static=crypto");
    println!("cargo::rustc-link-lib=IPSec_MB");
    println!("cargo::rustc-link-lib=gcrypt");
    println!("cargo::rustc-link-lib=mcrypt");
}
