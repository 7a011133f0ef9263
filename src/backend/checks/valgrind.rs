//! Constant time, checked by valgrind: with secrets marked as undefined, it reports any branch or
//! address that depends on them. `.ci/steps/constant-time` runs this on release code.

use std::arch::asm;
use std::hint::black_box;
use std::vec::Vec;
use std::{println, vec};

use super::variants;
use rondel::{Aes, Backend, Cbc, Ctr, Gcm, Packet, Sectors, Xts};

const RUNNING_ON_VALGRIND: usize = 0x1001;
const COUNT_ERRORS: usize = 0x1201;
const MAKE_MEM_UNDEFINED: usize = 0x4d43_0001;

/// A client request, as `valgrind.h` defines them. Without valgrind it returns zero.
fn request(code: usize, first: usize, second: usize) -> usize {
    let (arguments, mut answer) = ([code, first, second, 0, 0, 0], 0);
    // SAFETY: the rotations add up to 128 bits and the exchange is with itself, so nothing changes.
    unsafe {
        asm!(
            "rol rdi, 3; rol rdi, 13; rol rdi, 61; rol rdi, 51; xchg rbx, rbx",
            in("rax") arguments.as_ptr(), inout("rdx") answer, options(nostack),
        );
    }
    answer
}

fn secret(len: usize) -> Vec<u8> {
    let mut bytes: Vec<u8> = (0..len).map(|i| (i % 251) as u8).collect();
    request(MAKE_MEM_UNDEFINED, bytes.as_mut_ptr().expose_provenance(), len);
    bytes
}

const LENGTHS: [usize; 7] = [1, 16, 47, 255, 1100, 5000, 13_000];

fn key_set_up(backend: Backend) {
    for len in [16, 24, 32] {
        black_box(Aes::with_backend(&secret(len), backend).unwrap());
    }
}

fn blocks(backend: Backend) {
    for (key_len, len) in [16, 24, 32].into_iter().flat_map(|key| LENGTHS.map(|len| (key, len))) {
        let (aes, mut data) = (Aes::with_backend(&secret(key_len), backend).unwrap(), secret(len));
        aes.encrypt_blocks(data.as_chunks_mut().0);
        aes.decrypt_blocks(data.as_chunks_mut().0);
    }
}

fn ctr(backend: Backend) {
    for (key_len, len) in [16, 24, 32].into_iter().flat_map(|key| LENGTHS.map(|len| (key, len))) {
        let ctr = Ctr::with_backend(&secret(key_len), backend).unwrap();
        ctr.apply(&[7; 16], 0, &mut secret(len));
        ctr.apply_to(&[0xff; 16], 5, &secret(len), &mut vec![0; len]).unwrap();
    }
}

fn xts(backend: Backend) {
    for key_len in [32, 64] {
        let xts = Xts::with_backend(&secret(key_len), backend).unwrap();
        for &len in &LENGTHS[1..] {
            xts.encrypt_unit(&[7; 16], &mut secret(len)).unwrap();
            xts.decrypt_unit(&[7; 16], &mut secret(len)).unwrap();
        }
        xts.encrypt_sectors(Sectors::dm_crypt(512, 0).unwrap(), &mut secret(4096)).unwrap();
    }
}

fn cbc(backend: Backend) {
    let (cbc, ivs) = (Cbc::with_backend(&secret(32), backend).unwrap(), secret(16 * 9));
    cbc.encrypt_sectors(ivs.as_chunks().0, &mut secret(9 * 512)).unwrap();
    cbc.encrypt(&ivs.as_chunks().0[0], &mut secret(208)).unwrap();
    cbc.decrypt(&ivs.as_chunks().0[0], &mut secret(208)).unwrap();
    cbc.decrypt_sectors(ivs.as_chunks().0, &mut secret(9 * 512)).unwrap();
}

#[cfg(feature = "wide")]
fn rijndael<const N: usize>(backend: Backend) {
    for (key_len, len) in [16, 24, 32].into_iter().zip([47, 1100, 5000]) {
        let (cipher, mut data) =
            (rondel::Rijndael::<N>::with_backend(&secret(key_len), backend).unwrap(), secret(len));
        cipher.encrypt_blocks(data.as_chunks_mut().0);
        cipher.decrypt_blocks(data.as_chunks_mut().0);
        cipher.apply_ctr(&[0xff; N], 5, &mut data);
    }
}

/// A nonce of 16 bytes makes the counter secret too.
fn gcm(backend: Backend) {
    for (key_len, nonce) in [(16, &[7; 12][..]), (24, &[7; 16]), (32, &[7; 12]), (32, &[7; 1])] {
        let gcm = Gcm::with_backend(&secret(key_len), backend).unwrap();
        for len in LENGTHS {
            let (aad, mut data) = (secret(len), secret(len));
            // A key's first message takes another path.
            black_box(
                Gcm::with_backend(&secret(key_len), backend)
                    .unwrap()
                    .encrypt(nonce, &aad, &mut data)
                    .unwrap(),
            );
            let tag = gcm.encrypt(nonce, &aad, &mut data).unwrap();
            assert!(gcm.decrypt(nonce, &aad, &mut data, &tag).is_ok());
            let mut encryptor = gcm.encryptor(nonce).unwrap();
            data.chunks_mut(1000).for_each(|piece| encryptor.update(piece).unwrap());
            black_box(encryptor.finish());
        }
    }
}

/// Packets of equal lengths, of mixed ones, and with a forgery among them.
fn gcm_batch(backend: Backend) {
    let gcm = Gcm::with_backend(&secret(32), backend).unwrap();
    for (len, step) in [0, 9, 47, 64, 255, 600].into_iter().flat_map(|len| [(len, 0), (len, 13)]) {
        let (aad, mut data) = (secret(len % 41), [0, 1, 2, 3, 4].map(|i| secret(len + step * i)));
        let mut packets = data.each_mut().map(|data| Packet::new([7; 12], &aad, data));
        gcm.encrypt_batch(&mut packets).unwrap();
        assert!(gcm.decrypt_batch(&mut packets).is_ok());
        gcm.encrypt_batch(&mut packets).unwrap();
        let mut packets = packets.map(|packet| packet.with_tag(secret(16).try_into().unwrap()));
        assert!(gcm.decrypt_batch(&mut packets).is_err());
    }
}

/// In GCM-SIV the tag is secret, and so is the counter that starts at it.
#[cfg(any(feature = "gcm-siv", feature = "ocb"))]
fn aead<M: rondel::AeadMode>(backend: Backend) {
    use rondel::Buf;
    for (&key_len, len) in M::KEY_LENGTHS.iter().flat_map(|key| LENGTHS.map(|len| (key, len))) {
        let mode = M::with_backend(&secret(key_len), backend).unwrap();
        let (aad, mut data) = (secret(len), secret(len));
        let tag = mode.seal(&[7; 12], &aad, Buf::in_place(&mut data)).unwrap();
        assert!(mode.open(&[7; 12], &aad[1..], Buf::in_place(&mut data), &tag).is_err());
        assert!(mode.open(&[7; 12], &aad, Buf::in_place(&mut data), &tag).is_ok());
    }
}

fn tag_comparison(backend: Backend) {
    for tag_len in [4, 12, 16] {
        let gcm = Gcm::with_backend(&secret(16), backend).unwrap().with_tag_len(tag_len).unwrap();
        assert!(gcm.decrypt(&[7; 12], &[], &mut secret(100), &secret(tag_len)).is_err());
        assert!(gcm.unverified_decryptor(&[7; 12]).unwrap().verify(&secret(tag_len)).is_err());
    }
}

#[test]
#[ignore = "needs valgrind: run .ci/steps/constant-time"]
fn only_table_branches_or_indexes_on_a_secret() {
    assert_ne!(request(RUNNING_ON_VALGRIND, 0, 0), 0, "this test means nothing without valgrind");
    assert!(
        Backend::available().any(|backend| !backend.is_constant_time()),
        "the control is missing"
    );
    let jobs = [
        ("key set-up", key_set_up as fn(Backend)),
        ("blocks", blocks),
        ("CTR", ctr),
        ("XTS", xts),
        ("CBC", cbc),
        #[cfg(feature = "wide")]
        ("Rijndael, 24", rijndael::<24>),
        #[cfg(feature = "wide")]
        ("Rijndael, 32", rijndael::<32>),
        ("GCM", gcm),
        ("GCM batch", gcm_batch),
        #[cfg(feature = "ocb")]
        ("OCB", aead::<rondel::Ocb>),
        #[cfg(feature = "gcm-siv")]
        ("GCM-SIV", aead::<rondel::GcmSiv>),
        ("tag comparison", tag_comparison),
    ];
    for backend in variants() {
        for (name, job) in jobs {
            let before = request(COUNT_ERRORS, 0, 0);
            job(backend);
            let leaks = request(COUNT_ERRORS, 0, 0) - before;
            println!("{backend:16} {name:15} {leaks} uses of a secret");
            assert_eq!(leaks == 0, backend.is_constant_time(), "{backend}, {name}");
        }
    }
}
