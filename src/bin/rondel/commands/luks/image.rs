//! Reading a header for any of the commands.

use rondel::luks::{Error, Header};

use crate::console;
use crate::failure::{Failure, Result, luks_cause_of};
use crate::input::{Input, foreign};

pub const MAGIC: &[u8] = b"LUKS\xba\xbe";

/// The header that `input` starts with. Nothing is consumed.
pub fn header(input: &mut Input, quiet: bool) -> Result<Header> {
    match Header::read(&mut input.source) {
        Ok(header) => {
            if header.has_damaged_copy() && !quiet {
                let name = &input.name;
                console::note(format_args!(
                    "warning: {name}: one of the header's two copies is damaged, so the other is used"
                ));
            }
            Ok(header)
        }
        Err(error) if luks_cause_of(&error) == Some(&Error::NotLuks) => {
            let start = input.peek(foreign::SAMPLE)?;
            Err(Failure::io(&input.name, error).hint(match foreign::identify(&start) {
                _ if start.starts_with(b"QFI\xfb") => "it is a qcow2 image, so make it raw first with `qemu-img convert`".into(),
                Some(what) => format!("it looks like {what}"),
                None => "name the partition if this is a whole disk, and use --header if the header is detached".into(),
            }))
        }
        Err(error) => Err(Failure::io(&input.name, error)),
    }
}
