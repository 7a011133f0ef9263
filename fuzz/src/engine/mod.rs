//! rondel as the subject: each case picks a backend, and one of the ways to make its call.

mod aead;
mod batch;
mod compat;
mod history;
mod misuse;
mod rijndael;

use std::sync::LazyLock;

use rondel::{Aes, Backend, Cbc, Ctr, Error, Sectors, Xts};

use crate::calls::Buffers::{Between, InPlace};
use crate::calls::in_pieces;
use crate::case::{Case, InAead, InMode, Mode, Units};
use crate::check::{Answer, Question, Subject};
use history::with_history;

/// Every backend that this CPU has.
pub struct Rondel;

static POOL: LazyLock<rayon::ThreadPool> =
    LazyLock::new(|| rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap());

/// Most cases of a MiB or more, and all from 4 MiB on, go to the first three, which are the fastest.
fn backend(case: &Case) -> Backend {
    static ALL: LazyLock<Vec<Backend>> = LazyLock::new(|| Backend::available().collect());
    let long_from = if case.backend >= 180 { 4 << 20 } else { 1 << 20 };
    let is_long = case.len.max(case.aad_len) >= long_from || case.huge != 0;
    ALL[case.backend as usize % if is_long { ALL.len().min(3) } else { ALL.len() }]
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
            misuse::check(case, question, backend(case));
            if compat::takes(case) {
                return compat::run(case, question);
            }
            answer(case, question).expect("the case is valid")
        };
        Some(if case.parallel != 0 && case.len >= 256 << 10 { POOL.install(run) } else { run() })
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

impl<const AEAD: usize> InAead<AEAD> {
    /// Panics on a difference, as a fuzz target must.
    pub fn check(&self) {
        InMode::<{ Mode::Aead as usize }>(self.0).check();
    }
}

/// Through rondel's own interface.
fn answer(case: &Case, question: &Question) -> Result<Answer, Error> {
    const VALID: &str = "whole blocks are valid in every mode";
    let (key, backend) = (&question.key, backend(case));
    match case.mode() {
        Mode::Blocks => with_history(
            case,
            Aes::with_backend(key, backend)?,
            |aes, data| aes.decrypt_blocks(data.as_chunks_mut().0),
            |aes| blocks(aes, case, question).map(Some),
        ),
        Mode::Ctr => with_history(
            case,
            Ctr::with_backend(key, backend)?,
            |cipher, data| cipher.apply(&[1; 16], 5, data),
            |cipher| ctr(cipher, case, question).map(Some),
        ),
        Mode::Xts => with_history(
            case,
            Xts::with_backend(key, backend)?,
            |cipher, data| cipher.decrypt_unit(&[1; 16], data).expect(VALID),
            |cipher| xts(cipher, case, question).map(Some),
        ),
        Mode::Cbc => with_history(
            case,
            Cbc::with_backend(key, backend)?,
            |cipher, data| cipher.decrypt(&[1; 16], data).expect(VALID),
            |cipher| cbc(cipher, case, question).map(Some),
        ),
        Mode::Aead => aead::answer(case, question, backend),
    }
}

fn blocks(aes: &Aes, case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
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

fn ctr(ctr: &Ctr, case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
    let iv = &case.iv.to_be_bytes();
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

fn xts(xts: &Xts, case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
    let size = case.unit_len();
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

fn cbc(cbc: &Cbc, case: &Case, question: &Question) -> Result<Vec<u8>, Error> {
    let size = case.unit_len();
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
                chains.try_for_each(|(iv, (from, to))| call(cbc, iv, from, to))
            }
        }
    })
}
