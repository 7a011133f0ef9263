//! What the hostile BitLocker and VeraCrypt images share.

use std::io::{self, Cursor};

use arbitrary::Arbitrary;
use rondel::caution::Accepted;
use rondel::disk::{DiskFormat, Opening, Salvage};
use rondel::pipeline::Source;
use rondel::storage::{Seekable, Storage};

/// A new value for a field.
#[derive(Arbitrary, Clone, Copy, Debug)]
pub struct Edit {
    pub place: u16,
    mantissa: i8,
    shift: u8,
}

impl Edit {
    /// Small numbers, powers of two and their neighbours, and numbers just below 2⁶⁴.
    pub fn value(self) -> u64 {
        (i64::from(self.mantissa) as u64) << (self.shift % 64)
    }
}

/// Opens `image` in both ways. Either may fail, but neither may panic, and they must agree. Returns the plaintext.
pub fn read_or_refuse(
    image: &[u8],
    format: impl DiskFormat + Copy,
    salvage: bool,
) -> Option<Vec<u8>> {
    let mut opening = Opening::default();
    (opening.accepted, opening.salvage) = (Accepted::ALL, salvage.then(Salvage::default));
    let storage = || Seekable::read_only(Cursor::new(image));
    let by_position = || -> io::Result<Vec<u8>> {
        let volume = opening.on_storage(storage(), format)?;
        assert!(volume.size()? <= image.len() as u64 && volume.write_at(&[0], 0).is_err());
        let mut plain = vec![0; volume.size()? as usize];
        volume.read_at(&mut plain, 0).map(|()| plain)
    };
    let mut exported = Vec::new();
    let job = opening.export(Source::storage(storage()).unwrap(), format, ..);
    let exported = job.and_then(|job| job.threads(1).run(&mut exported)).ok().map(|_| exported);
    assert!(exported == by_position().ok(), "the export and the volume differ");
    exported
}
