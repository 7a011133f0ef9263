//! Finding the case on which a process died.
//!
//! The process that runs the cases notes each batch in a file. If it dies, another goes through those
//! batches, and notes each case.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::process::{Command, ExitCode, ExitStatus, Stdio};
use std::sync::Mutex;
use std::{env, process};

use super::{BATCH, Options, report};
use crate::case::Case;
use crate::check::Subject;
use crate::difference::Difference;

const JOURNAL: &str = "RONDEL_SOAK_JOURNAL";
/// Where the batch starts that is to be gone through.
const RETRACE: &str = "RONDEL_SOAK_RETRACE";
/// By default, glibc gives the memory of each long case back to the kernel, and page faults then take a sixth
/// of the time. Other C libraries ignore these settings.
const KEEP_FREED_MEMORY: &str = "glibc.malloc.mmap_threshold=0x2000000:glibc.malloc.trim_threshold=0x10000000:glibc.malloc.hugetlb=1";

/// For each thread, one more than the number of the case that it has come to.
pub struct Journal(Mutex<File>);

impl Journal {
    /// `None` in the process that the user started.
    pub fn inherited() -> Option<Self> {
        File::options().write(true).open(env::var_os(JOURNAL)?).ok().map(|file| Self(file.into()))
    }

    pub fn note(&self, thread: usize, index: u64) {
        let mut file = self.0.lock().unwrap();
        _ = file
            .seek(SeekFrom::Start(8 * thread as u64))
            .and_then(|_| file.write_all(&(index + 1).to_le_bytes()));
    }

    /// Goes through a batch, if this process is there for that.
    pub fn retrace(&self, subject: &dyn Subject, options: &Options) -> Option<ExitCode> {
        let first: u64 = env::var(RETRACE).ok()?.parse().ok()?;
        for index in first..first + BATCH {
            self.note(0, index);
            _ = Case::seeded(options.seed, index).check(subject);
        }
        Some(ExitCode::SUCCESS)
    }
}

/// Whether the runner ended as it does by itself.
fn survived(status: ExitStatus) -> bool {
    matches!(status.code(), Some(0..=2))
}

/// Runs this program again, and returns its exit code, or 1 after reporting its death.
pub fn supervise(subject: &dyn Subject, options: &Options, command: &str) -> io::Result<ExitCode> {
    let (program, path) =
        (env::current_exe()?, env::temp_dir().join(format!("rondel-soak-{}", process::id())));
    _ = fs::remove_file(&path);
    File::create_new(&path)?;
    let again = || {
        let mut child = Command::new(&program);
        child.env(JOURNAL, &path);
        if env::var_os("GLIBC_TUNABLES").is_none() {
            child.env("GLIBC_TUNABLES", KEEP_FREED_MEMORY);
        }
        child
    };
    let dies = |child: &mut Command| {
        child
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status()
            .ok()
            .filter(|&status| !survived(status))
    };
    let noted = || {
        fs::read(&path)
            .unwrap_or_default()
            .as_chunks()
            .0
            .iter()
            .filter_map(|&bytes| u64::from_le_bytes(bytes).checked_sub(1))
            .collect::<Vec<_>>()
    };
    let differs = |case: Case| {
        let status = dies(again().args(["--replay", &case.to_string()]))?;
        Some(Box::new(Difference {
            case,
            who: subject.name(&case),
            what: format!("it aborts ({status})"),
        }))
    };
    let outcome = again().args(env::args_os().skip(1)).status().map(|status| {
        if survived(status) {
            return ExitCode::from(status.code().unwrap_or(2) as u8);
        }
        let retraced = |first: u64| {
            dies(again().args(["--seed", &options.seed.to_string()]).env(RETRACE, first.to_string()))?;
            differs(Case::seeded(options.seed, *noted().first()?))
        };
        let batches = noted();
        match options.replay.map_or_else(|| batches.iter().copied().find_map(retraced).map(|found| found.shrink_by(&differs)), differs) {
            Some(difference) => report(&difference, command),
            None => println!("it aborts ({status}) within {BATCH} cases of the numbers {batches:?}, but on none of those alone"),
        }
        ExitCode::FAILURE
    });
    _ = fs::remove_file(&path);
    outcome
}
