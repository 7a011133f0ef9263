//! A file under a temporary name, which either takes its final name or disappears.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::cleanup::temporaries;
use super::types::folder_of;

pub struct Temporary(usize);

impl Temporary {
    /// Has `create` make a file beside `destination`.
    pub fn create<T>(
        destination: &Path,
        create: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        // FAT, exFAT and SMB refuse these. If the final name has any, that should show now.
        let name = destination.file_name().unwrap_or_default().to_string_lossy();
        let doubtful: String = "\"*:<>?\\|\t\n".chars().filter(|&c| name.contains(c)).collect();
        let (mut all, suffix) = (temporaries(), doubtful + ".tmp");
        // `tempfile` would put the temporary name into the error, where it only confuses.
        let mut builder = tempfile::Builder::new();
        let made =
            builder.prefix(".rondel-").suffix(&suffix).make_in(folder_of(destination), create);
        let (file, path) = made?.into_parts();
        all.push(Some(path));
        Ok((Self(all.len() - 1), file))
    }

    /// Gives the file its final name, which without `replace` must still be free.
    pub fn rename(self, destination: &Path, replace: bool) -> io::Result<()> {
        let mut all = temporaries();
        let mut path = all[self.0].take().expect("only this value takes its path");
        if !replace {
            let Err(failed) = path.persist_noclobber(destination) else { return Ok(()) };
            // Without hard links or an exclusive rename, looking first is the best that can be done.
            if failed.error.kind() == ErrorKind::AlreadyExists
                || destination.symlink_metadata().is_ok()
            {
                return Err(ErrorKind::AlreadyExists.into());
            }
            path = failed.path;
        }
        path.persist(destination).map_err(|failed| failed.error)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        temporaries()[self.0].take();
    }
}
