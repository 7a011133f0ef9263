//! One AES-256 call on 16 KiB, between two marks. `model.py` builds and traces it.

use std::hint::black_box;

use rondel::{Cbc, Ctr, Gcm, Sectors, Xts};

#[inline(never)]
#[unsafe(no_mangle)]
extern "C" fn mark() {
    black_box(());
}

fn main() -> Result<(), rondel::Error> {
    let arguments: Vec<String> = std::env::args().collect();
    let (backend, key): (_, Vec<u8>) = (arguments[1].parse()?, (0..64).collect());
    let (ctr, gcm) = (Ctr::with_backend(&key[..32], backend)?, Gcm::with_backend(&key[..32], backend)?);
    let (xts, data) = (Xts::with_backend(&key, backend)?, &mut vec![0; 16 << 10]);
    let cbc = Cbc::with_backend(&key[..32], backend)?;
    // A key has all its powers of H from its second message on.
    gcm.encrypt(&[1; 12], &[], data)?;
    let (tag, mut hashing) = (gcm.encrypt(&[0; 12], &[], data)?, gcm.encryptor(&[0; 12])?);
    mark();
    match arguments[2].as_str() {
        "ctr" => ctr.apply(&[0; 16], 0, data),
        "xts" => xts.encrypt_sectors(Sectors::sequential(4096, 0)?, data)?,
        "gcm-encrypt" => _ = black_box(gcm.encrypt(&[0; 12], &[], data)?),
        "gcm-decrypt" => gcm.decrypt(&[0; 12], &[], data, &tag)?,
        "cbc-encrypt" => cbc.encrypt(&[0; 16], data)?,
        "cbc-decrypt" => cbc.decrypt(&[0; 16], data)?,
        _ => hashing.update_aad(data)?,
    }
    mark();
    black_box((data, hashing));
    Ok(())
}
