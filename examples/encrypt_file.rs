//! A file through CTR, XTS or a stream at the command's speed, with a key from `rondel keygen`.
//!
//! `cargo run --release --example encrypt_file -- ctr|xts|stream KEY_FILE INPUT OUTPUT`

use std::fs::File;

use rondel::keyfile::Key;
use rondel::pipeline::{Job, Source};
use rondel::stream::{self, Secret};
use rondel::{Ctr, Sectors, Xts};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [mode, key, input, output] = &arguments[..] else {
        return Err("expected: ctr|xts|stream KEY_FILE INPUT OUTPUT".into());
    };
    let (key, source, output) = (Key::open(key)?, Source::open(input)?, File::create_new(output)?);
    let written = match mode.as_str() {
        "ctr" => {
            // An IV must never be used twice with one key, and decryption needs it.
            let mut iv = [0; 16];
            getrandom::fill(&mut iv)?;
            println!("IV {:032x}", u128::from_be_bytes(iv));
            Job::ctr(source, &Ctr::new(&key)?, &iv, 0).run(output)?
        }
        "xts" => {
            Job::xts_encrypt(source, &Xts::new(&key)?, Sectors::dm_crypt(512, 0)?)?.run(output)?
        }
        "stream" => stream::encrypt(source, &Secret::key(&key)?)?.run(output)?,
        _ => return Err("the mode is ctr, xts or stream".into()),
    };
    println!("{written} bytes written");
    Ok(())
}
