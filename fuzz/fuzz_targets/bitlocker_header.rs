#![cfg_attr(fuzzing, no_main)]

rondel_fuzz::target!(rondel_fuzz::bitlocker::Mutation);
