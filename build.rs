//! Sets `cfg(optimised)` unless the optimisation level is 0, and `cfg(release)` in the release profile.
//!
//! Sets `cfg(vectors)` for the targets that have vector backends. Those without SSE2 or NEON are
//! kernels and firmware, which may not touch the vector registers. Miri cannot run their assembly.
//!
//! Sets `cfg(tests_link_library)` if the unit tests have rondel itself as a dependency. Cargo removes
//! that dependency from the packaged crate, which has no `fuzz` folder either.

fn main() {
    let cfg = |name: &str| std::env::var(format!("CARGO_CFG_TARGET_{name}")).unwrap_or_default();
    let has = |feature: &str| cfg("FEATURE").split(',').any(|enabled| enabled == feature);
    let vectors = match cfg("ARCH").as_str() {
        _ if std::env::var_os("CARGO_CFG_MIRI").is_some() => false,
        "x86_64" => has("sse2"),
        "aarch64" => has("neon") && cfg("ENDIAN") == "little",
        _ => false,
    };
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(vectors, optimised, release, tests_link_library)");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level != "0") {
        println!("cargo::rustc-cfg=optimised");
    }
    if std::env::var("PROFILE").is_ok_and(|profile| profile == "release") {
        println!("cargo::rustc-cfg=release");
    }
    if vectors {
        println!("cargo::rustc-cfg=vectors");
    }
    if env!("CARGO_PKG_NAME") == "rondel-bare" || std::path::Path::new("fuzz/Cargo.toml").exists() {
        println!("cargo::rustc-cfg=tests_link_library");
    }
}
