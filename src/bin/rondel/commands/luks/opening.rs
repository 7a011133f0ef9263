//! Unlocking a LUKS disk whose plaintext is to be copied out or mounted.

use std::io;
use std::path::PathBuf;

use rondel::disk::{DiskFormat, Encryption, Error, Layout, Place};
use rondel::luks::{self, Finding, Opener, Refusal};

use super::image;
use crate::arguments::CommonOptions;
use crate::commands::disk::{Unlock, refuse_other_format};
use crate::failure::{About, Failure, Result};
use crate::input::Input;
use crate::job::OpenInputs;
use crate::secrets::LuksSecret;

const ONLY_A_HEADER: &str =
    "if it is a detached header, give the disk as IMAGE, and this file with --header";
const TRUST_IT: &str = "If the header does belong to this disk, use --trust-header";

#[derive(clap::Args)]
pub struct HeaderOptions {
    /// Read the header from this file, and not from IMAGE
    #[arg(long, value_name = "FILE")]
    pub header: Option<PathBuf>,
    /// Use --header even if it does not seem to belong to IMAGE
    #[arg(long, requires = "header")]
    pub trust_header: bool,
}

impl HeaderOptions {
    /// Opens the file of a detached header, beside the other files that the command is `reading`.
    pub fn format<'a>(
        &self,
        reading: &mut OpenInputs,
        secret: &'a LuksSecret,
        common: &'a CommonOptions,
    ) -> Result<Luks<'a>> {
        let detached =
            self.header.as_deref().map(|path| reading.another(path, "header")).transpose()?;
        Ok(Luks { detached, is_trusted: self.trust_header, secret, common })
    }
}

pub struct Luks<'a> {
    detached: Option<Input>,
    is_trusted: bool,
    secret: &'a LuksSecret,
    common: &'a CommonOptions,
}

impl Unlock for Luks<'_> {
    fn choose_partition(&mut self, disk: &Place<'_>, name: &str) -> Result<Option<u32>> {
        let read = |holder: &mut Input| {
            let header = image::header(holder, self.common.quiet)?;
            header.check_supported().about(&holder.name).map(|()| header)
        };
        let detached = self.detached.as_mut().map(read).transpose()?;
        luks::choose_partition(disk, detached.as_ref(), self.is_trusted).about(name)
    }

    fn unlock(self, place: &mut Place<'_>, name: &str) -> Result<Layout> {
        let Self { detached, is_trusted, secret, common } = self;
        let (holder, detached) =
            detached.map_or((name.into(), None), |input| (input.name, Some(input.source)));
        if detached.is_none() {
            refuse_other_format(place, Encryption::Luks, name)?;
            // This gives better messages than the library can.
            image::header_of(&mut place.source, name, common.quiet)?;
        }
        let opener =
            Opener::with(|header, source| Ok(secret.unlock(header, source, &holder, common)?));
        let opened = opener.detached(detached).trusting_the_header(is_trusted).unlock(place);
        let mut layout = opened.map_err(|error| explain(name, error))?;
        common.confirm(name, layout.take_cautions()).map_err(|failure| failure.advice(TRUST_IT))?;
        Ok(layout)
    }

    fn hint_if_empty(&self) -> Option<&'static str> {
        self.detached.is_none().then_some(ONLY_A_HEADER)
    }
}

fn explain(name: &str, error: io::Error) -> Failure {
    let hint = match (Refusal::of(&error), Error::of(&error)) {
        (Some(Refusal::OnlyAHeader), _) => ONLY_A_HEADER,
        (Some(Refusal::WriteWhileUnfinished), _) => {
            "leave out --write, or finish the job with `luks resume`"
        }
        (_, Some(Error::OtherHeader(_))) => {
            "if the image's own header is the one that is out of date, use --trust-header"
        }
        _ if error.get_ref().is_some_and(|cause| cause.is::<Finding>()) => {
            return Failure::io(name, error).advice(TRUST_IT);
        }
        _ => return Failure::io(name, error),
    };
    Failure::io(name, error).hint(hint)
}
