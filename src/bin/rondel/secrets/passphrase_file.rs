//! Checks on a file whose first line is a passphrase.

use rondel::keyfile::{Passphrase, passphrase_cautions};

use super::given::SecretSource;
use crate::arguments::CommonOptions;
use crate::failure::{Failure, Result};

impl SecretSource<'_> {
    /// Refuses a file whose first line is unfit to be a new passphrase, and confirms likely mistakes.
    pub(super) fn check_new_passphrase(
        self,
        name: &str,
        file: &[u8],
        common: &CommonOptions,
    ) -> Result {
        let key_file = self.option.replace("passphrase", "key");
        let line = Passphrase::parse(file).ok();
        if is_binary(file, line.is_some()) {
            let cause = "this is binary data and not UTF-8 text, and only its bytes before the first newline would be used";
            return Err(Failure::file(name, cause).hint(format!("for a key file, use {key_file}")));
        }
        if let Some(what) = line.as_ref().and_then(Passphrase::foreign_format) {
            let cause = format!(
                "this is {what}, whose first line is no secret, and only that line would be used"
            );
            return Err(Failure::file(name, cause)
                .hint(format!("make a key with `rondel keygen`, and use {key_file}")));
        }
        let cautions = match line {
            Some(line) => line.cautions(),
            // LUKS takes a line in an old encoding as bytes. `is_binary` has refused any further lines.
            None => {
                let line = file.split(|byte| b"\r\n".contains(byte)).next();
                passphrase_cautions(line.unwrap_or_default())
            }
        };
        common.confirm(name, cautions).map(drop)
    }
}

/// One line in an old encoding such as Latin-1 is not binary, because nothing of it is cut off.
fn is_binary(file: &[u8], is_unicode: bool) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() && !b"\t\r\n".contains(byte);
    let has_more_lines = file.trim_ascii_end().contains(&b'\n');
    let is_wide = has_byte_order_mark(file);
    match is_unicode {
        true => !is_wide && file.iter().any(is_control),
        false => has_more_lines && str::from_utf8(file).is_err() || file.iter().any(is_control),
    }
}

pub fn has_byte_order_mark(file: &[u8]) -> bool {
    encoding_rs::Encoding::for_bom(file).is_some()
}

pub fn has_spaces_around(file: &[u8]) -> bool {
    Passphrase::parse(file).is_ok_and(|line| line.trim().len() < line.len())
}

pub fn warn_about_spaces(name: &str, file: &[u8], common: &CommonOptions) {
    if has_spaces_around(file) {
        common
            .note(format!("warning: {name}: the spaces around the passphrase count as part of it"));
    }
}
