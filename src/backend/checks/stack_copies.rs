//! The library's own clones and moves leave no key on the stack, for every public type that holds one.

use std::hint::black_box;

use super::variants;
use super::wiping::{count, key, residue, round_keys};
use crate::backend::Block;
use rondel::{Aes, Cbc, Ctr, Gcm, Packet, Xts};

#[track_caller]
fn assert_clean(what: &str, secrets: &[Block], work: &mut dyn FnMut()) {
    assert_eq!(count(&residue(work), secrets), 0, "{what}");
}

#[track_caller]
fn assert_clone_is_clean<T: Clone>(value: T, secrets: &[Block]) {
    assert_clean(std::any::type_name::<T>(), secrets, &mut || {
        _ = black_box(&black_box(&value).clone())
    });
}

#[test]
#[cfg_attr(not(release), ignore = "needs --release")]
fn a_clone_leaves_no_round_key_on_the_stack() {
    let key = key();
    let (short, secrets) = (&key[..32], [round_keys(&key[..32]), round_keys(&key[32..])].concat());
    for backend in variants() {
        assert_clone_is_clean(Aes::with_backend(short, backend).unwrap(), &secrets);
        assert_clone_is_clean(Cbc::with_backend(short, backend).unwrap(), &secrets);
        assert_clone_is_clean(Ctr::with_backend(short, backend).unwrap(), &secrets);
        assert_clone_is_clean(Gcm::with_backend(short, backend).unwrap(), &secrets);
        assert_clone_is_clean(Xts::with_backend(&key, backend).unwrap(), &secrets);
        #[cfg(feature = "gcm-siv")]
        assert_clone_is_clean(rondel::GcmSiv::with_backend(short, backend).unwrap(), &secrets);
        #[cfg(feature = "wide")]
        assert_clone_is_clean(
            rondel::Rijndael::<32>::with_backend(short, backend).unwrap(),
            &secrets,
        );
    }
    #[cfg(feature = "rustcrypto")]
    {
        use cipher::{KeyInit, KeyIvInit};
        let short = &short.try_into().unwrap();
        assert_clone_is_clean(rondel::Aes256::new(short), &secrets);
        assert_clone_is_clean(rondel::Aes256Ctr::new(short, &[0; 16].into()), &secrets);
        assert_clone_is_clean(rondel::Aes256Gcm::new(short), &secrets);
        #[cfg(feature = "gcm-siv")]
        assert_clone_is_clean(rondel::compat::aes_gcm_siv::Aes256GcmSiv::new(short), &secrets);
    }
}

#[test]
#[cfg_attr(not(release), ignore = "needs --release")]
fn a_short_message_leaves_no_round_key_on_the_stack() {
    let key = &key()[..32];
    for backend in variants() {
        let gcm = Gcm::with_backend(key, backend).unwrap();
        let ctr = Ctr::with_backend(key, backend).unwrap();
        for len in [64, 200, 333, 1420] {
            let (what, mut data) = (std::format!("{backend}, {len} bytes"), std::vec![0; len]);
            assert_clean(&what, &round_keys(key), &mut || ctr.apply(&[0; 16], 0, &mut data));
            // With this nonce, the first key XOR the nonce is the first key.
            assert_clean(&what, &round_keys(key), &mut || {
                _ = gcm.encrypt(&[0; 12], &[1; 13], &mut data)
            });
        }
    }
}

#[test]
#[cfg_attr(not(release), ignore = "needs --release")]
fn a_batch_leaves_no_round_key_and_no_ghash_power_on_the_stack() {
    let key = &key()[..32];
    for backend in variants().filter(|backend| backend.is_constant_time()) {
        let gcm = Gcm::with_backend(key, backend).unwrap();
        let secrets = [round_keys(key), super::wiping::powers(backend, key, usize::MAX)].concat();
        for (len, step) in [9, 64, 160, 333, 600].into_iter().flat_map(|len| [(len, 0), (len, 13)])
        {
            let mut data = [0, 1, 2, 3].map(|i| std::vec![0; len + step * i]);
            // With this nonce, the first key XOR the nonce is the first key.
            let mut packets = data.each_mut().map(|data| Packet::new([0; 12], &[1; 13], data));
            let what = std::format!("{backend}, {len} bytes and {step} more each");
            assert_clean(&what, &secrets, &mut || gcm.encrypt_batch(&mut packets).unwrap());
            assert_clean(&what, &secrets, &mut || gcm.decrypt_batch(&mut packets).unwrap());
        }
    }
}

#[test]
#[cfg(feature = "ocb")]
#[cfg_attr(not(release), ignore = "needs --release")]
fn ocb_leaves_no_round_key_and_no_l_value_on_the_stack() {
    use rondel::Ocb;
    use rondel::algebra::Reference;

    let key = &key()[..32];
    let table = crate::backend::OcbTable::new(|block| {
        *block = Reference::new(key).unwrap().encrypt(*block)
    });
    let secrets =
        [&round_keys(key)[..], &table.l, &table.steps, &[table.l_star, table.l_dollar]].concat();
    for backend in variants().filter(|backend| backend.is_constant_time()) {
        assert_clean(backend.name(), &secrets, &mut || {
            _ = black_box(&Ocb::with_backend(key, backend))
        });
        let ocb = Ocb::with_backend(key, backend).unwrap();
        for len in [64, 333, 5000] {
            let (what, mut data, mut tag) =
                (std::format!("{backend}, {len} bytes"), std::vec![1; len], [0; 16]);
            let aad = &data.clone();
            assert_clean(&what, &secrets, &mut || {
                tag = ocb.encrypt(&[0; 12], aad, &mut data).unwrap()
            });
            assert_clean(&what, &secrets, &mut || {
                ocb.decrypt(&[0; 12], aad, &mut data, &tag).unwrap()
            });
        }
        assert_clone_is_clean(ocb, &secrets);
    }
    #[cfg(feature = "rustcrypto")]
    {
        use cipher::KeyInit;
        let new = || rondel::compat::ocb3::Ocb3::<rondel::Aes256>::new(key.try_into().unwrap());
        assert_clean("Ocb3", &secrets, &mut || _ = black_box(&new()));
        assert_clone_is_clean(new(), &secrets);
    }
}

#[test]
#[cfg(feature = "gcm-siv")]
#[cfg_attr(not(release), ignore = "needs --release")]
fn a_gcm_siv_message_leaves_no_derived_key_on_the_stack() {
    use std::vec::Vec;

    use super::wiping::powers_from;
    use crate::backend::{AesKey, HashSeed, MessageKeys};

    for (backend, key_len) in variants().flat_map(|backend| [(backend, 16), (backend, 32)]) {
        let key = &key()[..key_len];
        let reference = rondel::algebra::Reference::new(key).unwrap();
        let half = |count: u128| reference.encrypt(count.to_le_bytes()).into_iter().take(8);
        let derived: Vec<u8> = (0..6).flat_map(half).collect();
        let (hash_key, round_keys) =
            (derived.first_chunk().unwrap(), round_keys(&derived[16..][..key_len]));

        let own = super::own_copy(backend);
        let master = own.expand(AesKey::new(key).unwrap());
        let unwiped =
            residue(&mut || own.siv_derive(&master, 0, black_box(&mut MessageKeys::blank())));
        assert!(count(&unwiped, &round_keys) > 0, "the control must be found");

        let siv = rondel::GcmSiv::with_backend(key, backend).unwrap();
        for len in [64, 1420, 5000] {
            let mut secrets = round_keys.clone();
            if backend.is_constant_time() {
                secrets.extend(powers_from(backend, HashSeed::Polyval(hash_key), len / 16 + 2));
            }
            let (what, mut data) = (std::format!("{backend}, {len} bytes"), std::vec![0; len]);
            assert_clean(&what, &secrets, &mut || _ = siv.encrypt(&[0; 12], &[], &mut data));
            assert_clean(&what, &secrets, &mut || {
                _ = siv.decrypt(&[0; 12], &[], &mut data, &[0; 16])
            });
        }
    }
}

#[test]
#[cfg(feature = "stream")]
#[cfg_attr(not(release), ignore = "needs --release")]
fn setting_up_a_stream_leaves_no_key_on_the_stack() {
    use std::vec::Vec;

    use rondel::stream::{
        ChunkDecryptor, ChunkEncryptor, Decryptor, Encryptor, FileKey, Salvager, Secret,
    };

    let key = &key()[..32];
    let secret = Secret::key(key).unwrap();
    // The key itself, and the schedule of the key that is derived for the stream with this header.
    let secrets_of = |header: &[u8]| {
        let (padded, mut derived) = ([key, &[0; 32]].concat(), [0; 32]);
        let info = [&b"c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0"[..], &header[..24]];
        let hkdf = hkdf::Hkdf::<sha2::Sha512>::from_prk(&padded).unwrap();
        hkdf.expand_multi_info(&info, &mut derived).unwrap();
        [key.as_chunks().0, &round_keys(&derived)].concat()
    };
    let mut header = Vec::with_capacity(100);
    let left = residue(&mut || _ = black_box(&Encryptor::new(&mut header, &secret)));
    assert_eq!(count(&left, &secrets_of(&header)), 0, "Encryptor");
    let left = residue(&mut || header = ChunkEncryptor::new(&secret).unwrap().1);
    let secrets = secrets_of(&header);
    assert_eq!(count(&left, &secrets), 0, "ChunkEncryptor");

    let header = &header[..];
    assert_clean("Decryptor", &secrets, &mut || {
        _ = black_box(&Decryptor::new(header, &secret).unwrap())
    });
    assert_clean("Salvager", &secrets, &mut || {
        _ = black_box(&Salvager::new(header, &secret).unwrap())
    });
    assert_clean("ChunkDecryptor", &secrets, &mut || {
        _ = black_box(&ChunkDecryptor::new(&secret, header).unwrap())
    });

    let mut drawn = Vec::with_capacity(32);
    let left = residue(&mut || {
        let wrap = |key: &[u8]| {
            drawn.extend_from_slice(key);
            Ok(std::vec![1; 40])
        };
        black_box(&FileKey::wrap(wrap).unwrap());
    });
    assert_eq!(count(&left, drawn.as_chunks().0), 0, "FileKey");
}

/// The volume key of a new LUKS image, which the library does not reveal. Slot 0 must have the
/// passphrase `pw` and 1,000 iterations of PBKDF2.
#[cfg(feature = "luks")]
fn volume_key(image: &[u8]) -> [u8; 64] {
    use base64ct::{Base64, Encoding};
    use rondel::luks::{Header, Unlocking, Version};
    use sha2::{Digest, Sha256};

    let header = Header::read(&mut rondel::pipeline::Source::reader(image)).unwrap();
    let (salt, area) = if header.version() == Version::Luks1 {
        (image[216..248].to_vec(), 4096)
    } else {
        let text = image[4096..].split(|&byte| byte == 0).next().unwrap();
        let json: serde_json::Value = serde_json::from_slice(text).unwrap();
        let salt = json["keyslots"]["0"]["kdf"]["salt"].as_str().unwrap();
        (Base64::decode_vec(salt).unwrap(), 32 << 10)
    };
    let xts = Xts::new(&pbkdf2::pbkdf2_hmac_array::<Sha256, 64>(b"pw", &salt, 1000)).unwrap();
    let mut stripes = image[area..][..4000 * 64].to_vec();
    xts.decrypt_sectors(rondel::Sectors::dm_crypt(512, 0).unwrap(), &mut stripes).unwrap();

    let mut key = [0; 64];
    for (number, stripe) in stripes.chunks(64).enumerate() {
        for (index, half) in (0u32..).zip(key.chunks_mut(32)).filter(|_| number > 0) {
            let hash = Sha256::new_with_prefix(index.to_be_bytes()).chain_update(&half);
            half.copy_from_slice(&hash.finalize());
        }
        crate::backend::xor(&mut key, stripe);
    }
    header
        .with_volume_key(&key, Unlocking::default())
        .expect("the header's digest confirms the key");
    key
}

#[test]
#[cfg(feature = "luks")]
#[cfg_attr(not(release), ignore = "needs --release")]
fn opening_a_disk_leaves_no_volume_key_on_the_stack() {
    use std::io::{Cursor, Read};
    use std::vec::Vec;

    use rondel::luks::{Format, Pbkdf, Version, Volume};

    for version in [Version::Luks1, Version::Luks2] {
        let (mut format, mut image) = (Format::new(version), Vec::new());
        (format.pbkdf, format.iterations) = (Pbkdf::Pbkdf2, Some(1000));
        let left = residue(&mut || {
            let (mut header, _disk) = format.create(b"pw").unwrap();
            header.read_to_end(&mut image).unwrap();
        });
        let key = volume_key(&image);
        let secrets = [round_keys(&key[..32]), round_keys(&key[32..])].concat();
        assert_eq!(count(&left, &secrets), 0, "Format, {version:?}");
        image.resize(image.len() + 512, 0);
        assert_clean("Volume", &secrets, &mut || {
            black_box(&Volume::open(Cursor::new(&image), b"pw").unwrap());
        });
    }
}
