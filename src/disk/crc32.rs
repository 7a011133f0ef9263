//! zlib's CRC-32. It uses no table, because some of its inputs are secret.

pub(crate) fn crc32(bytes: &[u8]) -> u64 {
    (!bytes.iter().copied().fold(!0, update)).into()
}

/// The register after one more byte.
pub(crate) fn update(register: u32, byte: u8) -> u32 {
    (0..8).fold(register ^ u32::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320))
}
