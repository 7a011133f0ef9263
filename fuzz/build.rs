//! Finds the versions of the crates on both sides, for the runner's report.

use std::path::PathBuf;
use std::{env, fs};

fn main() {
    // The lock file that counts is that of whoever builds this, which is usually above the output.
    let output = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    let path =
        output.ancestors().map(|folder| folder.join("Cargo.lock")).find(|path| path.exists());
    println!(
        "cargo::rerun-if-changed={}",
        path.as_deref().unwrap_or("build.rs".as_ref()).display()
    );
    let lock = path.and_then(|path| fs::read_to_string(path).ok()).unwrap_or_default();
    let versions = |names: &[&str]| {
        let named = |name: &&str| {
            let version = lock
                .split(&format!("name = \"{name}\""))
                .nth(1)
                .and_then(|rest| rest.split('"').nth(1));
            format!("{name} {}", version.unwrap_or("(version unknown)"))
        };
        names.iter().map(named).collect::<Vec<_>>().join(", ")
    };
    println!("cargo::rustc-env=RONDEL_VERSION={}", versions(&["rondel"]));
    println!(
        "cargo::rustc-env=ORACLE_VERSIONS={}",
        versions(&[
            "aes",
            "aes-gcm",
            "aes-gcm-siv",
            "cbc",
            "ctr",
            "ghash",
            "ocb3",
            "polyval",
            "xts-mode"
        ])
    );
    println!("cargo::rustc-check-cfg=cfg(polyval_backend, values(\"soft\"))");
}
