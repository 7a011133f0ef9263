//! The cases of the authenticated modes.

use rondel::{AeadMode, Backend, Buf, Error, Gcm, GcmSiv, Ocb};

use super::batch;
use super::history::with_history;
use crate::calls::Buffers::{Between, InPlace};
use crate::calls::in_pieces;
use crate::case::{Aead, Case};
use crate::check::{Answer, Question};

type Outcome = Result<Answer, Error>;
type Seal<M> = fn(&M, &[u8], &[u8], Buf<'_>) -> Result<[u8; 16], Error>;
type Open<M> = fn(&M, &[u8], &[u8], Buf<'_>, &[u8]) -> Result<(), Error>;

pub fn answer(case: &Case, question: &Question, backend: Backend) -> Outcome {
    let is_cut = case.first_cut | case.second_cut != 0;
    match case.aead().expect("the mode is authenticated") {
        Aead::Gcm if batch::takes(case) => run(case, question, backend, batch::answer),
        Aead::Gcm if is_cut && !case.decrypts() && case.seed.is_multiple_of(4) => {
            run(case, question, backend, gathered)
        }
        Aead::Gcm if is_cut => run(case, question, backend, incremental),
        Aead::Gcm => run(case, question, backend, whole::<Gcm>),
        Aead::GcmSiv => run(case, question, backend, whole::<GcmSiv>),
        Aead::Ocb if case.parallel == 0 => run(case, question, backend, whole::<Ocb>),
        Aead::Ocb => run(case, question, backend, |ocb, case, question| {
            one_call(ocb, case, question, Ocb::par_seal, Ocb::par_open)
        }),
    }
}

fn run<M: AeadMode>(
    case: &Case,
    question: &Question,
    backend: Backend,
    call: fn(&M, &Case, &Question) -> Outcome,
) -> Outcome {
    with_history(
        case,
        M::with_backend(&question.key, backend)?.with_tag_len(case.tag_len())?,
        |mode, data| {
            _ = mode.seal(&[1; 12], &[], Buf::in_place(data)).expect("the lengths are valid")
        },
        |mode| call(mode, case, question),
    )
}

/// `tag` is the one that encryption has made.
pub fn outcome(
    case: &Case,
    mut output: Vec<u8>,
    tag: [u8; 16],
    verdict: Result<(), Error>,
) -> Outcome {
    if !case.decrypts() {
        output.extend(&tag[..case.tag_len()]);
    }
    match verdict {
        Err(Error::Authentication) => Ok(None),
        verdict => verdict.map(|()| Some(output)),
    }
}

fn whole<M: AeadMode>(mode: &M, case: &Case, question: &Question) -> Outcome {
    one_call(mode, case, question, M::seal, M::open)
}

fn one_call<M>(
    mode: &M,
    case: &Case,
    question: &Question,
    seal: Seal<M>,
    open: Open<M>,
) -> Outcome {
    let Question { nonce, aad, data, tag, .. } = question;
    let (mut made, mut verdict) = ([0; 16], Ok(()));
    let output = in_pieces(case, data, None, |_, buffers| {
        let buf = match buffers {
            InPlace(data) => Buf::in_place(data),
            Between(from, to) => Buf::between(from, to)?,
        };
        match case.decrypts() {
            false => made = seal(mode, nonce, aad, buf)?,
            true => verdict = open(mode, nonce, aad, buf, tag),
        }
        Ok::<_, Error>(())
    })?;
    assert!(verdict.is_ok() || output == *data, "plaintext stays after a bad tag");
    outcome(case, output, made, verdict)
}

fn gathered(gcm: &Gcm, case: &Case, Question { nonce, aad, data, .. }: &Question) -> Outcome {
    let [one, other] = [case.first_cut, case.second_cut].map(|at| (at as usize).min(data.len()));
    let (start, end, mut output) = (one.min(other), one.max(other), vec![0xa5; data.len()]);
    let tag = gcm.encrypt_gather(
        nonce,
        aad,
        &[&data[..start], &data[start..end], &data[end..]],
        &mut output,
    )?;
    outcome(case, output, tag, Ok(()))
}

fn incremental(
    gcm: &Gcm,
    case: &Case,
    Question { nonce, aad, data, tag, .. }: &Question,
) -> Outcome {
    let mut aad_pieces = aad.chunks(case.first_cut as usize % 256 + 1);
    if case.decrypts() {
        let mut decryptor = gcm.unverified_decryptor(nonce)?;
        aad_pieces.try_for_each(|piece| decryptor.update_aad(piece))?;
        let output = in_pieces(case, data, Some(1), |_, buffers| match buffers {
            InPlace(data) => decryptor.update_unverified(data),
            Between(from, to) => decryptor.update_unverified_to(from, to),
        })?;
        return outcome(case, output, [0; 16], decryptor.verify(tag));
    }
    let mut encryptor = gcm.encryptor(nonce)?;
    aad_pieces.try_for_each(|piece| encryptor.update_aad(piece))?;
    let output = in_pieces(case, data, Some(1), |_, buffers| match buffers {
        InPlace(data) => encryptor.update(data),
        Between(from, to) => encryptor.update_to(from, to),
    })?;
    outcome(case, output, encryptor.finish(), Ok(()))
}
