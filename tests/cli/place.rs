//! A folder to run the command in.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rondel_fuzz::random;

pub const RONDEL: &str = env!("CARGO_BIN_EXE_rondel");
pub const IV: &str = "000102030405060708090a0bfffffff0";

/// It starts with `key`, which has [`key`] in hex.
pub struct Place(tempfile::TempDir);

pub fn key() -> Vec<u8> {
    random(99, 32)
}

pub fn iv() -> [u8; 16] {
    hex::decode(IV).unwrap().try_into().unwrap()
}

pub struct Outcome {
    line: String,
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    /// Standard output, after success.
    #[track_caller]
    pub fn ok(self) -> Vec<u8> {
        assert_eq!(self.code, Some(0), "{}: {}", self.line, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn text(self) -> String {
        String::from_utf8(self.ok()).unwrap()
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_slice(&self.ok()).unwrap()
    }

    /// Expects this exit code, and these words in a message that is one line unless clap wrote it.
    #[track_caller]
    pub fn fails(self, code: i32, words: &str) -> Self {
        let one_line = code == 2 || self.stderr.lines().count() == 1;
        assert!(
            self.code == Some(code) && one_line && self.stderr.contains(words),
            "{}: {:?}, {}",
            self.line,
            self.code,
            self.stderr
        );
        self
    }
}

impl Place {
    pub fn new() -> Self {
        Self::inside(std::env::temp_dir())
    }

    pub fn inside(folder: impl AsRef<std::path::Path>) -> Self {
        let place = Self(tempfile::tempdir_in(folder).unwrap());
        place.write("key", hex::encode(key()) + "\n");
        place
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn mode(&self, name: &str) -> u32 {
        fs::metadata(self.path(name)).unwrap().permissions().mode() & 0o777
    }

    /// Whether the file system has `O_TMPFILE`.
    pub fn has_nameless_files(&self) -> bool {
        #[cfg(target_os = "linux")]
        {
            use std::os::unix::fs::OpenOptionsExt;
            fs::File::options()
                .write(true)
                .custom_flags(libc::O_TMPFILE)
                .open(self.0.path())
                .is_ok()
        }
        #[cfg(not(target_os = "linux"))]
        false
    }

    /// Every name in the folder, sorted, with spaces between.
    pub fn listing(&self) -> String {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names.join(" ")
    }

    /// A shell in the folder, with `rondel` on its path, `$IV` set, and a umask of 022. That is the
    /// one in the folder `$RONDEL_UNDER_TEST`, if that is set.
    pub fn shell(&self, line: &str) -> Command {
        let built = std::path::Path::new(RONDEL).parent().unwrap();
        let folder = std::env::var_os("RONDEL_UNDER_TEST").map_or(built.to_owned(), PathBuf::from);
        // With a bare name and a changed PATH, `Command` would fork, which is slow in a large process.
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", &format!("umask 022; {line}")]).current_dir(self.0.path()).env("IV", IV);
        shell.env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()));
        shell
    }

    pub fn run(&self, line: &str) -> Outcome {
        let output = assert_cmd::Command::from_std(self.shell(line))
            .timeout(Duration::from_secs(120))
            .output()
            .unwrap();
        // Wine itself sometimes complains as a process exits. That line is not rondel's.
        let stderr = String::from_utf8_lossy(&output.stderr)
            .split_inclusive('\n')
            .filter(|line| !line.starts_with("wine client error:"))
            .collect();
        Outcome { line: line.to_owned(), code: output.status.code(), stdout: output.stdout, stderr }
    }

    /// Starts one command, with pipes to and from it.
    pub fn start(&self, line: &str) -> Child {
        self.shell(&format!("exec {line}"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap()
    }
}

/// Waits for something that is bound to happen. The deadline only turns a hang into a failure.
#[track_caller]
pub fn eventually(mut happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !happened() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}
