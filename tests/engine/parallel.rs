//! The `par_` methods give the same bytes as the oracle on any number of threads.

use std::collections::HashSet;

use rondel::{Backend, Cbc, Ctr, Error, Sectors, Xts};
use rondel_fuzz::{assert_both_forms, assert_bytes, on_threads, oracle, random, random_block};

/// Long enough for every backend to use all of seven threads.
const PARALLEL_LEN: usize = 15 << 20;
const THREADS: [usize; 4] = [1, 2, 3, 7];

/// [`PARALLEL_LEN`], or less for the backends that are slow and so go parallel sooner.
fn parallel_len(backend: Backend) -> usize {
    if backend.name().contains("aes") || backend.name() == "armv8" { PARALLEL_LEN } else { 1 << 20 }
}

#[test]
fn any_number_of_threads_gives_the_same_keystream_and_repeats_none() {
    let (key, iv, zeros) =
        (random(1, 16), (u128::from(u64::MAX) - 40_000).to_be_bytes(), vec![0; PARALLEL_LEN + 5]);
    let expected = oracle::ctr(&key, &iv, 7, &zeros);
    let samples: HashSet<_> = expected.chunks(4096).map(|page| &page[..5]).collect();
    assert_eq!(samples.len(), expected.len().div_ceil(4096));
    for backend in Backend::available() {
        let (ctr, len) = (Ctr::with_backend(&key, backend).unwrap(), parallel_len(backend) + 5);
        for threads in THREADS {
            assert_both_forms(
                &zeros[..len],
                &expected[..len],
                format_args!("{backend}, {threads} threads"),
                |data| on_threads(threads, || ctr.par_apply(&iv, 7, data)),
                |input, output| {
                    on_threads(threads, || ctr.par_apply_to(&iv, 7, input, output).unwrap())
                },
            );
        }
    }
}

#[test]
fn a_parallel_run_may_pass_the_largest_offset() {
    let (key, mut data) = (random(1, 16), vec![0; PARALLEL_LEN]);
    let expected = oracle::ctr(&key, &[0; 16], u64::MAX - 99, &data);
    on_threads(2, || Ctr::new(&key).unwrap().par_apply(&[0; 16], u64::MAX - 99, &mut data));
    assert_bytes(&data, &expected, "from 2^64 - 100");
}

#[test]
fn any_number_of_threads_gives_the_same_sectors() {
    let (key, data) = (random(1, 32), random(2, PARALLEL_LEN));
    for (sectors, step) in
        [(Sectors::dm_crypt(4096, 16).unwrap(), 8), (Sectors::sequential(5003, 16).unwrap(), 1)]
    {
        let whole = |len: usize| len / sectors.size() * sectors.size();
        let cipher = oracle::xts_encrypt(
            &key,
            sectors.size(),
            |i| 16 + step * i,
            &data[..whole(data.len())],
        );
        for (backend, threads) in
            Backend::available().flat_map(|backend| THREADS.map(|threads| (backend, threads)))
        {
            let (xts, len) =
                (Xts::with_backend(&key, backend).unwrap(), whole(parallel_len(backend)));
            let (data, cipher, case) = (
                &data[..len],
                &cipher[..len],
                format!("{backend}, {threads} threads, {sectors:?}"),
            );
            on_threads(threads, || {
                assert_both_forms(
                    data,
                    cipher,
                    &case,
                    |data| xts.par_encrypt_sectors(sectors, data).unwrap(),
                    |input, output| xts.par_encrypt_sectors_to(sectors, input, output).unwrap(),
                );
                assert_both_forms(
                    cipher,
                    data,
                    &case,
                    |data| xts.par_decrypt_sectors(sectors, data).unwrap(),
                    |input, output| xts.par_decrypt_sectors_to(sectors, input, output).unwrap(),
                );
            });
        }
    }
}

#[test]
fn any_number_of_threads_decrypts_one_chain() {
    let (key, iv, data) =
        (random(1, 16), random_block(2), random(3, parallel_len(Backend::best()) / 2 + 48));
    let encrypted = oracle::cbc_encrypt(&key, &iv, &data);
    for threads in THREADS {
        let mut found = encrypted.clone();
        on_threads(threads, || Cbc::new(&key)?.par_decrypt(&iv, &mut found)).unwrap();
        assert_bytes(&found, &data, threads);
    }
}

#[test]
#[cfg(feature = "wide")]
fn any_number_of_threads_gives_the_same_wide_keystream() {
    fn check<const N: usize>() {
        let (key, iv, plain) = (random(1, 16), [0xff; N], random(2, (1 << 20) + 5));
        let expected = rondel_fuzz::wide::ctr(&key, &iv, 3, &plain);
        let cipher = rondel::Rijndael::with_backend(&key, "bitsliced".parse().unwrap()).unwrap();
        for threads in THREADS {
            let mut data = plain.clone();
            on_threads(threads, || cipher.par_apply_ctr(&iv, 3, &mut data));
            assert_bytes(&data, &expected, threads);
        }
    }
    check::<24>();
    check::<32>();
}

#[test]
fn bad_arguments_are_refused_and_nothing_is_written() {
    let (key, mut data) = (random(1, 32), [2; 1040]);
    let sectors = |size| Sectors::sequential(size, 0).unwrap();
    assert_eq!(
        Ctr::new(&key).unwrap().par_apply_to(&[0; 16], 0, &[1; 32], &mut data),
        Err(Error::LengthMismatch { input: 32, output: 1040 })
    );
    assert_eq!(
        Xts::new(&key).unwrap().par_decrypt_sectors(sectors(512), &mut data),
        Err(Error::PartialSector { extra: 16, sector_size: 512 })
    );
    assert_eq!(
        Xts::new(&key[..16].repeat(2)).unwrap().par_encrypt_sectors(sectors(520), &mut data),
        Err(Error::XtsEqualKeyHalves)
    );
    assert_eq!(data, [2; 1040]);
}
