//! Decrypts what PHP's mcrypt wrote in CBC with `rijndael-192` or `rijndael-256`, or .NET's
//! `RijndaelManaged` with `PaddingMode.Zeros`. The IV's length tells the width of the block.
//!
//! ```sh
//! cargo run --example mcrypt -- KEY_FILE IV_IN_HEX < ciphertext > plaintext
//! ```
//!
//! The key file has the key's bytes and nothing else. Nothing here detects a wrong key or tampering.

use std::error::Error;
use std::io::{Read, Write};
use std::process::ExitCode;

use rondel::Rijndael;
use rondel::cipher::{Array, BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn unchain<C: BlockCipherDecrypt + KeyInit>(key: &[u8], iv: &[u8], data: &mut [u8]) -> Result<()> {
    let (blocks, []) = Array::slice_as_chunks_mut(data) else {
        return Err("the ciphertext is not whole blocks".into());
    };
    let mut cbc =
        cbc::Decryptor::<C>::new_from_slices(key, iv).or(Err("the key has over 32 bytes"))?;
    cbc.decrypt_blocks(blocks);
    Ok(())
}

fn decrypt(mut key: Vec<u8>, iv: &[u8], mut data: Vec<u8>) -> Result<Vec<u8>> {
    // Before PHP 5.6, a short key was filled with zeros to the next size.
    key.resize(key.len().next_multiple_of(8).max(16), 0);
    match iv.len() {
        24 => unchain::<Rijndael<24>>(&key, iv, &mut data)?,
        32 => unchain::<Rijndael<32>>(&key, iv, &mut data)?,
        len => return Err(format!("the IV has {len} bytes, and not 24 or 32").into()),
    }
    // The last block was filled with zeros, so any that the plaintext ended in there are lost.
    let zeros = data.iter().rev().take(iv.len() - 1).take_while(|&&byte| byte == 0).count();
    data.truncate(data.len() - zeros);
    Ok(data)
}

fn run() -> Result<()> {
    let [_, key_file, iv] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: mcrypt KEY_FILE IV_IN_HEX < ciphertext > plaintext".into());
    };
    let (key, iv, mut data) = (std::fs::read(key_file)?, hex::decode(iv)?, Vec::new());
    std::io::stdin().read_to_end(&mut data)?;
    Ok(std::io::stdout().write_all(&decrypt(key, &iv, data)?)?)
}

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("mcrypt: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
