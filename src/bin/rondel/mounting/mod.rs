//! Shows plaintext as the one file of a folder, through FUSE. Only Linux has it.

#[cfg(target_os = "linux")]
mod background;
#[cfg(target_os = "linux")]
mod file_system;
#[cfg(target_os = "linux")]
mod folder;
#[cfg(target_os = "linux")]
mod fusermount;
#[cfg(target_os = "linux")]
mod lifetime;
#[cfg(target_os = "linux")]
mod linger;
#[cfg(target_os = "linux")]
mod owner;
#[cfg(target_os = "linux")]
mod resources;
#[cfg(target_os = "linux")]
mod served;

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use rondel::storage::{Cache, Disk, FileInfo};

use crate::arguments::{CommonOptions, named};
use crate::failure::{Failure, Result, name_of};

/// The bytes of the mounted file.
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub trait Plaintext: Send + Sync {
    fn size(&self) -> u64;

    /// Reads bytes that lie within the size. It returns fewer only if the next one cannot be read.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    fn is_writable(&self) -> bool {
        false
    }

    /// Writes bytes that lie within the size.
    fn write_at(&self, _data: &[u8], _offset: u64) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    /// Fails if any write so far may have been lost.
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// The last sync.
    fn close(self: Box<Self>) -> io::Result<()> {
        Ok(())
    }
}

// The arguments that all mount commands share.
#[derive(clap::Args)]
pub struct MountOptions {
    /// An empty folder, in which the file `plain` will appear
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Return as soon as the file is ready, and keep serving it; later errors go to the system log
    #[arg(long, conflicts_with = "command")]
    background: bool,
    /// Give the file to this user, by name or number, and to nobody else; this needs root, or user_allow_other in /etc/fuse.conf
    #[arg(long, value_name = "USER")]
    owner: Option<String>,
    /// Run this program, unmount when it ends, and exit with its exit code
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

#[cfg(target_os = "linux")]
impl MountOptions {
    /// Makes the refusals that need no secret, so that nobody types a passphrase in vain.
    ///
    /// With `--background`, another process does all of the command, and this one only passes on its exit code.
    pub fn check(&self, image: &Path) -> Result {
        if self.background && !background::is_server() {
            return Err(Failure::passed_on(background::start_server()?));
        }
        check_image(image)?;
        owner::Owner::named(self.owner.as_deref())?;
        fusermount::check_installed()?;
        folder::prepare(&self.folder, image)
    }

    /// Mounts the plaintext of the image `name`, and returns when it has been unmounted.
    pub fn serve(
        &self,
        name: &str,
        plaintext: Box<dyn Plaintext>,
        common: &CommonOptions,
    ) -> Result {
        lifetime::serve(self, served::Served::new(name, plaintext), common)
    }
}

#[cfg(not(target_os = "linux"))]
impl MountOptions {
    pub fn check(&self, image: &Path) -> Result {
        check_image(image).and(Err(self.refusal()))
    }

    pub fn serve(&self, _: &str, _: Box<dyn Plaintext>, _: &CommonOptions) -> Result {
        Err(self.refusal())
    }

    fn refusal(&self) -> Failure {
        Failure::file(name_of(&self.folder), "mounting works only on Linux")
            .hint("to read a part of the data, use `decrypt` with --offset and --length")
    }
}

/// An image that is missing is reported when it is opened.
fn check_image(image: &Path) -> Result {
    let name = named(Some(image)).map(name_of);
    if name.is_none() || FileInfo::at(image).is_ok_and(|facts| !facts.kind.holds_data()) {
        let name = name.unwrap_or("standard input".into());
        return Err(Failure::file(name, "only a file or a block device can be mounted"));
    }
    Ok(())
}

/// A mounted image is read in small pieces, again and again, so it uses the page cache by default.
pub fn with_cache(disk: Disk, common: &CommonOptions) -> Disk {
    if common.cache == Cache::Bypass { disk } else { disk.cached() }
}
