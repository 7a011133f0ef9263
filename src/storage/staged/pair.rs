//! Giving a payload and its detached header their names.

use std::path::PathBuf;
use std::{fmt, fs, io, vec};

use super::temporary::rename;
use super::{StagedFile, sync_name};

/// The reason why [`StagedFile::publish_with`] has failed.
#[derive(Debug)]
pub enum PairError {
    /// The header could not be given its name, or that name could not be synced.
    Header(io::Error),
    /// The payload could not be given its name. The old files are unchanged.
    Payload(io::Error),
    /// The new payload is in place, but its header is still under this temporary name.
    HeaderLeftAt(PathBuf, io::Error),
}

impl StagedFile {
    /// Gives this sealed header and its sealed `payload` their names, and syncs both names. The payload is `None`
    /// if it has been written straight to a device.
    ///
    /// Two files cannot be renamed in one step. The new header therefore first gets an unused name, and replaces the
    /// old header only after the old payload is gone. Whenever the power fails, the payload on the disk still has its header.
    ///
    /// # Errors
    ///
    /// As for [`publish`](Self::publish), with the file that the error is about.
    pub fn publish_with(self, payload: Option<Self>) -> Result<(), PairError> {
        let (path, replaces) = (self.path, self.replaced.is_some());
        let spare = |count: usize| path.with_added_extension(vec!["new"; count].join("."));
        let unused = || (1..).map(spare).find(|spare| spare.symlink_metadata().is_err());
        let first = replaces.then(unused).flatten().unwrap_or(path.clone());
        self.unnamed.publish(&first, false).map_err(PairError::Header)?;

        let payload_path = payload.as_ref().map(|payload| payload.path.clone());
        let published = sync_name(&first)
            .map_err(PairError::Header)
            .and_then(|()| payload.map_or(Ok(()), Self::publish).map_err(PairError::Payload));
        if published.is_err() && payload_path.is_some() {
            _ = fs::remove_file(&first);
            return published;
        }
        payload_path
            .map_or(Ok(()), |path| sync_name(&path))
            .and_then(|()| if replaces { rename(&first, &path, true) } else { Ok(()) })
            .map_err(|error| PairError::HeaderLeftAt(first, error))?;
        published.and(sync_name(&path).map_err(PairError::Header))
    }
}

impl fmt::Display for PairError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header(error) => write!(f, "the header: {error}"),
            Self::Payload(error) => write!(f, "the payload: {error}"),
            Self::HeaderLeftAt(path, error) => {
                write!(f, "{error}; the new payload is in place, and its header is {path:?}")
            }
        }
    }
}

impl std::error::Error for PairError {}
