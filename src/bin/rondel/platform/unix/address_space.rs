//! Working under a limit on address space, as `ulimit -v` sets.

/// Starts this program again with one malloc arena, if its address space is limited. Call it before
/// anything has been read or written.
///
/// glibc reserves 64 MiB of address space for each thread's arena. Under a tight limit, that makes a
/// small allocation fail at an unpredictable moment, which aborts the process. glibc reads the
/// setting only at start-up. If the program cannot be started again, it carries on as it is.
pub fn adapt_to_address_space_limit() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        use std::os::unix::process::CommandExt;

        use rustix::process::{Resource, getrlimit};

        const ARENAS: &str = "MALLOC_ARENA_MAX";
        if getrlimit(Resource::As).current.is_some() && std::env::var_os(ARENAS).is_none() {
            let mut args = std::env::args_os();
            let (Ok(program), Some(name)) = (std::env::current_exe(), args.next()) else { return };
            _ = std::process::Command::new(program).arg0(name).args(args).env(ARENAS, "1").exec();
        }
    }
}
