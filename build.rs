//! Sets `cfg(optimised)` unless the optimisation level is 0.
//!
//! Sets `cfg(vectors)` for the targets that have vector backends. Those without SSE2 or NEON are
//! kernels and firmware, which may not touch the vector registers. Miri cannot run their assembly.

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
    println!("cargo::rustc-check-cfg=cfg(vectors, optimised)");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level != "0") {
        println!("cargo::rustc-cfg=optimised");
    }
    if vectors {
        println!("cargo::rustc-cfg=vectors");
    }
}
