//! A file under a temporary name, which either takes its final name or disappears.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::string::String;

use super::cleanup::{Leftover, temporaries};
use crate::storage::file_info::folder_of;

pub struct Temporary(usize);

impl Temporary {
    /// Has `create` make a file beside `destination`.
    pub fn create<T>(
        destination: &Path,
        create: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        // FAT, exFAT and SMB refuse these characters. The temporary name keeps them, so that a bad
        // final name fails before the job.
        let name = destination.file_name().unwrap_or_default().to_string_lossy();
        let doubtful: String = "\"*:<>?\\|\t\n".chars().filter(|&c| name.contains(c)).collect();
        let (mut all, suffix) = (temporaries(), doubtful + ".tmp");
        // `tempfile` would put the temporary name into the error, where it only confuses.
        let mut builder = tempfile::Builder::new();
        let made =
            builder.prefix(".rondel-").suffix(&suffix).make_in(folder_of(destination), create);
        let (file, path) = made?.keep().map_err(|failed| failed.error)?;
        all.push(Some(Leftover(Some(path))));
        Ok((Self(all.len() - 1), file))
    }

    /// Gives the file its final name, which without `replace` must still be free.
    pub fn rename(self, destination: &Path, replace: bool) -> io::Result<()> {
        let mut all = temporaries();
        let leftover = &mut all[self.0].as_mut().expect("only this value takes its path").0;
        let path = leftover.as_deref().expect("it has not been renamed");
        let renamed = match rename(path, destination, replace) {
            Err(error) if replace => Err(error),
            // Without hard links or an exclusive rename, looking first is the best that can be done.
            Err(error)
                if error.kind() == ErrorKind::AlreadyExists
                    || destination.symlink_metadata().is_ok() =>
            {
                Err(ErrorKind::AlreadyExists.into())
            }
            Err(_) => rename(path, destination, true),
            Ok(()) => Ok(()),
        };
        renamed.map(|()| *leftover = None)
    }
}

/// Renames a file in one step. Without `replace`, the new name must be free.
pub fn rename(path: &Path, destination: &Path, replace: bool) -> io::Result<()> {
    let mut path = tempfile::TempPath::try_from_path(path)?;
    path.disable_cleanup(true);
    let renamed =
        if replace { path.persist(destination) } else { path.persist_noclobber(destination) };
    renamed.map_err(|failed| failed.error)
}

impl Drop for Temporary {
    fn drop(&mut self) {
        temporaries()[self.0].take();
    }
}
