//! Calls with an argument of a wrong length. Each must be refused, and must change no buffer.

use rondel::cipher::KeyInit;
use rondel::{
    AeadMode, Aes, Backend, Buf, Cbc, Ctr, Error, Gcm, GcmSiv, Ocb, Rijndael, Sectors, Xts,
};

use crate::case::{Aead, Case, LONGEST_UNIT, Mode};
use crate::check::Question;
use crate::oracle;

/// The case's inputs, and the way in which a length is to be wrong.
struct Misuse<'a> {
    case: &'a Case,
    question: &'a Question,
    backend: Backend,
    /// Whether the argument is too long, and not too short.
    is_longer: bool,
    /// By how many bytes or blocks, at least one.
    by: usize,
}

/// Panics if a wrong call is accepted.
pub fn check(case: &Case, question: &Question, backend: Backend) {
    let Some(choice) = (case.misuse as usize).checked_sub(1) else { return };
    let by = [1, 1, 2, 3, 4, 8, 12, 15, 16, 17, 32, 256][choice / 8 % 12];
    let misuse = Misuse { case, question, backend, is_longer: choice / 4 % 2 == 0, by };
    let outcome = match (choice % 4, case.mode()) {
        (0, _) => misuse.key(),
        (1, _) => misuse.output(),
        (2, Mode::Aead) if case.aead() == Some(Aead::Gcm) => {
            misuse.tag().and_then(|()| misuse.nonce())
        }
        (_, Mode::Aead) if case.aead() == Some(Aead::Gcm) => misuse.sizes::<Gcm>(),
        (_, Mode::Aead) if case.aead() == Some(Aead::Ocb) => misuse.sizes::<Ocb>(),
        (_, Mode::Aead) => misuse.sizes::<GcmSiv>(),
        (_, Mode::Xts) => misuse.xts_data(),
        (_, Mode::Cbc) => misuse.cbc_data(),
        _ => misuse.output(),
    };
    outcome.expect("the other arguments are valid");
}

/// Runs `call` on a copy of `data`.
#[track_caller]
fn refused<T>(what: &str, data: &[u8], call: impl FnOnce(&mut [u8]) -> Result<T, Error>) {
    let mut copy = data.to_vec();
    assert!(call(&mut copy).is_err(), "it accepts {what}");
    assert!(copy == data, "it refuses {what}, but changes the buffer");
}

impl Misuse<'_> {
    fn wrong_len(&self, len: usize) -> usize {
        if self.is_longer || len == 0 { len + self.by } else { len.saturating_sub(self.by) }
    }

    /// A prefix of `right`, or `right` with zeros after it.
    fn resized(&self, right: &[u8]) -> Vec<u8> {
        let mut wrong = right.to_vec();
        wrong.resize(self.wrong_len(right.len()), 0);
        wrong
    }

    fn key(&self) -> Result<(), Error> {
        let (key, backend) = (&self.resized(&self.question.key)[..], self.backend);
        let is_aes = matches!(key.len(), 16 | 24 | 32);
        let verdicts = [
            (Aes::with_backend(key, backend).is_ok(), is_aes),
            (Ctr::with_backend(key, backend).is_ok(), is_aes),
            (Cbc::with_backend(key, backend).is_ok(), is_aes),
            (Gcm::with_backend(key, backend).is_ok(), is_aes),
            (Ocb::with_backend(key, backend).is_ok(), is_aes),
            (Rijndael::<32>::with_backend(key, backend).is_ok(), is_aes),
            (GcmSiv::with_backend(key, backend).is_ok(), matches!(key.len(), 16 | 32)),
            (Xts::with_backend(key, backend).is_ok(), matches!(key.len(), 32 | 64)),
            (rondel::Aes128::new_from_slice(key).is_ok(), key.len() == 16),
            (rondel::Aes256Gcm::new_from_slice(key).is_ok(), key.len() == 32),
        ];
        let wrong = verdicts.iter().position(|(accepted, is_valid)| accepted != is_valid);
        assert_eq!(wrong, None, "the type with this number misjudges a key of {} bytes", key.len());
        Ok(())
    }

    fn output(&self) -> Result<(), Error> {
        const WHAT: &str = "an output of another length than the input";
        let (Question { key, nonce, aad, data, .. }, backend) = (self.question, self.backend);
        let (iv, output) = (&self.case.iv.to_be_bytes(), &vec![0xa5; self.wrong_len(data.len())]);
        match self.case.mode() {
            Mode::Blocks => {
                let (aes, input) = (Aes::with_backend(key, backend)?, data.as_chunks().0);
                let output = &vec![0xa5; 16 * self.wrong_len(input.len())];
                for call in [Aes::encrypt_blocks_to, Aes::decrypt_blocks_to] {
                    refused(WHAT, output, |to| call(&aes, input, to.as_chunks_mut().0));
                }
            }
            Mode::Ctr => {
                let ctr = Ctr::with_backend(key, backend)?;
                for call in [Ctr::apply_to, Ctr::par_apply_to] {
                    refused(WHAT, output, |to| call(&ctr, iv, self.case.offset(), data, to));
                }
            }
            Mode::Xts => {
                let xts = Xts::with_backend(key, backend)?;
                let sectors = Sectors::sequential(self.case.unit_len(), 0)?;
                for call in [Xts::encrypt_unit_to, Xts::decrypt_unit_to] {
                    refused(WHAT, output, |to| call(&xts, iv, data, to));
                }
                let parallel = [Xts::par_encrypt_sectors_to, Xts::par_decrypt_sectors_to];
                for call in [[Xts::encrypt_sectors_to, Xts::decrypt_sectors_to], parallel].concat()
                {
                    refused(WHAT, output, |to| call(&xts, sectors, data, to));
                }
            }
            Mode::Cbc => {
                let cbc = Cbc::with_backend(key, backend)?;
                for call in [Cbc::encrypt_to, Cbc::decrypt_to] {
                    refused(WHAT, output, |to| call(&cbc, iv, data, to));
                }
            }
            Mode::Aead if self.case.aead() == Some(Aead::Ocb) => {
                let ocb = Ocb::with_backend(key, backend)?;
                refused(WHAT, output, |to| ocb.encrypt_to(nonce, aad, data, to));
                refused(WHAT, output, |to| ocb.decrypt_to(nonce, aad, data, to, &[0; 16]));
            }
            Mode::Aead if self.case.aead() == Some(Aead::GcmSiv) => {
                let (siv, nonce) = (GcmSiv::with_backend(key, backend)?, self.question.siv_nonce());
                let (sealed, tag) = oracle::gcm_siv_encrypt(key, nonce, aad, data);
                refused(WHAT, output, |to| siv.encrypt_to(nonce, aad, data, to));
                refused(WHAT, output, |to| siv.decrypt_to(nonce, aad, &sealed, to, &tag));
            }
            Mode::Aead => {
                let gcm = Gcm::with_backend(key, backend)?;
                let (sealed, tag) = oracle::gcm_encrypt(key, nonce, aad, data);
                refused(WHAT, output, |to| gcm.encrypt_to(nonce, aad, data, to));
                refused(WHAT, output, |to| gcm.decrypt_to(nonce, aad, &sealed, to, &tag));
                refused(WHAT, output, |to| gcm.encryptor(nonce)?.update_to(data, to));
                refused(WHAT, output, |to| {
                    gcm.unverified_decryptor(nonce)?.update_unverified_to(data, to)
                });
            }
        }
        Ok(())
    }

    /// The wrong tags agree with the right one as far as both go, at the start or at the end.
    fn tag(&self) -> Result<(), Error> {
        const WHAT: &str = "a tag of a wrong length";
        let (Question { key, nonce, aad, data, .. }, len) = (self.question, self.case.tag_len());
        let (gcm, wrong_len) = (Gcm::with_backend(key, self.backend)?, self.wrong_len(len));
        let is_allowed = matches!(wrong_len, 4 | 8 | 12..=16);
        assert_eq!(
            gcm.clone().with_tag_len(wrong_len).is_ok(),
            is_allowed,
            "tags of {wrong_len} bytes"
        );
        let (gcm, (sealed, full)) =
            (gcm.with_tag_len(len)?, oracle::gcm_encrypt(key, nonce, aad, data));
        let zeros = vec![0; wrong_len];
        let (at_start, at_end) = ([&full[..], &zeros].concat(), [&zeros, &full[..len]].concat());
        for tag in [&at_start[..wrong_len], &at_end[len..], &self.resized(&full[..len])] {
            refused(WHAT, &sealed, |data| gcm.decrypt(nonce, aad, data, tag));
            refused(WHAT, &sealed, |to| gcm.decrypt_to(nonce, aad, &sealed, to, tag));
            let mut decryptor = gcm.unverified_decryptor(nonce)?;
            decryptor.update_aad(aad)?;
            decryptor.update_unverified(&mut sealed.clone())?;
            refused(WHAT, &[], |_| decryptor.verify(tag));
        }
        Ok(())
    }

    /// A mode takes exactly the lengths of nonce and tag that it declares.
    fn sizes<M: AeadMode>(&self) -> Result<(), Error> {
        let (Question { key, nonce, aad, data, .. }, len) = (self.question, self.case.tag_len());
        let (mode, wrong_len) = (M::with_backend(key, self.backend)?, self.wrong_len(len));
        let is_allowed = M::TAG_LENGTHS.contains(&wrong_len);
        assert_eq!(
            mode.clone().with_tag_len(wrong_len).is_ok(),
            is_allowed,
            "tags of {wrong_len} bytes"
        );
        let (mode, mut sealed) = (mode.with_tag_len(len)?, data.clone());
        let tag = &mode.seal(nonce, aad, Buf::in_place(&mut sealed))?[..len];
        let open = |nonce: &[u8], tag: &[u8], data: &mut [u8]| {
            mode.open(nonce, aad, Buf::in_place(data), tag)
        };
        refused("a tag of a wrong length", &sealed, |data| open(nonce, &self.resized(tag), data));
        let other = self.resized(nonce);
        refused("a nonce of another length", &sealed, |data| open(&other, tag, data));
        let verdict = mode.seal(&other, aad, Buf::in_place(&mut sealed));
        assert_eq!(
            verdict.is_ok(),
            M::NONCE_LENGTHS.contains(&other.len()),
            "a nonce of {} bytes",
            other.len()
        );
        Ok(())
    }

    fn nonce(&self) -> Result<(), Error> {
        const WHAT: &str = "an empty nonce";
        let Question { key, aad, data, .. } = self.question;
        let gcm = Gcm::with_backend(key, self.backend)?;
        refused(WHAT, data, |data| gcm.encrypt(&[], aad, data));
        refused(WHAT, data, |to| gcm.encrypt_to(&[], aad, data, to));
        refused(WHAT, &[], |_| gcm.encryptor(&[]));
        refused(WHAT, &[], |_| gcm.unverified_decryptor(&[]));
        assert_eq!(
            gcm.decrypt(&[], aad, &mut data.clone(), &[0; 16]),
            Err(Error::NonceLength),
            "{WHAT}"
        );
        Ok(())
    }

    fn xts_data(&self) -> Result<(), Error> {
        let (xts, size) =
            (Xts::with_backend(&self.question.key, self.backend)?, self.case.unit_len());
        let too_long = LONGEST_UNIT as usize + self.by;
        let wrong_size = if self.is_longer { too_long } else { 16usize.saturating_sub(self.by) };
        refused("a sector size outside the limits", &[], |_| Sectors::sequential(wrong_size, 0));
        // Even a buffer that is never touched takes long to make, at this size.
        if !self.is_longer || self.case.seed.is_multiple_of(64) {
            for call in [Xts::encrypt_unit, Xts::decrypt_unit] {
                let accepts = call(&xts, &[0; 16], &mut vec![0; wrong_size]).is_ok();
                assert!(!accepts, "it accepts a unit of {wrong_size} bytes");
            }
        }
        let (data, sectors) = (self.resized(&self.question.data), Sectors::sequential(size, 0)?);
        if !data.len().is_multiple_of(size) {
            let parallel = [Xts::par_encrypt_sectors, Xts::par_decrypt_sectors];
            for call in [[Xts::encrypt_sectors, Xts::decrypt_sectors], parallel].concat() {
                refused("a partial sector", &data, |data| call(&xts, sectors, data));
            }
        }
        Ok(())
    }

    fn cbc_data(&self) -> Result<(), Error> {
        let Question { key, data, .. } = self.question;
        let (cbc, wrong) = (Cbc::with_backend(key, self.backend)?, self.resized(data));
        if !wrong.len().is_multiple_of(16) {
            for call in [Cbc::encrypt, Cbc::decrypt, Cbc::par_decrypt] {
                refused("a partial block", &wrong, |data| call(&cbc, &[0; 16], data));
            }
        }
        let ivs = vec![[0; 16]; self.wrong_len(data.len() / self.case.unit_len())];
        if !data.len().is_multiple_of(16 * ivs.len()) {
            for call in [Cbc::encrypt_sectors, Cbc::decrypt_sectors] {
                refused("chains that are not whole blocks", data, |data| call(&cbc, &ivs, data));
            }
        }
        Ok(())
    }
}
