//! Authenticated streams and their ranges, against the specification written over RustCrypto.

use std::io::{Cursor, Read, Seek, SeekFrom};

use rondel::Backend;
use rondel::pipeline::Source;
use rondel::stream::{self, ChunkEncryptor, Decryptor, Secret};

use crate::case::{Case, MOST_BYTES, mix};
use crate::shapes::{noise, shaped};
use crate::{assert_bytes, oracle};

const CHUNK: usize = 16_384;

pub fn cobblestone(key: &[u8], context: &[u8], salt: &[u8], plain: &[u8]) -> Vec<u8> {
    let name = format!("c2sp.org/chunked-encryption@v1+AEAD_AES_{}_GCM\0", 8 * key.len());
    let mut derived = vec![0; key.len() + 44];
    let hkdf =
        hkdf::Hkdf::<sha2::Sha512>::from_prk(&[key, &[0; 64][key.len()..]].concat()).unwrap();
    hkdf.expand(&[name.as_bytes(), salt, context].concat(), &mut derived).unwrap();
    let (message_key, rest) = derived.split_at(key.len());
    let mut file = [salt, &rest[12..]].concat();
    for index in 0..=plain.len() / CHUNK {
        let nonce: Vec<u8> =
            rest.iter().zip(&(index as u128).to_be_bytes()[4..]).map(|(a, b)| a ^ b).collect();
        let chunk = &plain[index * CHUNK..plain.len().min((index + 1) * CHUNK)];
        let (cipher, tag) = oracle::gcm_encrypt(message_key, &nonce, &[], chunk);
        file.extend(cipher.into_iter().chain(tag));
    }
    file
}

/// Panics unless the stream that a case's numbers describe is written and read as specified.
pub(crate) fn check(case: &Case, backend: Backend) {
    // Most cases are far shorter than a chunk.
    let len = if case.len < 2400 { case.len * 32 } else { case.len.min(MOST_BYTES) } as usize;
    let (key, context) = (
        noise(case.seed, 5, 16 << (case.key_size % 2)),
        noise(case.seed, 6, case.unit_len as usize % 100),
    );
    let (plain, secret) = (
        shaped(case.data_shape, case.seed, 7, len),
        Secret::key(&key).unwrap().with_context(&context).with_backend(backend),
    );
    let mut file = Vec::new();
    if case.two_buffers == 0 {
        stream::encrypt(Source::reader(&plain[..]), &secret)
            .unwrap()
            .threads(1 + case.parallel as usize % 2)
            .run(&mut file)
            .unwrap();
    } else {
        let (mut encryptor, (first, rest));
        ((encryptor, file), (first, rest)) = (
            ChunkEncryptor::new(&secret).unwrap(),
            plain.split_at(len.min(case.first_cut as usize)),
        );
        [first, rest]
            .into_iter()
            .try_for_each(|piece| encryptor.update(piece, &mut file))
            .and_then(|()| encryptor.finish(&mut file))
            .unwrap();
    }
    assert_bytes(&file, &cobblestone(&key, &context, &file[..24], &plain), "a stream");

    // In a long stream, the range crosses the 256th chunk, where the nonce carries.
    let start = (mix(case.offset as u64) as usize % (8 * CHUNK))
        .min(len)
        .max(len.saturating_sub(100 * CHUNK + case.input_shift as usize));
    let (end, mut found) = (len - (case.second_cut as usize).min(len - start), Vec::new());
    if case.decrypts() {
        stream::decrypt(Source::reader(&file[..]), &secret, start as u64..end as u64)
            .unwrap()
            .threads(1)
            .run(&mut found)
            .unwrap();
    } else {
        let mut decryptor = Decryptor::new(Cursor::new(&file), &secret).unwrap();
        decryptor
            .seek(SeekFrom::Start(start as u64))
            .and_then(|_| decryptor.take((end - start) as u64).read_to_end(&mut found))
            .unwrap();
    }
    assert_bytes(&found, &plain[start..end], format_args!("the range {start}..{end} of a stream"));
}
