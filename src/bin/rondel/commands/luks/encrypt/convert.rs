//! `luks encrypt --in-place`.

use std::path::Path;

use rondel::luks::{Format, InPlace, Room, Task, Version, Work};

use super::Args;
use crate::commands::luks::image::{self, Scope, WritableImage};
use crate::commands::luks::in_place::{Claimed, NEVER_OVERWRITTEN, Request};
use crate::failure::{About, Failure, Result, name_of};
use rondel::storage::{Disk, FileKind};

impl Args {
    fn claim<'a>(&'a self, disk: &'a Path) -> Result<(Claimed<'a>, InPlace<'static>)> {
        let Self { trust_header, partition, secret, options, common, .. } = self;
        let header = self.new.header.as_deref();
        let (claimed, disk) = Request {
            disk,
            header,
            trust_header: *trust_header,
            salvage: false,
            partition,
            secret,
            other_secrets: Vec::new(),
            options,
            common,
        }
        .claim()?;
        match header.filter(|_| !claimed.header_is_new) {
            Some(path) if !claimed.has_begun(&disk, Work::Encrypt)? => {
                Err(Failure::file(name_of(path), "already exists").hint(NEVER_OVERWRITTEN))
            }
            _ => Ok((claimed, disk)),
        }
    }

    pub(super) fn convert(&self, disk: &Path, format: &Format) -> Result {
        if format.version != Version::Luks2 {
            return Err(Failure::usage("only LUKS2 can be made in place"));
        }
        let (claimed, disk) = self.claim(disk)?;
        if claimed.has_begun(&disk, Work::Encrypt)? {
            return claimed.resume(disk);
        }
        let name = &claimed.name;
        let room = match (&self.new.header, self.reduce_device_size) {
            (Some(_), _) => None,
            (_, Some(bytes)) => Some(Room::GiveUp(bytes)),
            _ if claimed.facts.kind == FileKind::File && !self.partition.is_given() => {
                Some(Room::Grow(16 << 20))
            }
            _ => {
                return Err(Failure::file(name, "cannot grow to make room for a header")
                    .hint("use --reduce-device-size 32M, or --header FILE"));
            }
        };
        let save = room.is_none().then(|| claimed.header_saver()).transpose()?;
        let Some(accepted) = claimed.approve(&disk, Task::Encrypt(format, room), None)? else {
            return Ok(());
        };
        let disk = disk.accepting(accepted);
        let passphrase = self.secret.for_creating(name, &self.common)?;
        claimed.begin(Work::Encrypt, || match room {
            Some(room) => disk.encrypt(format, &passphrase, room),
            None => disk.encrypt_detached(format, &passphrase, save.expect("a header was named")),
        })
    }

    pub(super) fn convert_like(&self, disk: &Path, path: &Path) -> Result {
        let (claimed, disk) = self.claim(disk)?;
        if claimed.has_begun(&disk, Work::Encrypt)? {
            return claimed.resume(disk);
        }
        let WritableImage { input: mut old, range, .. } = WritableImage::find(path, Scope::All)?;
        if old.facts.overlaps(&claimed.facts) {
            return Err(Failure::file(
                old.name,
                "the header cannot be on the disk that it describes",
            ));
        }
        let header = image::header(&mut old, self.common.quiet)?;
        image::check_finished(&header, &old.name)?;
        let save = claimed.header_saver()?;
        let Some(accepted) = claimed.approve(&disk, Task::EncryptLike(&header), None)? else {
            return Ok(());
        };
        let disk = disk.accepting(accepted);
        let keys = self.secret.unlock(&header, &mut old.source, &old.name, &self.common)?;
        let like = range.open(Disk::open).about(&old.name)?;
        claimed.begin(Work::Encrypt, || disk.encrypt_like(like, &keys, save))
    }
}
