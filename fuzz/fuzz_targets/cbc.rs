#![cfg_attr(fuzzing, no_main)]

use rondel_fuzz::{InMode, Mode};

rondel_fuzz::target!(InMode<{ Mode::Cbc as usize }>);
