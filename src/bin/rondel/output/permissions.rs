//! Who may read a finished file.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};

use nix::sys::stat::{Mode, umask};

use super::{Content, holds_data};

/// The permissions that the finished file gets. One that replaces another gets its owner too,
/// where that is allowed.
pub fn final_mode(
    file: &File,
    content: Content,
    replaced: Option<&Metadata>,
    source: Option<&Metadata>,
) -> io::Result<u32> {
    if let Some(old) = replaced {
        let _ = fchown(file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(file, None, Some(old.gid())));
    }
    let group = file.metadata()?.gid();
    // Another group gets no more than everyone had.
    let like = |model: &Metadata| match model.mode() & 0o777 {
        mode if model.gid() == group => mode,
        mode => mode & (0o707 | mode << 3),
    };
    let mask = umask(Mode::from_bits_truncate(0o077));
    umask(mask);
    #[allow(clippy::useless_conversion, reason = "`mode_t` has 16 bits on macOS")]
    let allowed = 0o666 & !u32::from(mask.bits());
    Ok(match (content, replaced, source) {
        (Content::Key, ..) => 0o600,
        (_, Some(old), _) => like(old),
        (Content::Ciphertext, ..) => allowed,
        (.., Some(source)) if holds_data(source.file_type()) => like(source) & allowed,
        _ => 0o600 & allowed,
    })
}
