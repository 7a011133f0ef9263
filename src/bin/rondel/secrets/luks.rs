//! The secret of a LUKS disk. Passphrases are bytes, as cryptsetup takes them.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use rondel::keyfile::{Key, Passphrase, passphrase_cautions};
use rondel::luks::{Error, Header, InPlace, KeySlots, Unlocked, Unlocking};
use rondel::pipeline::Source;

use super::given::{Bytes, SecretSource, SourceKind};
use super::passphrase_file::{has_byte_order_mark, has_spaces_around};
use super::prompt::{Prompt, Purpose, TERMINAL};
use crate::arguments::{CommonOptions, bytes};
use crate::failure::{About, Failure, Result};
use crate::progress::Spinner;

pub(super) const OPTIONS: &str = "--key-file, --passphrase-file or --passphrase-env";
/// cryptsetup's limits, for a file and for its prompt.
const MAX_KEY_FILE_LEN: usize = 8 << 20;
const MAX_TYPED_LEN: usize = 512;

#[derive(clap::Args)]
#[command(
    next_help_heading = "Secret (without one of these options, you are prompted for a passphrase)"
)]
pub struct LuksSecret {
    /// The file whose first line is the passphrase; - is standard input
    #[arg(long, value_name = "FILE", group = "secret")]
    passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the passphrase
    #[arg(long, value_name = "NAME", group = "secret")]
    passphrase_env: Option<OsString>,
    /// The file whose entire contents, including any final newline, are the passphrase, as in cryptsetup
    #[arg(short, long, value_name = "FILE", group = "secret")]
    key_file: Option<PathBuf>,
    /// Skip this many bytes of the key file
    #[arg(long, value_name = "BYTES", value_parser = bytes, requires = "key_file", conflicts_with_all = ["passphrase_file", "passphrase_env", "volume_key_file"])]
    keyfile_offset: Option<u64>,
    /// Read exactly this many bytes of the key file
    #[arg(long, value_name = "BYTES", value_parser = key_size, requires = "key_file", conflicts_with_all = ["passphrase_file", "passphrase_env", "volume_key_file"])]
    keyfile_size: Option<u64>,
    /// The file with the volume key of an existing header, as raw bytes or hex
    #[arg(long, value_name = "FILE", group = "secret")]
    pub volume_key_file: Option<PathBuf>,
    /// Try only this key slot of an existing header
    #[arg(long, value_name = "N", conflicts_with = "volume_key_file", value_parser = clap::value_parser!(u32).range(0..32))]
    pub key_slot: Option<u32>,
    /// Run the header's key derivation even if it would take a very long time
    #[arg(long)]
    no_time_limit: bool,
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "New secret (without one of these options, you are prompted for a passphrase)"
)]
pub struct NewSecret {
    /// The file whose first line is the new passphrase; - is standard input
    #[arg(long, value_name = "FILE", group = "new_secret")]
    new_passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the new passphrase
    #[arg(long, value_name = "NAME", group = "new_secret")]
    new_passphrase_env: Option<OsString>,
    /// The file whose entire contents are the new passphrase
    #[arg(long, value_name = "FILE", group = "new_secret")]
    new_key_file: Option<PathBuf>,
    /// Skip this many bytes of the new key file
    #[arg(long, value_name = "BYTES", value_parser = bytes, requires = "new_key_file", conflicts_with_all = ["new_passphrase_file", "new_passphrase_env"])]
    new_keyfile_offset: Option<u64>,
    /// Read exactly this many bytes of the new key file
    #[arg(long, value_name = "BYTES", value_parser = key_size, requires = "new_key_file", conflicts_with_all = ["new_passphrase_file", "new_passphrase_env"])]
    new_keyfile_size: Option<u64>,
}

impl NewSecret {
    /// The option that names the secret, if one does.
    pub fn given(&self) -> Option<SecretSource<'_>> {
        let key_file =
            SecretSource::of("--new-key-file", SourceKind::WholeFile, &self.new_key_file);
        SecretSource::of("--new-passphrase-file", SourceKind::FirstLine, &self.new_passphrase_file)
            .or(SecretSource::of(
                "--new-passphrase-env",
                SourceKind::Variable,
                &self.new_passphrase_env,
            ))
            .or(key_file.map(|given| given.part(self.new_keyfile_offset, self.new_keyfile_size)))
    }

    /// The passphrase to add to the disk `label`.
    pub fn read(&self, label: &str, common: &CommonOptions) -> Result<Bytes> {
        let options = "--new-key-file, --new-passphrase-file or --new-passphrase-env";
        Ok(read(self.given(), options, Purpose::New("add to", label), common)?.0.swap_remove(0))
    }
}

fn key_size(text: &str) -> std::result::Result<u64, &'static str> {
    Some(bytes(text)?)
        .filter(|&size| size <= MAX_KEY_FILE_LEN as u64)
        .ok_or("a key has at most 8 MiB")
}

/// The byte strings that a secret may stand for, with the likeliest first, and a hint to show if
/// none opens the disk.
pub(super) struct Readings(pub Vec<Bytes>, Option<&'static str>);

impl LuksSecret {
    /// The option that names the secret, if one does.
    pub fn given(&self) -> Option<SecretSource<'_>> {
        SecretSource::of("--passphrase-file", SourceKind::FirstLine, &self.passphrase_file)
            .or(SecretSource::of("--passphrase-env", SourceKind::Variable, &self.passphrase_env))
            .or(SecretSource::of("--key-file", SourceKind::WholeFile, &self.key_file)
                .map(|given| given.part(self.keyfile_offset, self.keyfile_size)))
            .or(SecretSource::of("--volume-key-file", SourceKind::KeyFile, &self.volume_key_file))
    }

    /// The options that give this secret again, for another command line.
    pub fn as_options(&self, with_key_slot: bool) -> String {
        let slot =
            self.key_slot.filter(|_| with_key_slot).map(|slot| format!(" --key-slot {slot}"));
        let time_limit = self.no_time_limit.then(|| " --no-time-limit".to_owned());
        [self.given().map(SecretSource::as_options), slot, time_limit]
            .into_iter()
            .flatten()
            .collect()
    }

    /// Unlocks the header that was read from the file `name`. This reads `source` as far as the end of the key slots.
    pub fn unlock(
        &self,
        header: &Header,
        source: &mut Source<'_>,
        name: &str,
        common: &CommonOptions,
    ) -> Result<Unlocked> {
        let slots = |how| header.key_slots(source, how);
        let with_volume_key = |key: &[u8], how| header.with_volume_key(key, how);
        Ok(self.open_by(slots, with_volume_key, "decrypt", name, common)?.0)
    }

    /// Unlocks the header of the disk `name`, and also returns the passphrase that worked. The
    /// prompt uses `verb` to say what will be done.
    pub fn open(
        &self,
        disk: &InPlace<'_>,
        verb: &str,
        name: &str,
        common: &CommonOptions,
    ) -> Result<(Unlocked, Bytes)> {
        self.open_by(
            |how| disk.key_slots(how),
            |key, how| disk.with_volume_key(key, how),
            verb,
            name,
            common,
        )
    }

    pub fn how(&self, common: &CommonOptions) -> Unlocking {
        let mut how = Unlocking::default();
        (how.slot, how.time_limit, how.backend) =
            (self.key_slot, !self.no_time_limit, common.backend());
        how
    }

    /// [`open`](Self::open), given the two ways into a header: by its key slots, and by its volume key.
    pub fn open_by<'a>(
        &self,
        slots: impl FnOnce(Unlocking) -> io::Result<KeySlots<'a>>,
        with_volume_key: impl Fn(&[u8], Unlocking) -> io::Result<Unlocked> + Sync,
        verb: &str,
        name: &str,
        common: &CommonOptions,
    ) -> Result<(Unlocked, Bytes)> {
        let how = self.how(common);
        let slots = self.volume_key_file.is_none().then(|| slots(how)).transpose().about(name)?;
        let Readings(readings, hint) =
            read(self.given(), OPTIONS, Purpose::Existing(verb, name), common)?;
        let _spinner = Spinner::start(!common.quiet, "deriving the key");
        let attempt = |secret: &Bytes| match &slots {
            Some(slots) => slots.unlock(secret),
            None => with_volume_key(secret, how),
        };
        let is_wrong = |error: &io::Error| match Error::of(error) {
            Some(Error::TooSlow(_)) => slots.is_some(),
            cause => cause == Some(&Error::WrongSecret),
        };
        let outcome = common.deriving(|| {
            readings
                .into_iter()
                .map(|secret| Ok((attempt(&secret)?, secret)))
                .find(|tried| !tried.as_ref().is_err_and(is_wrong))
        });
        let untried = slots.as_ref().and_then(|slots| slots.passed_over()).map(|why| match why {
            Error::TooSlow(_) => {
                format!("a key slot was not tried: {why}, which --no-time-limit lifts")
            }
            _ => format!("a key slot was not tried: {why}"),
        });
        let hints = hint.map(str::to_owned).into_iter().chain(untried);
        let wrong = hints.fold(Failure::data(name, Error::WrongSecret), Failure::hint);
        outcome.ok_or(wrong)?.about(name)
    }

    /// The passphrase for a new disk, which a prompt calls `label`.
    pub fn for_creating(&self, label: &str, common: &CommonOptions) -> Result<Bytes> {
        Ok(read(self.given(), OPTIONS, Purpose::New("encrypt", label), common)?.0.swap_remove(0))
    }
}

/// The secret that is `given`, or else one that is typed.
pub(super) fn read(
    given: Option<SecretSource<'_>>,
    options: &str,
    purpose: Purpose<'_>,
    common: &CommonOptions,
) -> Result<Readings> {
    let Some(given) = given else {
        let check = |typed: &[u8]| match typed.len() {
            ..=MAX_TYPED_LEN => Ok(()),
            _ => Err(Failure::file(TERMINAL, "cryptsetup's prompt takes at most 512 bytes")
                .hint("use --key-file")),
        };
        let typed = Prompt::open(options)?.passphrase(purpose, check)?.line();
        if let Purpose::New(..) = purpose {
            common.confirm(TERMINAL, passphrase_cautions(&typed))?;
        }
        return Ok(Readings(vec![typed], None));
    };
    let (name, bytes) = given.read(MAX_KEY_FILE_LEN, purpose)?;
    let newline = bytes.ends_with(b"\n");
    let mut readings = if given.kind == SourceKind::Variable {
        if let Purpose::New(..) = purpose {
            common.confirm(&name, passphrase_cautions(&bytes))?;
        }
        Readings(vec![bytes], None)
    } else if given.kind == SourceKind::KeyFile {
        let hex = Key::parse(&bytes, None).map(|key| key.to_vec().into());
        let hint = "the file must hold the volume key, as raw bytes or hex, and not a passphrase";
        Readings([bytes].into_iter().chain(hex).collect(), Some(hint))
    } else if given.kind == SourceKind::WholeFile {
        let one_line =
            newline && str::from_utf8(&bytes).is_ok_and(|text| text.lines().count() == 1);
        let hint = "--key-file takes the trailing newline as part of the passphrase; for one that is typed, use --passphrase-file";
        Readings(vec![bytes], one_line.then_some(hint))
    } else {
        let text = Passphrase::parse(&bytes).ok();
        if let Purpose::New(..) = purpose {
            given.check_new_passphrase(&name, &bytes, common)?;
        }
        let hint = if has_spaces_around(&bytes) {
            Some(
                "the file's first line starts or ends with a space, which counts as part of the passphrase",
            )
        } else if text.is_none() && bytes.contains(&0) {
            Some(
                "if the file is UTF-32, or UTF-16 with no byte-order mark, convert it to UTF-8 with `iconv`",
            )
        } else if text.as_ref().is_some_and(|line| !line.is_ascii()) {
            Some(
                "LUKS compares bytes, so accented letters need the same encoding and Unicode form (NFC or NFD) as when the passphrase was set",
            )
        } else {
            newline.then_some("if the trailing newline is part of the passphrase, as with cryptsetup's --key-file, use --key-file")
        };
        Readings(first_line(&bytes, text), hint)
    };
    readings.0.dedup();
    Ok(readings)
}

/// The line as a person would type it, and then as cryptsetup takes it from a pipe: up to the first
/// LF, with any CR and byte-order mark.
fn first_line(file: &[u8], text: Option<Passphrase>) -> Vec<Bytes> {
    let piped = file.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let typed = match &text {
        Some(text) if has_byte_order_mark(file) => text.as_bytes(),
        _ => piped.strip_suffix(b"\r").unwrap_or(piped),
    };
    vec![typed.to_vec().into(), piped.to_vec().into()]
}
