//! Every mode on every backend fits a thread of 128 KiB, which is musl's default. `.ci/steps/dependent` runs
//! this in a plain debug build, where the frames are largest.

use std::io::{Cursor, Read, Write};

use rondel::aead::{Aead, KeyInit};
use rondel::cipher::{KeyIvInit, StreamCipher};
use rondel::compat::aes::Aes256;
use rondel::compat::ctr;
use rondel::stream::{ChunkEncryptor, Decryptor, Encryptor, Secret};
use rondel::{
    AeadMode, Aes, Aes256Gcm, Backend, Buf, Cbc, Ctr, Gcm, GcmSiv, Ocb, Packet, Rijndael, Sectors,
    Xts,
};

/// Each takes another path through the kernels.
const LENGTHS: [usize; 6] = [17, 100, 511, 1420, 4096, 40_001];

fn on_a_small_stack<T: Send>(name: &str, work: impl FnOnce() -> T + Send) -> T {
    let thread = std::thread::Builder::new().name(name.into()).stack_size(128 << 10);
    std::thread::scope(|scope| thread.spawn_scoped(scope, work).unwrap().join().unwrap())
}

fn aead<M: AeadMode>(backend: Backend, aad: &[u8], data: &mut [u8]) {
    let mode = M::with_backend(&[7; 32], backend).unwrap();
    let tag = mode.seal(&[1; 12], aad, Buf::in_place(data)).unwrap();
    assert!(mode.open(&[2; 12], aad, Buf::in_place(data), &tag).is_err());
}

fn batch(gcm: &Gcm, data: &mut [u8]) {
    let pieces = data.chunks_mut(data.len() / 8).map(|data| Packet::new([1; 12], b"aad", data));
    let mut packets = Vec::from_iter(pieces);
    gcm.encrypt_batch(&mut packets).unwrap();
    gcm.decrypt_batch(&mut packets).unwrap();
    assert!(gcm.decrypt_batch(&mut packets).is_err());
}

fn every_mode(backend: Backend, len: usize) -> Vec<u8> {
    let key: Vec<u8> = (0..64).collect();
    let mut data = vec![0; len];
    let whole = len / 16 * 16;
    Ctr::with_backend(&key[..32], backend).unwrap().apply(&[0xff; 16], 5, &mut data);
    let aes = Aes::with_backend(&key[..24], backend).unwrap();
    aes.encrypt_blocks(data.as_chunks_mut().0);
    aes.decrypt_blocks(&mut data.as_chunks_mut().0[..1]);
    let cbc = Cbc::with_backend(&key[..16], backend).unwrap();
    cbc.encrypt(&[1; 16], &mut data[..whole]).unwrap();
    cbc.decrypt(&[2; 16], &mut data[..whole]).unwrap();
    let wide = Rijndael::<32>::with_backend(&key[..16], backend).unwrap();
    wide.decrypt_blocks(data.as_chunks_mut().0);
    Rijndael::with_backend(&key[..32], backend).unwrap().apply_ctr(&[0xff; 24], 5, &mut data);
    let xts = Xts::with_backend(&key, backend).unwrap();
    xts.encrypt_unit(&[1; 16], &mut data).unwrap();
    xts.decrypt_unit(&[2; 16], &mut data).unwrap();
    xts.encrypt_sectors(Sectors::sequential(512, 0).unwrap(), &mut data[..len / 512 * 512])
        .unwrap();
    let (gcm, aad) = (Gcm::with_backend(&key[..32], backend).unwrap(), data.clone());
    for nonce in [&key[..12], &key[..]] {
        let tag = gcm.encrypt(nonce, &aad, &mut data).unwrap();
        assert!(gcm.decrypt(nonce, b"", &mut data, &tag).is_err());
        data.extend(tag);
    }
    batch(&gcm, &mut data);
    aead::<GcmSiv>(backend, &aad, &mut data);
    aead::<Ocb>(backend, &aad, &mut data);
    let secret = Secret::key(&key[..32]).unwrap().with_backend(backend);
    ChunkEncryptor::new(&secret).unwrap().0.update(&data, &mut Vec::new()).unwrap();
    let mut encryptor = Encryptor::new(Vec::new(), &secret).unwrap();
    encryptor.write_all(&data).unwrap();
    data.clear();
    Decryptor::new(Cursor::new(encryptor.finish().unwrap()), &secret)
        .unwrap()
        .read_to_end(&mut data)
        .unwrap();
    data
}

#[test]
fn every_backend_fits() {
    for len in LENGTHS {
        let expected = every_mode(Backend::best(), len);
        for backend in Backend::available() {
            assert_eq!(
                on_a_small_stack(backend.name(), || every_mode(backend, len)),
                expected,
                "{backend}"
            );
        }
    }
}

#[test]
fn the_rustcrypto_types_fit() {
    let work = |len| {
        let mut data = vec![0; len];
        ctr::Ctr32BE::<Aes256>::new(&[7; 32].into(), &[1; 16].into()).apply_keystream(&mut data);
        ctr::Ctr64LE::<Aes256>::new(&[7; 32].into(), &[2; 16].into()).apply_keystream(&mut data);
        let gcm = Aes256Gcm::new(&[7; 32].into());
        gcm.decrypt(&[1; 12].into(), &gcm.encrypt(&[1; 12].into(), &data[..]).unwrap()[..]).unwrap()
    };
    for len in LENGTHS {
        assert_eq!(on_a_small_stack("compat", || work(len)), work(len));
    }
}

#[test]
fn a_passphrase_fits() {
    let secret = Secret::passphrase("words").unwrap().with_cost(32, 1).unwrap();
    let opened = on_a_small_stack("passphrase", || {
        let mut encryptor = Encryptor::new(Vec::new(), &secret).unwrap();
        encryptor.write_all(b"text").unwrap();
        std::io::read_to_string(
            Decryptor::new(Cursor::new(encryptor.finish().unwrap()), &secret).unwrap(),
        )
    });
    assert_eq!(opened.unwrap(), "text");
}
