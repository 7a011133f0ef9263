//! Stands in for `cpufeatures` on x86-64 Linux, and hides the feature in `HIDE_FROM_AES` from the crate
//! `aes`. `each-rustcrypto` uses it.

/// Whether the code in `module` may use all these features.
pub fn detect(module: &str, features: &[&str]) -> bool {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let hidden = std::env::var("HIDE_FROM_AES").ok().filter(|_| module.starts_with("aes::"));
    let has = |feature: &&str| {
        let flag = if *feature == "sha" { "sha_ni".into() } else { feature.replace('.', "_") };
        hidden.as_deref() != Some(feature) && info.split_whitespace().any(|word| word == flag)
    };
    features.iter().all(has)
}

pub use std::sync::LazyLock;

#[macro_export]
macro_rules! new {
    ($name:ident, $($feature:tt),+ $(,)?) => {
        #[allow(dead_code)]
        mod $name {
            #[derive(Clone, Copy, Debug)]
            pub struct InitToken;

            impl InitToken {
                pub fn init() -> Self {
                    Self
                }

                pub fn init_get() -> (Self, bool) {
                    (Self, get())
                }

                pub fn get(&self) -> bool {
                    get()
                }
            }

            pub fn init() -> InitToken {
                InitToken
            }

            pub fn init_get() -> (InitToken, bool) {
                InitToken::init_get()
            }

            pub fn get() -> bool {
                static HAS: $crate::LazyLock<bool> = $crate::LazyLock::new(|| $crate::detect(module_path!(), &[$($feature),+]));
                *HAS
            }
        }
    };
}
