//! Changing a stream's secret, zero padding, and input whose end must be confirmed.

use std::io;

use rondel::pipeline::Source;
use rondel::stream::{self, Secret};
use rondel::{Backend, Error};
use rondel_fuzz::streams::cobblestone;
use rondel_fuzz::{assert_bytes, random};

use crate::{CHUNK, HEADER, KEY, SEALED, sample, secret};

fn cause(error: io::Error) -> Error {
    error.downcast().unwrap()
}

#[test]
fn rekeying_gives_the_oracles_stream_on_every_backend() {
    for (backend, len) in Backend::available()
        .flat_map(|backend| [0, 1, CHUNK, 40 * CHUNK + 9].map(|len| (backend, len)))
    {
        let ((sealed, plain), key, mut rekeyed) = (sample(len), [9; 16], Vec::new());
        let new = Secret::key(&key).unwrap().with_context(b"new").with_backend(backend);
        let job = stream::rekey(Source::reader(&sealed[..]), &secret().with_backend(backend), &new);
        job.unwrap().threads(3).run(&mut rekeyed).unwrap();
        assert_bytes(
            &rekeyed,
            &cobblestone(&key, b"new", &rekeyed[..24], &plain),
            format_args!("{backend}, {len}"),
        );
    }
}

#[test]
fn rekeying_a_damaged_or_truncated_stream_gives_one_that_does_not_verify() {
    let ((sealed, _), new) = (sample(3 * CHUNK + 5), Secret::key(&[9; 32]).unwrap());
    let mut damaged = sealed.clone();
    damaged[HEADER + SEALED] ^= 1;
    let appended = [&sealed[..], b"x"].concat();
    for bad in
        [&damaged[..], &sealed[..HEADER + 2 * SEALED], &sealed[..sealed.len() - 1], &appended]
    {
        let mut output = Vec::new();
        stream::rekey(Source::reader(bad), &secret(), &new).unwrap().run(&mut output).unwrap_err();
        let error = stream::par_decrypt(&output[..], io::sink(), &new).unwrap_err();
        assert!(matches!(cause(error), Error::Truncated { .. }));
    }
    assert_eq!(
        cause(stream::rekey(Source::reader(&sealed[..]), &new, &new).unwrap_err()),
        Error::WrongKey
    );
}

fn unpadded(sealed: &[u8], zeros: usize) -> io::Result<Vec<u8>> {
    let (padded, mut plain) = ([sealed, &vec![0; zeros]].concat(), Vec::new());
    stream::decrypt_padded(Source::reader(&padded[..]), &secret())?.run(&mut plain)?;
    Ok(plain)
}

#[test]
fn any_number_of_zeros_may_follow_the_end_even_if_a_tag_ends_in_zero() {
    for len in [0, 100, CHUNK - 16, CHUNK - 1, CHUNK, 2 * CHUNK + 3] {
        let plain = random(2, len);
        let mut streams = (0..).map(|seed| cobblestone(&KEY, b"", &random(seed, 24), &plain));
        for sealed in
            [streams.next(), streams.find(|sealed| sealed.ends_with(&[0]))].map(Option::unwrap)
        {
            for zeros in [0, 1, 15, 16, 17, 10_240, SEALED, 300_000] {
                assert_bytes(
                    &unpadded(&sealed, zeros).unwrap(),
                    &plain,
                    format_args!("{len} and {zeros}"),
                );
            }
        }
    }
}

#[test]
fn zero_padding_hides_no_truncation_damage_or_other_bytes() {
    let (sealed, _) = sample(3 * CHUNK + 50);
    let mut blanked = sealed.clone();
    blanked[HEADER + SEALED..][..SEALED].fill(0);
    let late_byte = [&sealed[..], &[0; 40_000], &[1]].concat();
    let cuts =
        [HEADER, HEADER + SEALED, HEADER + 3 * SEALED, sealed.len() - 2].map(|len| &sealed[..len]);
    for (index, bad) in cuts.into_iter().chain([&blanked[..], &late_byte]).enumerate() {
        for zeros in [0, 16, 50_000] {
            assert!(
                matches!(
                    cause(unpadded(bad, zeros).unwrap_err()),
                    Error::Damaged { .. } | Error::DamagedEnd { .. } | Error::Truncated { .. }
                ),
                "{index}, {zeros}"
            );
        }
    }
}

#[test]
fn input_whose_end_is_not_confirmed_gives_a_truncated_stream() {
    for len in [0, 5, CHUNK, 30 * CHUNK + 1] {
        let (plain, mut sealed) = (random(1, len), Vec::new());
        let source = Source::confirmed(&plain[..], || Err(io::Error::other("it failed")));
        let error = stream::encrypt(source, &secret()).unwrap().run(&mut sealed).unwrap_err();
        assert_eq!(error.to_string(), "it failed");
        let error = stream::par_decrypt(&sealed[..], io::sink(), &secret()).unwrap_err();
        assert!(matches!(cause(error), Error::Truncated { .. }), "{len}");
    }
}
