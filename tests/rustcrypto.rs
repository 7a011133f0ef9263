//! The RustCrypto traits, driven by the real mode crates and compared with RustCrypto's own AES.

use rondel::aead::{Aead, AeadInOut, Payload};
use rondel::cipher::consts::{U0, U7, U12, U13, U16};
use rondel::cipher::{
    Array, BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt,
    BlockSizeUser, InnerIvInit, KeyInit, KeyIvInit, StreamCipher, StreamCipherSeek,
};
use rondel::compat::aes::{Aes128Dec, Aes128Enc};
use rondel::compat::aes_gcm::AesGcm;
use rondel::compat::{self};
use rondel_fuzz::{oracle, random, random_block};

trait Aes:
    BlockCipherEncrypt
    + BlockCipherDecrypt
    + BlockSizeUser<BlockSize = U16>
    + KeyInit
    + Clone
    + std::fmt::Debug
{
}
impl<
    T: BlockCipherEncrypt
        + BlockCipherDecrypt
        + BlockSizeUser<BlockSize = U16>
        + KeyInit
        + Clone
        + std::fmt::Debug,
> Aes for T
{
}

/// What ECB, CBC, CMAC and key wrap make of `blocks` blocks. Each must also decrypt.
fn through_modes<A: Aes>(blocks: usize) -> Vec<Vec<u8>> {
    let (key, iv, plain) = (random(1, A::key_size()), random_block(2), random(3, 16 * blocks));
    let aes = A::new_from_slice(&key).unwrap();

    let mut ecb = vec![0; plain.len()];
    aes.encrypt_blocks_b2b(
        Array::slice_as_chunks(&plain).0,
        Array::slice_as_chunks_mut(&mut ecb).0,
    )
    .unwrap();
    let mut back = ecb.clone();
    aes.decrypt_blocks(Array::slice_as_chunks_mut(&mut back).0);
    assert_eq!(back, plain);

    let mut cbc = plain.clone();
    cbc::Encryptor::<A>::new_from_slices(&key, &iv)
        .unwrap()
        .encrypt_blocks(Array::slice_as_chunks_mut(&mut cbc).0);
    back.clone_from(&cbc);
    cbc::Decryptor::<A>::new_from_slices(&key, &iv)
        .unwrap()
        .decrypt_blocks(Array::slice_as_chunks_mut(&mut back).0);
    assert_eq!(back, plain);

    let mac = cmac::Mac::chain_update(cmac::Cmac::<A>::new_from_slice(&key).unwrap(), &plain[1..]);

    let (wrapper, mut wrapped) =
        (aes_kw::AesKw::<A>::new_from_slice(&key).unwrap(), vec![0; plain.len() + 8]);
    wrapper.wrap_key(&plain, &mut wrapped).unwrap();
    assert_eq!(wrapper.unwrap_key(&wrapped, &mut back).unwrap(), plain);
    vec![ecb, cbc, cmac::Mac::finalize(mac).into_bytes().to_vec(), wrapped]
}

#[test]
fn cbc_cmac_and_key_wrap_give_what_they_give_over_the_aes_crate() {
    for blocks in [1, 2, 31, 32, 33, 255, 256, 257, 600] {
        assert_eq!(through_modes::<rondel::Aes128>(blocks), through_modes::<aes::Aes128>(blocks));
        assert_eq!(through_modes::<rondel::Aes192>(blocks), through_modes::<aes::Aes192>(blocks));
        assert_eq!(through_modes::<rondel::Aes256>(blocks), through_modes::<aes::Aes256>(blocks));
    }
}

fn check_ctr<C: KeyIvInit + StreamCipher + StreamCipherSeek>() {
    let (key, iv, plain) =
        (random(1, C::key_size()), (u128::MAX - 40).to_be_bytes(), random(2, 20_000));
    let mut cipher = C::new_from_slices(&key, &iv).unwrap();
    assert_eq!(cipher.current_pos::<u64>(), 0);
    for start in [0, 5, 16, 1 << 40, u64::MAX] {
        for piece in [1, 7, 16, 513, 20_000] {
            cipher.seek(start);
            let mut data = plain.clone();
            data.chunks_mut(piece).for_each(|piece| cipher.apply_keystream(piece));
            assert_eq!(
                data,
                oracle::ctr(&key, &iv, start, &plain),
                "from {start} in pieces of {piece}"
            );
            assert_eq!(cipher.current_pos::<u128>(), u128::from(start) + 20_000);
        }
    }
    assert!(cipher.try_current_pos::<u64>().is_err());

    let mut output = [1; 100];
    cipher.seek(3);
    cipher.apply_keystream_b2b(&plain[..100], &mut output);
    assert_eq!(output[..], oracle::ctr(&key, &iv, 3, &plain[..100]));
    cipher.write_keystream(&mut output);
    assert_eq!(output[..], oracle::ctr(&key, &iv, 103, &[0; 100]));
    cipher.seek(u128::MAX - 1);
    assert!(cipher.try_apply_keystream(&mut [0; 2]).is_err());
}

#[test]
fn the_ctr_types_seek_and_continue_as_the_ctr_crate_does() {
    check_ctr::<rondel::Aes128Ctr>();
    check_ctr::<rondel::Aes192Ctr>();
    check_ctr::<rondel::Aes256Ctr>();
}

fn check_gcm<A: KeyInit + AeadInOut<NonceSize = U12>>() {
    let (key, nonce) = (random(1, A::key_size()), [9; 12].into());
    let aead = A::new_from_slice(&key).unwrap();
    for len in [0, 1, 600, 17_000] {
        let plain = random(2, len);
        let (cipher, tag) = oracle::gcm_encrypt(&key, &[9; 12], b"aad", &plain);
        let sealed = aead.encrypt(&nonce, Payload { msg: &plain, aad: b"aad" }).unwrap();
        assert_eq!(sealed, [&cipher[..], &tag].concat());
        assert_eq!(aead.decrypt(&nonce, Payload { msg: &sealed, aad: b"aad" }).unwrap(), plain);
        let mut buffer = sealed.clone();
        assert!(aead.decrypt_in_place(&nonce, b"other", &mut buffer).is_err());
        assert_eq!(buffer, sealed);
    }
}

#[test]
fn the_gcm_types_give_what_aes_gcm_gives() {
    check_gcm::<rondel::Aes128Gcm>();
    check_gcm::<rondel::Aes192Gcm>();
    check_gcm::<rondel::Aes256Gcm>();
}

/// With no bound but those that `aes-gcm` has.
fn generic_gcm<C, N, T>(cipher: C, len: usize) -> Vec<u8>
where
    C: BlockCipherEncrypt + BlockSizeUser<BlockSize = U16>,
    N: rondel::cipher::array::ArraySize,
    T: compat::aes_gcm::TagSize,
{
    let (gcm, nonce) = (AesGcm::<C, N, T>::from(cipher), Array::from_fn(|i| i as u8));
    let (msg, aad) = (&random(2, len)[..], &random(3, len / 3)[..]);
    let sealed = gcm.encrypt(&nonce, Payload { msg, aad }).unwrap();
    assert_eq!(gcm.decrypt(&nonce, Payload { msg: &sealed, aad }).unwrap(), msg);
    let mut forged = sealed.clone();
    *forged.last_mut().unwrap() ^= 1;
    let mut buffer = forged.clone();
    assert!(gcm.decrypt_in_place(&nonce, aad, &mut buffer).is_err());
    assert_eq!(buffer, forged);
    sealed
}

#[test]
fn gcm_over_any_cipher_gives_what_aes_gcm_gives() {
    let key = random_block(1).into();
    let (ours, theirs) = (Aes128Enc::new(&key), aes::Aes128::new(&key));
    for len in (0..600).step_by(7).chain([1420, 17_000]) {
        let payload = || Payload { msg: random(2, len).leak(), aad: random(3, len / 3).leak() };
        let nonce: Array<u8, U12> = Array::from_fn(|i| i as u8);
        let usual = aes_gcm::AesGcm::<_, U12>::from(&theirs).encrypt(&nonce, payload()).unwrap();
        assert_eq!(generic_gcm::<_, U12, U16>(&theirs, len), usual, "{len}");
        assert_eq!(generic_gcm::<_, U12, U16>(&ours, len), usual, "{len}");
        assert_eq!(generic_gcm::<_, U12, U16>(&&ours, len), usual, "{len}");
        let odd = aes_gcm::AesGcm::<_, U7, U13>::from(&theirs);
        let odd = odd.encrypt(&Array::from_fn(|i| i as u8), payload()).unwrap();
        assert_eq!(generic_gcm::<_, U7, U13>(theirs.clone(), len), odd, "{len}");
    }
    assert!(AesGcm::<_, U0>::from(theirs).encrypt(&[].into(), &[][..]).is_err());
}

#[test]
fn ctr_over_another_crates_cipher_matches_the_ctr_crate() {
    check_flavour::<compat::ctr::Ctr32BE<aes::Aes128>, ctr::Ctr32BE<aes::Aes128>>();
    check_flavour::<compat::ctr::Ctr128LE<aes::Aes256>, ctr::Ctr128LE<aes::Aes256>>();
}

/// Across each counter's wrap, at its end, and in pieces that leave a part of a block.
fn check_flavour<Ours, Theirs>()
where
    Ours: KeyIvInit + StreamCipher + StreamCipherSeek,
    Theirs: KeyIvInit + StreamCipher + StreamCipherSeek,
{
    fn trace<C: KeyIvInit + StreamCipher + StreamCipherSeek>(
        iv: u128,
        start: u128,
        piece: usize,
    ) -> String {
        let mut cipher = C::new_from_slices(&random(1, C::key_size()), &iv.to_be_bytes()).unwrap();
        let (mut data, mut keystream) = (random(2, 14_000), [1; 70]);
        let mut verdicts = vec![cipher.try_seek(start).is_ok()];
        verdicts
            .extend(data.chunks_mut(piece).map(|piece| cipher.try_apply_keystream(piece).is_ok()));
        verdicts.push(cipher.try_write_keystream(&mut keystream).is_ok());
        format!("{verdicts:?} {data:?} {keystream:?} {:?}", cipher.try_current_pos::<u128>().ok())
    }
    let near = u128::MAX - 40;
    for iv in [0, near, near.swap_bytes(), near >> 64, near >> 96, near.swap_bytes() << 96] {
        for start in [0, 5, (1 << 36) - 1000, (1 << 68) - 1000] {
            for piece in [7, 513, 14_000] {
                assert!(
                    trace::<Ours>(iv, start, piece) == trace::<Theirs>(iv, start, piece),
                    "{iv:x} from {start} in pieces of {piece}"
                );
            }
        }
    }
}

#[test]
fn all_six_counter_flavours_match_the_ctr_crate() {
    check_flavour::<compat::ctr::Ctr32BE<Aes128Enc>, ctr::Ctr32BE<aes::Aes128>>();
    check_flavour::<compat::ctr::Ctr64BE<rondel::Aes192>, ctr::Ctr64BE<aes::Aes192>>();
    check_flavour::<compat::ctr::Ctr128BE<rondel::Aes256>, ctr::Ctr128BE<aes::Aes256>>();
    check_flavour::<compat::ctr::Ctr32LE<Aes128Enc>, ctr::Ctr32LE<aes::Aes128>>();
    check_flavour::<compat::ctr::Ctr64LE<rondel::Aes192>, ctr::Ctr64LE<aes::Aes192>>();
    check_flavour::<compat::ctr::Ctr128LE<rondel::Aes256>, ctr::Ctr128LE<aes::Aes256>>();
}

#[test]
fn a_keyed_cipher_converts_and_is_lent_to_the_modes() {
    let (key, nonce) = (random_block(1).into(), [3; 7].into());
    let (ours, theirs) = (Aes128Enc::new(&key), aes::Aes128::new(&key));
    let mut blocks = [compat::aes::Block::from([5; 16]); 3];
    Aes128Dec::from(&ours).decrypt_block(&mut blocks[0]);
    rondel::Aes128::from(&ours).decrypt_block(&mut blocks[1]);
    theirs.decrypt_block(&mut blocks[2]);
    assert_eq!(blocks, [blocks[2]; 3]);

    let core = compat::ctr::CtrCore::<_, compat::ctr::flavors::Ctr64BE>::inner_iv_init(
        &ours,
        &[9; 16].into(),
    );
    let mut keystream = [0; 100];
    compat::ctr::Ctr64BE::from_core(core).write_keystream(&mut keystream);
    assert_eq!(keystream[..], oracle::ctr(&key, &[9; 16], 0, &[0; 100]));

    let gcm = AesGcm::<_, U7, U13>::from(&ours);
    let sealed = gcm.encrypt(&nonce, &keystream[..]).unwrap();
    assert_eq!(
        sealed,
        aes_gcm::AesGcm::<_, U7, U13>::from(theirs).encrypt(&nonce, &keystream[..]).unwrap()
    );
    assert_eq!(gcm.decrypt(&nonce, &sealed[..]).unwrap(), keystream);
    assert!(gcm.decrypt(&nonce, &sealed[..sealed.len() - 1]).is_err());
    assert!(AesGcm::<_, U0>::from(ours).encrypt(&[].into(), &[][..]).is_err());
}

/// `aes-gcm-siv` also takes AES-192, which RFC 8452 does not define.
#[test]
#[cfg(feature = "gcm-siv")]
fn gcm_siv_over_any_cipher_gives_what_aes_gcm_siv_gives() {
    use compat::aes_gcm_siv::AesGcmSiv;

    fn sealed<A: KeyInit + AeadInOut<NonceSize = U12>>(len: usize) -> Vec<u8> {
        let aead = A::new_from_slice(&random(1, A::key_size())).unwrap();
        let (nonce, aad, plain) = (&[3; 12].into(), &random(2, len / 3)[..], random(3, len));
        let sealed = aead.encrypt(nonce, Payload { msg: &plain, aad }).unwrap();
        assert_eq!(aead.decrypt(nonce, Payload { msg: &sealed, aad }), Ok(plain));
        let (mut data, tag) = (sealed[..len].to_vec(), sealed[len..].try_into().unwrap());
        assert!(aead.decrypt_inout_detached(nonce, b"other", (&mut data[..]).into(), tag).is_err());
        assert_eq!(data, sealed[..len]);
        sealed
    }
    for len in [0, 1, 16, 100, 5000] {
        let expected = sealed::<aes_gcm_siv::Aes128GcmSiv>(len);
        assert_eq!(sealed::<AesGcmSiv<Aes128Enc>>(len), expected);
        assert_eq!(sealed::<AesGcmSiv<aes::Aes128>>(len), expected);
        assert_eq!(
            sealed::<AesGcmSiv<rondel::Aes192>>(len),
            sealed::<aes_gcm_siv::AesGcmSiv<aes::Aes192>>(len)
        );
    }
}
