use rondel::{Aes, Backend, Ctr, Error, Gcm, Xts};

#[test]
fn the_best_backend_is_the_first_and_constant_time() {
    assert_eq!(Backend::available().next(), Some(Backend::best()));
    assert!(Backend::best().is_constant_time());
    for backend in Backend::available() {
        assert_eq!(backend.is_constant_time(), backend.name() != "table");
        assert_eq!(backend.to_string().parse(), Ok(backend));
    }
}

/// An emulated run says which backends it expects, so that one which is not detected cannot pass
/// by being left out. Otherwise the standard library's detection is the oracle.
#[test]
fn the_backends_are_those_that_the_cpu_supports() {
    #[cfg(target_arch = "x86_64")]
    let supported = {
        use std::arch::is_x86_feature_detected as has;
        let vaes = has!("vaes") && has!("vpclmulqdq") && has!("avx2");
        let zmm = has!("avx512f") && has!("avx512bw") && has!("avx512vl");
        [
            ("vaes512", vaes && zmm),
            ("vaes256", vaes),
            ("aesni", has!("aes")),
            ("bitsliced-avx2", has!("avx2")),
            ("bitsliced-ssse3", has!("ssse3")),
        ]
    };
    #[cfg(target_arch = "aarch64")]
    let supported =
        [("armv8", std::arch::is_aarch64_feature_detected!("aes")), ("bitsliced-neon", true)];
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let supported = [];

    let supported =
        supported.into_iter().chain([("bitsliced", true), ("table", cfg!(feature = "table"))]);
    let supported: Vec<_> =
        supported.filter_map(|(name, present)| present.then_some(name)).collect();
    let expected = std::env::var("RONDEL_EXPECT_BACKENDS").unwrap_or_else(|_| supported.join(" "));
    assert_eq!(Backend::available().map(Backend::name).collect::<Vec<_>>().join(" "), expected);
}

#[test]
fn a_missing_backend_is_an_error_that_lists_the_present_ones() {
    let foreign = if cfg!(target_arch = "x86_64") { "armv8" } else { "aesni" };
    for (name, expected) in
        [(foreign, Error::UnavailableBackend(foreign)), ("fast", Error::UnknownBackend)]
    {
        assert_eq!(name.parse::<Backend>(), Err(expected));
        assert!(Backend::available().all(|backend| expected.to_string().contains(backend.name())));
    }
}

#[test]
fn keys_of_the_wrong_length_are_refused() {
    for len in 0..=65 {
        let key: Vec<u8> = (0..len as u8).collect();
        let expected = (![16, 24, 32].contains(&len)).then_some(Error::KeyLength(len));
        assert_eq!(
            [Aes::new(&key).err(), Ctr::new(&key).err(), Gcm::new(&key).err()],
            [expected; 3]
        );
        assert_eq!(
            Xts::new(&key).err(),
            (![32, 64].contains(&len)).then_some(Error::XtsKeyLength(len))
        );
    }
}

#[test]
fn slices_of_different_lengths_are_refused_and_nothing_is_written() {
    let (key, input, mut output) = (rondel_fuzz::random(1, 32), [1; 32], [2; 48]);
    let gcm = Gcm::new(&key).unwrap();
    let errors = [
        Aes::new(&key)
            .unwrap()
            .encrypt_blocks_to(input.as_chunks().0, output.as_chunks_mut().0)
            .err(),
        Ctr::new(&key).unwrap().apply_to(&[0; 16], 0, &input, &mut output).err(),
        Xts::new(&key).unwrap().decrypt_unit_to(&[0; 16], &input, &mut output).err(),
        gcm.encrypt_to(&[0; 12], &[], &input, &mut output).err(),
        gcm.encryptor(&[0; 12]).unwrap().update_to(&input, &mut output).err(),
    ];
    assert_eq!(errors, [Some(Error::LengthMismatch { input: 32, output: 48 }); 5]);
    assert_eq!(output, [2; 48]);
}

#[test]
fn keyed_types_are_shareable_and_their_debug_output_does_not_depend_on_the_key() {
    fn show(value: impl std::fmt::Debug + Send + Sync) -> String {
        format!("{value:#?}")
    }
    let [first, second] = [1, 2].map(|seed| {
        let key = rondel_fuzz::random(seed, 32);
        let gcm = Gcm::new(&key).unwrap();
        [
            show(Aes::new(&key).unwrap()),
            show(Ctr::new(&key).unwrap()),
            show(Xts::new(&key).unwrap()),
            show(gcm.encryptor(&[0; 16]).unwrap()),
            show(&gcm),
            show(rondel::algebra::Reference::new(&key).unwrap()),
        ]
    });
    assert_eq!(first, second);
}

#[test]
fn debug_output_gives_the_size_of_the_aes_key() {
    for len in [16, 24, 32] {
        let shown = format!("{:?}", Aes::new(&[7; 32][..len]).unwrap());
        assert!(shown.contains(&format!("aes_bits: {},", 8 * len)), "{shown}");
    }
}
