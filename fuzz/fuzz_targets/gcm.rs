#![cfg_attr(fuzzing, no_main)]

use rondel_fuzz::{Aead, InAead};

rondel_fuzz::target!(InAead<{ Aead::Gcm as usize }>);
