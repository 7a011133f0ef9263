//! The benchmarks of other programs: how each is run, and how its output is read.

use std::io::ErrorKind;
use std::process::{Command, Stdio};

use super::cell::{Mode, Workload};
use crate::console::escaped;
use crate::platform;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tool {
    OpenSsl,
    Cryptsetup,
}

/// cryptsetup hands the kernel this many bytes at a time, and has no option for it.
pub const CRYPTSETUP_SIZE: usize = 64 << 10;

/// The limit of IEEE 1619.
const MAX_XTS_UNIT: usize = 16 << 20;

/// Why a tool gives no figure, in words that follow its name.
pub type Reason = String;

impl Tool {
    pub const ALL: [Self; 2] = [Self::OpenSsl, Self::Cryptsetup];

    pub fn name(self) -> &'static str {
        ["openssl", "cryptsetup"][self as usize]
    }

    /// How its figure differs from rondel's, for a run with these `jobs`.
    pub fn differences(self, jobs: &[Workload]) -> Vec<&'static str> {
        let has =
            |modes: &[Mode]| jobs.iter().any(|job| self.takes(job) && modes.contains(&job.mode));
        let differences = match self {
            Self::OpenSsl => vec![
                (true, "`openssl speed` reports the mean of one second on one thread."),
                (
                    has(&[Mode::Gcm]),
                    "In GCM, older versions time one endless message, without a nonce or a tag for each.",
                ),
                (
                    has(&[Mode::Xts]),
                    "In XTS, a message is one unit with one tweak. rondel uses 4096-byte sectors.",
                ),
            ],
            Self::Cryptsetup => vec![
                (true, "`cryptsetup benchmark` measures the Linux kernel's AES through a socket."),
                (
                    true,
                    "Its figure includes system calls and copying, which dm-crypt does not have.",
                ),
                (true, "It always uses messages of 64 KiB, and it has no GCM."),
            ],
        };
        differences.into_iter().filter_map(|(applies, text)| applies.then_some(text)).collect()
    }

    pub fn takes(self, job: &Workload) -> bool {
        match self {
            Self::OpenSsl => job.mode != Mode::RijndaelCtr,
            Self::Cryptsetup => {
                matches!(job.mode, Mode::Ctr | Mode::Xts | Mode::Cbc) && job.size == CRYPTSETUP_SIZE
            }
        }
    }

    /// Its name and its version number, as it gives them.
    pub fn version(self) -> Result<String, Reason> {
        let output = self.run(&[if self == Self::OpenSsl { "version" } else { "--version" }])?;
        let words: Vec<&str> = output.split_whitespace().take(2).collect();
        Ok(if words.is_empty() { self.name().into() } else { printable(&words.join(" ")) })
    }

    /// Bytes a second, for encryption and for decryption. It gives at least the direction of `job`.
    pub fn measure(self, job: &Workload) -> Result<[Option<f64>; 2], Reason> {
        let rates = match self {
            // OpenSSL refuses a longer unit, but `openssl speed` counts the failed calls as work.
            Self::OpenSsl if job.mode == Mode::Xts && job.size > MAX_XTS_UNIT => {
                return Err("cannot process over 16 MiB as one XTS unit".into());
            }
            Self::OpenSsl => {
                let (size, cipher) = (job.size.to_string(), job.mode.title(job.bits));
                let mut arguments =
                    vec!["speed", "-mr", "-elapsed", "-seconds", "1", "-bytes", &size];
                arguments
                    .extend(job.decrypt.then_some("-decrypt").into_iter().chain(["-evp", &cipher]));
                let rate = openssl_rate(&self.run(&arguments)?, &cipher);
                rate.map(|rate| {
                    [!job.decrypt, job.decrypt].map(|is_measured| is_measured.then_some(rate))
                })
            }
            Self::Cryptsetup => {
                // cryptsetup counts both of the keys of XTS.
                let bits = if job.mode == Mode::Xts { 2 * job.bits } else { job.bits };
                let cipher = format!("aes-{}", job.mode.name());
                let output =
                    self.run(&["benchmark", "--cipher", &cipher, "--key-size", &bits.to_string()])?;
                cryptsetup_rates(&output, &cipher, bits).map(|rates| rates.map(Some))
            }
        };
        rates.ok_or_else(|| "printed no figure in a known form".into())
    }

    /// Returns its standard output.
    fn run(self, arguments: &[&str]) -> Result<String, Reason> {
        let mut command = Command::new(self.name());
        // Other locales have other words, and a decimal comma.
        command.args(arguments).env("LC_ALL", "C");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        match platform::spawn(&mut command).and_then(|child| child.wait_with_output()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Err("is not on the path".into()),
            Err(error) => Err(format!("cannot be run: {error}")),
            Ok(output) if output.status.success() => {
                Ok(String::from_utf8_lossy(&output.stdout).into())
            }
            Ok(output) => {
                let errors = String::from_utf8_lossy(&output.stderr);
                // OpenSSL writes its progress there too, in lines that start with a plus.
                let message =
                    errors.lines().find(|line| !line.trim().is_empty() && !line.starts_with('+'));
                Err(format!("failed: {}", message.map_or(output.status.to_string(), printable)))
            }
        }
    }
}

fn printable(text: &str) -> String {
    escaped(&text.trim().chars().take(100).collect::<String>(), |_| "?".into())
}

fn positive(number: &str) -> Option<f64> {
    number.parse().ok().filter(|rate: &f64| rate.is_finite() && *rate > 0.0)
}

/// With `-mr`, the result is a line such as `+F:25:AES-256-GCM:878919680.00`, in bytes a second.
fn openssl_rate(output: &str, cipher: &str) -> Option<f64> {
    output.lines().find_map(|line| match line.trim().split(':').collect::<Vec<_>>()[..] {
        ["+F", _, name, rate] if name.eq_ignore_ascii_case(cipher) => positive(rate),
        _ => None,
    })
}

/// The result is a line such as `aes-xts 512b 2950.2 MiB/s 2957.4 MiB/s`.
fn cryptsetup_rates(output: &str, cipher: &str, bits: usize) -> Option<[f64; 2]> {
    const MIB: f64 = 1_048_576.0;
    output.lines().find_map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [name, key, encrypt, "MiB/s", decrypt, "MiB/s"]
            if name == cipher && key == format!("{bits}b") =>
        {
            Some([positive(encrypt)? * MIB, positive(decrypt)? * MIB])
        }
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_output_of_old_and_new_openssl_is_read() {
        let of_3_0_22 = "+H:16384\n+F:25:AES-256-GCM:878919680.00\n";
        let of_4_0_1 = "+H:16384\n+F:25:AES-256-GCM-SIV:220626944.00\n";
        assert_eq!(openssl_rate(of_3_0_22, "aes-256-gcm"), Some(878_919_680.0));
        assert_eq!(openssl_rate(of_4_0_1, "aes-256-gcm-siv"), Some(220_626_944.0));
        assert_eq!(openssl_rate(of_4_0_1, "aes-256-gcm"), None);
        for rates in ["", "0.00", "inf", "nan", "-1", "1.00:2.00"] {
            assert_eq!(openssl_rate(&format!("+F:25:AES-256-GCM:{rates}"), "aes-256-gcm"), None);
        }
    }

    #[test]
    fn cryptsetups_mebibytes_become_bytes() {
        let output = "# Tests are approximate using memory only (no storage IO).\n\
            # Algorithm |       Key |      Encryption |      Decryption\n    \
            aes-xts        512b      1000.0 MiB/s         0.5 MiB/s\n";
        assert_eq!(cryptsetup_rates(output, "aes-xts", 512), Some([1_048_576_000.0, 524_288.0]));
        assert_eq!(cryptsetup_rates(output, "aes-xts", 256), None);
        assert_eq!(cryptsetup_rates(&output.replace("MiB", "GiB"), "aes-xts", 512), None);
        assert_eq!(cryptsetup_rates("aes-xts 512b N/A N/A", "aes-xts", 512), None);
    }
}
