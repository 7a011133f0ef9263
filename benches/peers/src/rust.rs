//! The candidates written in Rust. Each sets up its key once.

use aes::cipher::consts::{U12, U16};
use aes::cipher::{
    BlockCipherDecrypt, BlockCipherEncrypt, BlockSizeUser, InOutBuf, KeyInit, KeyIvInit,
    StreamCipher,
};
use aes_gcm::AeadInOut;
use cmac::Mac;
use rondel::cipher::{Array, BlockModeDecrypt, BlockModeEncrypt};
use rondel::compat;
use rondel::{Backend, Cbc, Ctr, Gcm, GcmSiv, Sectors, Xts};
use xts_mode::get_tweak_default;

use crate::job::{IV, Job, Mode, NONCE, WIDE_IV, Work, work};

pub fn rondel(job: Job, backend: Backend) -> Option<Work> {
    let key = job.key();
    match job.mode {
        Mode::Ctr => {
            let ctr = Ctr::with_backend(&key, backend).ok()?;
            if job.apart {
                return work(move |b| ctr.apply_to(&IV, 0, b.input, b.data).unwrap());
            }
            work(move |b| ctr.apply(std::hint::black_box(&IV), 0, b.data))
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
        Mode::GcmEncrypt => {
            let gcm = Gcm::with_backend(&key, backend).ok()?;
            if job.apart {
                return work(move |b| {
                    b.tag = gcm.encrypt_to(&NONCE, job.aad, b.input, b.data).unwrap()
                });
            }
            work(move |b| {
                b.tag = gcm.encrypt(std::hint::black_box(&NONCE), job.aad, b.data).unwrap()
            })
        }
        Mode::GcmDecrypt => {
            let gcm = Gcm::with_backend(&key, backend).ok()?;
            work(move |b| {
                gcm.decrypt_to(std::hint::black_box(&NONCE), job.aad, b.input, b.data, &b.tag)
                    .unwrap()
            })
        }
        Mode::GcmNewKey => work(move |b| {
            let gcm = Gcm::with_backend(&key, backend).unwrap();
            b.tag = gcm.encrypt(std::hint::black_box(&NONCE), job.aad, b.data).unwrap();
        }),
        Mode::GcmSivEncrypt => {
            let siv = GcmSiv::with_backend(&key, backend).ok()?;
            work(move |b| {
                b.tag = siv.encrypt(std::hint::black_box(&NONCE), job.aad, b.data).unwrap()
            })
        }
        Mode::GcmSivDecrypt => {
            let siv = GcmSiv::with_backend(&key, backend).ok()?;
            work(move |b| {
                siv.decrypt_to(std::hint::black_box(&NONCE), job.aad, b.input, b.data, &b.tag)
                    .unwrap()
            })
        }
        Mode::CbcEncrypt(chain) => {
            let (cbc, ivs) = (Cbc::with_backend(&key, backend).ok()?, vec![IV; job.len / chain]);
            work(move |b| cbc.encrypt_sectors(&ivs, b.data).unwrap())
        }
        Mode::CbcDecrypt => {
            let cbc = Cbc::with_backend(&key, backend).ok()?;
            work(move |b| cbc.decrypt(std::hint::black_box(&IV), b.data).unwrap())
        }
        Mode::Cmac => None,
    }
}

/// CTR with 256-bit blocks.
pub fn rondel_wide(job: Job, backend: Backend) -> Option<Work> {
    let cipher = rondel::Rijndael::with_backend(&job.key(), backend).ok()?;
    work(move |b| cipher.apply_ctr(std::hint::black_box(&WIDE_IV), 0, b.data))
}

pub fn rondel_parallel(job: Job, backend: Backend) -> Option<Work> {
    let ctr = Ctr::with_backend(&job.key(), backend).ok().filter(|_| job.mode == Mode::Ctr)?;
    work(move |b| ctr.par_apply(std::hint::black_box(&IV), 0, b.data))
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
        Mode::GcmSivEncrypt | Mode::GcmSivDecrypt => None,
    }
}

fn by_aead<A: KeyInit + AeadInOut<NonceSize = U12, TagSize = U16> + 'static>(
    job: Job,
) -> Option<Work> {
    let aead = A::new_from_slice(&job.key()).ok()?;
    if job.reads_input() {
        return work(move |b| {
            let buffer = InOutBuf::new(b.input, b.data).unwrap();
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
