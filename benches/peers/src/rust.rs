//! The candidates written in Rust. Each sets up its key once.

use std::hint::black_box;

use aes::cipher::consts::{U12, U16};
use aes::cipher::{
    BlockCipherDecrypt, BlockCipherEncrypt, BlockSizeUser, InOutBuf, KeyInit, KeyIvInit,
    StreamCipher,
};
use aes_gcm::AeadInOut;
use cmac::Mac;
use rondel::cipher::{Array, BlockModeDecrypt, BlockModeEncrypt};
use rondel::compat;
use rondel::{AeadMode, Backend, Buf, Cbc, Ctr, Gcm, GcmSiv, Ocb, Packet, Sectors, Xts};
use xts_mode::get_tweak_default;

use crate::job::{IV, Job, Mode, NONCE, PACKETS, WIDE_IV, Work, work};

pub fn rondel(job: Job, backend: Backend) -> Option<Work> {
    let key = job.key();
    match job.mode {
        Mode::Ctr => {
            let ctr = Ctr::with_backend(&key, backend).ok()?;
            if job.apart {
                return work(move |b| ctr.apply_to(&IV, 0, b.input, b.data).unwrap());
            }
            work(move |b| ctr.apply(black_box(&IV), 0, b.data))
        }
        Mode::XtsEncrypt(size) => {
            let (xts, sectors) =
                (Xts::with_backend(&key, backend).ok()?, Sectors::sequential(size, 0).ok()?);
            if job.apart {
                return work(move |b| xts.encrypt_sectors_to(sectors, b.input, b.data).unwrap());
            }
            work(move |b| xts.encrypt_sectors(sectors, b.data).unwrap())
        }
        Mode::XtsDecrypt(size) => {
            let (xts, sectors) =
                (Xts::with_backend(&key, backend).ok()?, Sectors::sequential(size, 0).ok()?);
            work(move |b| xts.decrypt_sectors(sectors, b.data).unwrap())
        }
        Mode::GcmEncrypt | Mode::GcmDecrypt => authenticated::<Gcm>(job, backend),
        Mode::GcmSivEncrypt | Mode::GcmSivDecrypt => authenticated::<GcmSiv>(job, backend),
        Mode::OcbEncrypt | Mode::OcbDecrypt => authenticated::<Ocb>(job, backend),
        Mode::GcmNewKey => work(move |b| {
            let gcm = Gcm::with_backend(&key, backend).unwrap();
            b.tag = gcm.encrypt(black_box(&NONCE), job.aad, b.data).unwrap();
        }),
        Mode::CbcEncrypt(chain) => {
            let (cbc, ivs) = (Cbc::with_backend(&key, backend).ok()?, vec![IV; job.len / chain]);
            work(move |b| cbc.encrypt_sectors(&ivs, b.data).unwrap())
        }
        Mode::CbcDecrypt => {
            let cbc = Cbc::with_backend(&key, backend).ok()?;
            work(move |b| cbc.decrypt(black_box(&IV), b.data).unwrap())
        }
        Mode::Cmac => None,
    }
}

fn authenticated<M: AeadMode>(job: Job, backend: Backend) -> Option<Work> {
    let (mode, nonce) = (M::with_backend(&job.key(), backend).ok()?, || black_box(&NONCE));
    match (job.checks_tag(), job.reads_input()) {
        (false, false) => {
            work(move |b| b.tag = mode.seal(nonce(), job.aad, Buf::in_place(b.data)).unwrap())
        }
        (false, true) => work(move |b| {
            b.tag = mode.seal(nonce(), job.aad, Buf::between(b.input, b.data).unwrap()).unwrap();
        }),
        (true, false) => {
            work(move |b| mode.open(nonce(), job.aad, Buf::in_place(b.data), &b.tag).unwrap())
        }
        (true, true) => work(move |b| {
            mode.open(nonce(), job.aad, Buf::between(b.input, b.data).unwrap(), &b.tag).unwrap();
        }),
    }
}

/// A burst of GCM packets in one call. The time includes describing the packets, and taking their tags.
pub fn rondel_batch(job: Job, backend: Backend) -> Option<Work> {
    let gcm = Gcm::with_backend(&job.key(), backend).ok()?;
    Some(Box::new(move |messages| {
        let (nonce, mut tags) = (black_box(&NONCE), [[0; 16]; PACKETS]);
        let each = messages.iter_mut();
        if job.checks_tag() {
            let mut packets =
                Vec::from_iter(each.map(|b| Packet::new(*nonce, job.aad, b.data).with_tag(b.tag)));
            return gcm.decrypt_batch(&mut packets).unwrap();
        }
        let mut packets = Vec::from_iter(each.map(|b| Packet::new(*nonce, job.aad, b.data)));
        gcm.encrypt_batch(&mut packets).unwrap();
        tags.iter_mut().zip(packets).for_each(|(tag, packet)| *tag = packet.tag());
        messages.iter_mut().zip(tags).for_each(|(b, tag)| b.tag = tag);
    }))
}

/// The ways to encrypt a GCM message that is in three pieces, to another buffer.
pub fn rondel_pieces(job: Job, gathers: bool) -> Option<Work> {
    let gcm = Gcm::new(&job.key()).ok()?;
    let cuts = move || black_box([0..9, 9..job.len - 21, job.len - 21..job.len]);
    if gathers {
        return work(move |b| {
            let pieces = cuts().map(|cut| &b.input[cut]);
            b.tag = gcm.encrypt_gather(black_box(&NONCE), job.aad, &pieces, b.data).unwrap();
        });
    }
    work(move |b| {
        let mut encryptor = gcm.encryptor(black_box(&NONCE)).unwrap();
        encryptor.update_aad(job.aad).unwrap();
        for cut in cuts() {
            encryptor.update_to(&b.input[cut.clone()], &mut b.data[cut]).unwrap();
        }
        b.tag = encryptor.finish();
    })
}

/// CTR with 256-bit blocks.
pub fn rondel_wide(job: Job, backend: Backend) -> Option<Work> {
    let cipher = rondel::Rijndael::with_backend(&job.key(), backend).ok()?;
    work(move |b| cipher.apply_ctr(black_box(&WIDE_IV), 0, b.data))
}

pub fn rondel_parallel(job: Job, backend: Backend) -> Option<Work> {
    if job.is_ocb() {
        let ocb = Ocb::with_backend(&job.key(), backend).ok()?;
        return work(move |b| b.tag = ocb.par_encrypt(black_box(&NONCE), job.aad, b.data).unwrap());
    }
    let ctr = Ctr::with_backend(&job.key(), backend).ok()?;
    work(move |b| ctr.par_apply(black_box(&IV), 0, b.data))
}

pub fn rondel_traits(job: Job) -> Option<Work> {
    match job.bits {
        128 => {
            by_traits::<rondel::Aes128, compat::ctr::Ctr64BE<rondel::Aes128>, rondel::Aes128Gcm>(
                job,
            )
        }
        _ => by_traits::<rondel::Aes256, compat::ctr::Ctr128BE<rondel::Aes256>, rondel::Aes256Gcm>(
            job,
        ),
    }
}

pub fn rustcrypto(job: Job) -> Option<Work> {
    match job.bits {
        _ if job.apart => None,
        128 if job.is_ocb() => by_aead::<ocb3::Ocb3<aes::Aes128>>(job),
        _ if job.is_ocb() => by_aead::<ocb3::Ocb3<aes::Aes256>>(job),
        128 if job.is_gcm_siv() => by_aead::<aes_gcm_siv::Aes128GcmSiv>(job),
        _ if job.is_gcm_siv() => by_aead::<aes_gcm_siv::Aes256GcmSiv>(job),
        128 => by_traits::<aes::Aes128, ctr::Ctr128BE<aes::Aes128>, aes_gcm::Aes128Gcm>(job),
        _ => by_traits::<aes::Aes256, ctr::Ctr128BE<aes::Aes256>, aes_gcm::Aes256Gcm>(job),
    }
}

fn by_traits<A, C, G>(job: Job) -> Option<Work>
where
    A: KeyInit
        + BlockSizeUser<BlockSize = U16>
        + BlockCipherEncrypt
        + BlockCipherDecrypt
        + Clone
        + 'static,
    C: KeyIvInit + StreamCipher + 'static,
    G: KeyInit + AeadInOut<NonceSize = U12, TagSize = U16> + 'static,
{
    let key = job.key();
    let xts = || {
        let (first, second) = key.split_at(key.len() / 2);
        Some(xts_mode::Xts128::new(A::new_from_slice(first).ok()?, A::new_from_slice(second).ok()?))
    };
    match job.mode {
        Mode::GcmNewKey => work(move |b| {
            let gcm = G::new_from_slice(&key).unwrap();
            b.tag = gcm.encrypt_inout_detached(&NONCE.into(), job.aad, b.data.into()).unwrap().0
        }),
        Mode::CbcEncrypt(chain) if chain < job.len => None,
        Mode::CbcDecrypt => {
            let mut cbc = cbc::Decryptor::<A>::new_from_slices(&key, &IV).ok()?;
            work(move |b| cbc.decrypt_blocks(Array::slice_as_chunks_mut(b.data).0))
        }
        Mode::CbcEncrypt(_) => {
            let mut cbc = cbc::Encryptor::<A>::new_from_slices(&key, &IV).ok()?;
            work(move |b| cbc.encrypt_blocks(Array::slice_as_chunks_mut(b.data).0))
        }
        Mode::Cmac => {
            let mut mac = cmac::Cmac::<A>::new_from_slice(&key).ok()?;
            work(move |b| {
                mac.update(b.data);
                b.tag = mac.finalize_reset().into_bytes().0;
            })
        }
        Mode::Ctr => {
            let mut ctr = C::new_from_slices(&key, &IV).ok()?;
            work(move |b| ctr.apply_keystream(b.data))
        }
        Mode::XtsEncrypt(size) => {
            let xts = xts()?;
            work(move |b| xts.encrypt_area(b.data, size, 0, get_tweak_default))
        }
        Mode::XtsDecrypt(size) => {
            let xts = xts()?;
            work(move |b| xts.decrypt_area(b.data, size, 0, get_tweak_default))
        }
        Mode::GcmEncrypt | Mode::GcmDecrypt => by_aead::<G>(job),
        Mode::GcmSivEncrypt | Mode::GcmSivDecrypt | Mode::OcbEncrypt | Mode::OcbDecrypt => None,
    }
}

fn by_aead<A: KeyInit + AeadInOut<NonceSize = U12, TagSize = U16> + 'static>(
    job: Job,
) -> Option<Work> {
    let aead = A::new_from_slice(&job.key()).ok()?;
    if job.checks_tag() {
        return work(move |b| {
            let buffer =
                if job.packets { b.data.into() } else { InOutBuf::new(b.input, b.data).unwrap() };
            aead.decrypt_inout_detached(&NONCE.into(), job.aad, buffer, &b.tag.into()).unwrap();
        });
    }
    work(move |b| {
        b.tag = aead.encrypt_inout_detached(&NONCE.into(), job.aad, b.data.into()).unwrap().0
    })
}

/// GCM-SIV only. It decrypts only in place, so that job includes a copy.
pub fn rscrypto(job: Job) -> Option<Work> {
    use rscrypto::aead::{Aead, Nonce96, expert::AeadWithNonce};

    fn run<A: Aead<Nonce = Nonce96> + 'static>(job: Job, aead: A) -> Option<Work> {
        let nonce = Nonce96::from_bytes(NONCE);
        match job.mode {
            Mode::GcmSivEncrypt => work(move |b| {
                b.tag.copy_from_slice(
                    aead.encrypt_in_place(&nonce, job.aad, b.data).unwrap().as_ref(),
                );
            }),
            Mode::GcmSivDecrypt => work(move |b| {
                b.data.copy_from_slice(b.input);
                let tag = A::tag_from_slice(&b.tag).unwrap();
                aead.decrypt_in_place(&nonce, job.aad, b.data, &tag).unwrap();
            }),
            _ => None,
        }
    }
    let key = job.key();
    match job.bits {
        128 => run(
            job,
            rscrypto::Aes128GcmSiv::new(&rscrypto::Aes128GcmSivKey::from_bytes(
                key.try_into().ok()?,
            )),
        ),
        _ => run(
            job,
            rscrypto::Aes256GcmSiv::new(&rscrypto::Aes256GcmSivKey::from_bytes(
                key.try_into().ok()?,
            )),
        ),
    }
}
