//! Putting the plaintext together. It is as long as the volume, and most of it is stored where it belongs.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::vec::Vec;

use super::chunk_map::ChunkMap;
use super::header::{Header, MAX_OFFSET, METADATA_ROOM, SIGNATURE, State};
use crate::caution::{Caution, CautionKind};
use crate::disk::cipher::SectorCipher;
use crate::disk::layout::Extent;
use crate::disk::probe::fields::has;
use crate::disk::stored::{Stored, in_whole_blocks};
use crate::disk::{Error, Layout};
use crate::storage::Storage;

/// How much of a Vista volume's start is not encrypted.
const VISTA_PLAIN_LEN: u64 = 8 << 10;

impl Header {
    /// For a `disk` of `size` bytes. A decrypted volume has no `cipher`.
    pub(super) fn layout(
        &self,
        disk: &dyn Storage,
        size: u64,
        cipher: Option<SectorCipher>,
    ) -> io::Result<Layout> {
        let map = match self
            .boot
            .chunk_maps
            .map(|offsets| ChunkMap::read(disk, offsets, self.boot.sector_size))
            .transpose()?
        {
            Some(None) if cipher.is_some() => {
                let cause = "its encrypt-on-write map is missing or invalid, so it is unknown which parts are encrypted";
                return Err(Error::Damaged(cause.into()).into());
            }
            map => map.flatten().unwrap_or_default(),
        };
        let is_mixed = cipher.is_some() && map.has_encrypted_chunks && !map.plain.is_empty();
        let (mut plain, mut blank) = (map.plain, map.structures);
        plain.extend(Some(self.watermark()).filter(|&mark| mark > 0).map(|mark| mark..u64::MAX));
        blank.extend(self.own_areas());

        // Each of these steps overrides the ones before it.
        let mut layout = Layout::new(Stored::new(0, cipher.clone()), None);
        layout.read_only = Some("a BitLocker volume");
        plain
            .iter()
            .for_each(|range| layout.set(range.clone(), Extent::Stored(Stored::new(0, None))));
        blank.iter().for_each(|range| layout.set(range.clone(), Extent::Zeros));
        match self.is_vista() {
            true => self.restore_boot_sectors(&mut layout, Stored::new(0, cipher)),
            false => self.restore_start(&mut layout, &plain, cipher),
        }

        let contents_len = layout.contents_len(disk)?;
        let ends = blank.iter().map(|range| range.end).chain(contents_len);
        let stated_len = ends.fold(self.watermark(), u64::max).min(MAX_OFFSET);
        layout.len = (stated_len > size).then_some(stated_len);
        let is_watermark_early = (1..contents_len.unwrap_or(size)).contains(&self.watermark());
        layout.cautions.extend(
            self.doubt(is_mixed, is_watermark_early)
                .map(|doubt| Caution::new(CautionKind::UnverifiedState, doubt)),
        );
        Ok(layout)
    }

    /// The areas that BitLocker has taken for itself. Windows shows zeros there.
    fn own_areas(&self) -> Vec<Range<u64>> {
        let room = match self.is_vista() {
            true => (16u64 << 10).next_multiple_of(self.boot.cluster_size.max(1)),
            false => METADATA_ROOM,
        };
        let copies = self.metadata_offsets().map(|offset| (offset, room));
        let areas =
            copies.into_iter().chain([self.relocation(), (self.watermark(), self.window_len())]);
        areas.map(|(offset, len)| offset..offset + len).collect()
    }

    /// The volume's first sectors have been moved, and are encrypted or `plain` as their new place is.
    fn restore_start(
        &self,
        layout: &mut Layout,
        plain: &[Range<u64>],
        cipher: Option<SectorCipher>,
    ) {
        let (offset, len) = self.relocation();
        layout.set(0..len, Extent::Stored(Stored { offset, cipher_offset: offset, cipher }));
        for range in plain {
            let [start, end] =
                [range.start, range.end].map(|at| at.saturating_sub(offset).min(len));
            layout.set(start..end, Extent::Stored(Stored::new(offset, None)));
        }
    }

    /// Vista leaves the boot sector in place, and changes two of its fields. The copy of the boot sector that follows
    /// the file system is repaired too, if it shows the same change.
    fn restore_boot_sectors(&self, layout: &mut Layout, encrypted: Stored) {
        let (size, mirror) = (self.boot.sector_size, self.vista_mirror_cluster());
        let boot_sector = Extent::Computed(Arc::new(move |disk, salvage, position, plain| {
            in_whole_blocks(0, size as usize, position, plain, |start, sector| {
                Stored::new(0, None).read(disk, salvage, start, sector)?;
                if !has(sector, 3, SIGNATURE) {
                    return encrypted.read(disk, salvage, start, sector);
                }
                sector[3..11].copy_from_slice(b"NTFS    ");
                sector[56..64].copy_from_slice(&mirror.to_le_bytes());
                Ok(())
            })
        }));
        let last = self.boot.vista_sectors.min(MAX_OFFSET / size) * size;
        if self.watermark() == 0 || last < self.watermark() {
            layout.set(last..last + size, boot_sector.clone());
        }
        layout.set(0..VISTA_PLAIN_LEN, Extent::Stored(Stored::new(0, None)));
        layout.set(0..size, boot_sector);
    }

    /// Why some of the plaintext may be wrong, in the states for which no volume from Windows has been compared.
    fn doubt(&self, is_mixed: bool, is_watermark_early: bool) -> Option<&'static str> {
        match self.state() {
            State::Converting => Some(
                "Windows was converting this volume, so the part that it was working on may come out wrong",
            ),
            State::Encrypted if is_watermark_early => Some(
                "the volume is larger than its encrypted length, as after resizing, so the rest is taken as plaintext and may come out wrong",
            ),
            _ if is_mixed => Some(
                "only parts of this volume are encrypted, so a chunk that Windows was converting when it stopped may come out wrong",
            ),
            _ => None,
        }
    }
}
