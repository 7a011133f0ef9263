//! Linux, macOS and the BSDs.

mod address_space;
mod children;
mod files;
mod job_control;
mod signals;
mod silence;
mod streams;
mod terminal;

pub use address_space::adapt_to_address_space_limit;
pub use children::{isolate, pipe_as_file, signal_child, spawn};
pub use files::{disk_room, open_input, open_listed, open_special, reserve, source};
pub use job_control::is_in_background;
#[cfg(target_os = "linux")]
pub use signals::listen as listen_for_signals;
pub use signals::{
    HeldSignals, allow_for_late_signal, has_signal_arrived, obey_signal, watch as watch_signals,
};
pub use streams::{
    Stream, descriptor, is_closed_pipe, open_console, prepare_output, standard_input,
    standard_output, survive_size_limit, wait_for_input, wait_for_room, write_text,
};
pub use terminal::Terminal;
