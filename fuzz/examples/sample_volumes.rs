//! Writes small BitLocker and VeraCrypt volumes into the current folder, for the tests of Python and C. The plaintext
//! of each starts with the bytes of `volume.plain`, and the password is `pw`.

use std::{fs, io};

use rondel_fuzz::bitlocker::{Protector, Volume, key_file};
use rondel_fuzz::veracrypt::HeaderKey;

fn main() -> io::Result<()> {
    let data = rondel_fuzz::random(1, 64 << 10);
    let protected =
        Volume { protectors: &[Protector::Password("pw"), Protector::KeyFile], ..Volume::USUAL };
    // The pool that the password gives with the key file "a", whose CRC-32 is added to it without the last inversion.
    let mut pool = [0; 64];
    pool[..2].copy_from_slice(b"pw");
    pool.iter_mut()
        .zip((!0xe8b7_be43_u32).to_be_bytes())
        .for_each(|(sum, byte)| *sum = sum.wrapping_add(byte));
    let files = [
        ("bitlocker.img", protected.build(&data)),
        ("bitlocker.BEK", key_file(2)),
        ("converting.img", Volume { state: 5, ..Volume::USUAL }.build(&data)),
        ("veracrypt.img", HeaderKey::new(&pool, Some(1)).container(&data, |_| ())),
        ("veracrypt.key", b"a".to_vec()),
        ("volume.plain", data),
    ];
    files.into_iter().try_for_each(|(name, bytes)| fs::write(name, bytes))
}
