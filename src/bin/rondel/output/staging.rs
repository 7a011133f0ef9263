//! A file under a temporary name, which either takes its final name whole or disappears.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use tempfile::TempPath;

/// The temporary file, where the signal thread can reach it. A process stages one file.
static TEMPORARY: Mutex<Option<TempPath>> = Mutex::new(None);

fn temporary() -> MutexGuard<'static, Option<TempPath>> {
    TEMPORARY.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Staged {
    destination: PathBuf,
    /// The signal that has arrived, or zero.
    signal: Arc<AtomicUsize>,
}

impl Staged {
    /// Creates a file beside `destination` that only its owner can read.
    pub fn create(destination: PathBuf) -> io::Result<(Self, File)> {
        let signal = watch_signals()?;
        let mut temporary = temporary();
        // `tempfile` would put the temporary name into the error, where it only confuses.
        let created = tempfile::Builder::new().prefix(".rondel-").suffix(".tmp").make_in(
            folder_of(&destination),
            |path| {
                use std::os::unix::fs::OpenOptionsExt;
                File::options().write(true).create_new(true).mode(0o600).open(path)
            },
        );
        let (file, path) = created?.into_parts();
        *temporary = Some(path);
        Ok((Self { destination, signal }, file))
    }

    /// Gives the file its final name, which without `replace` must still be free.
    pub fn commit(self, replace: bool, sync: bool) -> io::Result<()> {
        // Ctrl-C also kills whatever feeds our pipe, which looks like the end of the input.
        match self.signal.load(Ordering::SeqCst) {
            0 => {}
            signal => die(signal as i32),
        }
        let mut temporary = temporary();
        let path = temporary.take().expect("a staged file is committed once");
        let renamed = if replace {
            path.persist(&self.destination)
        } else {
            path.persist_noclobber(&self.destination)
        };
        renamed.map_err(|failed| failed.error)?;
        // A folder that can be written but not read cannot be opened, and so not synced.
        match File::open(folder_of(&self.destination)) {
            Ok(folder) if sync => super::sync(&folder),
            _ => Ok(()),
        }
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        temporary().take();
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn watch_signals() -> io::Result<Arc<AtomicUsize>> {
    let fatal: Vec<i32> =
        [SIGINT, SIGTERM, SIGQUIT].into_iter().chain(hangup_is_fatal().then_some(SIGHUP)).collect();
    let arrived = Arc::new(AtomicUsize::new(0));
    for &signal in &fatal {
        signal_hook::flag::register_usize(signal, Arc::clone(&arrived), signal as usize)?;
    }
    // With a handler, passing `ulimit -f` is a write error, and not sudden death.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    let mut signals = signal_hook::iterator::Signals::new(fatal)?;
    std::thread::Builder::new()
        .spawn(move || signals.forever().next().map(|signal| die(signal)))?;
    Ok(arrived)
}

/// Under `nohup` it is ignored, and must stay so. Where there is no telling, it is left alone.
fn hangup_is_fatal() -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 0)
}

/// Removes the file and dies of the signal. The lock stays held, so no rename can slip in.
fn die(signal: i32) -> ! {
    let mut temporary = temporary();
    temporary.take();
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}
