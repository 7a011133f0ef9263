//! rondel as the subject: each case picks a backend, and one of the ways to make its call.

mod compat;
mod rijndael;

use std::sync::LazyLock;

use rondel::{Aes, Backend, Cbc, Ctr, Error, Gcm, GcmSiv, Sectors, Xts};

use crate::calls::Buffers::{Between, InPlace};
use crate::calls::in_pieces;
use crate::case::{Case, InGcmSiv, InMode, Mode, Units};
use crate::check::{Answer, Question, Subject};

/// Every backend that this CPU has.
pub struct Rondel;

static POOL: LazyLock<rayon::ThreadPool> =
    LazyLock::new(|| rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap());

/// For megabytes, only the first three, which are the fastest.
fn backend(case: &Case) -> Backend {
    static ALL: LazyLock<Vec<Backend>> = LazyLock::new(|| Backend::available().collect());
    ALL[case.backend as usize
        % ALL.len().min(if case.len.max(case.aad_len) >= 1 << 20 || case.huge != 0 {
            3
        } else {
            usize::MAX
        })]
}

impl Subject for Rondel {
    fn name(&self, case: &Case) -> String {
        if compat::takes(case) { "compat".into() } else { format!("backend {}", backend(case)) }
    }

    fn description(&self) -> String {
        let names: Vec<_> = Backend::available().map(Backend::name).collect();
        format!("{}; backends {}", env!("RONDEL_VERSION"), names.join(", "))
    }

    fn takes_huge_cases(&self) -> bool {
        true
    }

    fn run(&self, case: &Case, question: &Question) -> Option<Answer> {
        let run = || {
            #[cfg(feature = "containers")]
            if case.interface == 2 {
                crate::streams::check(case, backend(case));
            }
            match (case.mode(), case.wide) {
                (Mode::Blocks | Mode::Ctr, 1) => {
                    rijndael::check::<24>(case, question, backend(case))
                }
                (Mode::Blocks | Mode::Ctr, 2..) => {
                    rijndael::check::<32>(case, question, backend(case))
                }
                _ => {}
            }
            match case.mode() {
                _ if compat::takes(case) => Ok(compat::run(case, question)),
                Mode::Blocks => blocks(case, question).map(Some),
                Mode::Ctr => ctr(case, question).map(Some),
                Mode::Xts => xts(case, question).map(Some),
                Mode::Cbc => cbc(case, question).map(Some),
                Mode::Gcm => gcm(case, question),
            }
            .expect("the case is valid")
        };
        Some(if case.parallel != 0 && case.len >= 256 << 10 { POOL.install(run) } else { run() })
    }

    fn run_gcm_siv(&self, case: &Case, question: &Question) -> Option<Answer> {
        if compat::takes(case) {
            return Some(compat::run_gcm_siv(case, question));
        }
        Some(gcm_siv(case, question).expect("the case is valid"))
    }
}

impl<const MODE: usize> InMode<MODE> {
    /// Panics on a difference, as a fuzz target must.
    pub fn check(&self) {
        if let Err(difference) = self.0.check(&Rondel) {
            panic!("{difference}\n  {self:?}");
        }
    }
}

impl InGcmSiv {
    /// Panics on a difference, as a fuzz target must.
    pub fn check(&self) {
        InMode::<{ Mode::Gcm as usize }>(self.0).check();
    }
}

fn blocks(case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
    let aes = Aes::with_backend(&question.key, backend(case))?;
    in_pieces(case, &question.data, Some(16), |_, buffers| {
        match (buffers, case.decrypts()) {
            (InPlace(data), false) => aes.encrypt_blocks(data.as_chunks_mut().0),
            (InPlace(data), true) => aes.decrypt_blocks(data.as_chunks_mut().0),
            (Between(from, to), false) => {
                aes.encrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0)?
            }
            (Between(from, to), true) => {
                aes.decrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0)?
            }
        }
        Ok(())
    })
}

fn ctr(case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
    let (ctr, iv) = (Ctr::with_backend(&question.key, backend(case))?, &case.iv.to_be_bytes());
    in_pieces(case, &question.data, Some(1), |at, buffers| {
        let offset = case.offset() + at as u64;
        match (buffers, case.parallel != 0) {
            (InPlace(data), false) => ctr.apply(iv, offset, data),
            (InPlace(data), true) => ctr.par_apply(iv, offset, data),
            (Between(from, to), false) => ctr.apply_to(iv, offset, from, to)?,
            (Between(from, to), true) => ctr.par_apply_to(iv, offset, from, to)?,
        }
        Ok(())
    })
}

fn xts(case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
    let (xts, size) = (Xts::with_backend(&question.key, backend(case))?, case.unit_len());
    let (tweak, decrypt) = (&case.iv.to_le_bytes(), case.decrypts());
    let sectors = match case.units() {
        Units::Single => None,
        Units::Sequential => Some(Sectors::sequential(size, case.first_sector())?),
        Units::DmCrypt => Some(Sectors::dm_crypt(size, case.first_sector())?),
    };
    in_pieces(case, &question.data, sectors.map(|_| size), |at, buffers| {
        let sectors = sectors.map(|sectors| sectors.skip((at / size) as u64));
        match (sectors, buffers, case.parallel != 0, decrypt) {
            (None, InPlace(data), _, false) => xts.encrypt_unit(tweak, data),
            (None, InPlace(data), _, true) => xts.decrypt_unit(tweak, data),
            (None, Between(from, to), _, false) => xts.encrypt_unit_to(tweak, from, to),
            (None, Between(from, to), _, true) => xts.decrypt_unit_to(tweak, from, to),
            (Some(s), InPlace(data), false, false) => xts.encrypt_sectors(s, data),
            (Some(s), InPlace(data), false, true) => xts.decrypt_sectors(s, data),
            (Some(s), InPlace(data), true, false) => xts.par_encrypt_sectors(s, data),
            (Some(s), InPlace(data), true, true) => xts.par_decrypt_sectors(s, data),
            (Some(s), Between(from, to), false, false) => xts.encrypt_sectors_to(s, from, to),
            (Some(s), Between(from, to), false, true) => xts.decrypt_sectors_to(s, from, to),
            (Some(s), Between(from, to), true, false) => xts.par_encrypt_sectors_to(s, from, to),
            (Some(s), Between(from, to), true, true) => xts.par_decrypt_sectors_to(s, from, to),
        }
    })
}

fn cbc(case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
    let (cbc, size) = (Cbc::with_backend(&question.key, backend(case))?, case.unit_len());
    let ivs: Vec<_> =
        (0..question.data.len() / size).map(|i| case.tweak(i as u128).to_le_bytes()).collect();
    in_pieces(case, &question.data, Some(size), |at, buffers| {
        let ivs = &ivs[at / size..];
        match (buffers, case.decrypts()) {
            (InPlace(data), true) if data.len() == size && case.parallel != 0 => {
                cbc.par_decrypt(&ivs[0], data)
            }
            (InPlace(data), true) => cbc.decrypt_sectors(&ivs[..data.len() / size], data),
            (InPlace(data), false) => cbc.encrypt_sectors(&ivs[..data.len() / size], data),
            (Between(from, to), decrypt) => {
                let call = if decrypt { Cbc::decrypt_to } else { Cbc::encrypt_to };
                let mut chains = ivs.iter().zip(from.chunks(size).zip(to.chunks_mut(size)));
                chains.try_for_each(|(iv, (from, to))| call(&cbc, iv, from, to))
            }
        }
    })
}

fn gcm(case: &Case, question: &Question) -> Result<Answer, Error> {
    let Question { key, nonce, aad, data, tag, .. } = question;
    let (gcm, mut made, mut verdict) =
        (Gcm::with_backend(key, backend(case))?.with_tag_len(case.tag_len())?, [0; 16], Ok(()));
    if case.used_key != 0 {
        gcm.encrypt(&[0; 12], &[], &mut [])?;
    }
    let mut aad_pieces = aad.chunks(case.first_cut as usize % 256 + 1);
    let mut output;
    match (case.first_cut | case.second_cut != 0, case.decrypts()) {
        (false, decrypt) => {
            output = in_pieces(case, data, None, |_, buffers| {
                match (buffers, decrypt) {
                    (InPlace(data), false) => made = gcm.encrypt(nonce, aad, data)?,
                    (Between(from, to), false) => made = gcm.encrypt_to(nonce, aad, from, to)?,
                    (InPlace(data), true) => verdict = gcm.decrypt(nonce, aad, data, tag),
                    (Between(from, to), true) => {
                        verdict = gcm.decrypt_to(nonce, aad, from, to, tag)
                    }
                }
                Ok::<_, Error>(())
            })?;
            assert!(verdict.is_ok() || output == *data, "plaintext stays after a bad tag");
        }
        (true, false) => {
            let mut encryptor = gcm.encryptor(nonce)?;
            aad_pieces.try_for_each(|piece| encryptor.update_aad(piece))?;
            output = in_pieces(case, data, Some(1), |_, buffers| match buffers {
                InPlace(data) => encryptor.update(data),
                Between(from, to) => encryptor.update_to(from, to),
            })?;
            made = encryptor.finish();
        }
        (true, true) => {
            let mut decryptor = gcm.unverified_decryptor(nonce)?;
            aad_pieces.try_for_each(|piece| decryptor.update_aad(piece))?;
            output = in_pieces(case, data, Some(1), |_, buffers| match buffers {
                InPlace(data) => decryptor.update_unverified(data),
                Between(from, to) => decryptor.update_unverified_to(from, to),
            })?;
            verdict = decryptor.verify(tag);
        }
    }
    if !case.decrypts() {
        output.extend(gcm.cut_tag(&made));
    }
    match verdict {
        Err(Error::Authentication) => Ok(None),
        verdict => verdict.map(|()| Some(output)),
    }
}

fn gcm_siv(case: &Case, question: &Question) -> Result<Answer, Error> {
    let (Question { key, aad, data, tag, .. }, nonce) = (question, question.siv_nonce());
    let (siv, mut made, mut verdict) =
        (GcmSiv::with_backend(key, backend(case))?, Vec::new(), Ok(()));
    let output = in_pieces(case, data, None, |_, buffers| {
        match (buffers, tag[..].try_into().ok()) {
            (InPlace(data), None) => made.extend(siv.encrypt(nonce, aad, data)?),
            (Between(from, to), None) => made.extend(siv.encrypt_to(nonce, aad, from, to)?),
            (InPlace(data), Some(tag)) => verdict = siv.decrypt(nonce, aad, data, tag),
            (Between(from, to), Some(tag)) => verdict = siv.decrypt_to(nonce, aad, from, to, tag),
        }
        Ok::<_, Error>(())
    })?;
    assert!(verdict.is_ok() || output == *data, "plaintext stays after a bad tag");
    match verdict {
        Err(Error::Authentication) => Ok(None),
        verdict => verdict.map(|()| Some([output, made].concat())),
    }
}
