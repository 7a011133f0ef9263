//! What holds for every authenticated mode.

use rondel::{AeadMode, Backend, Buf, Error};
use rondel_fuzz::{assert_both_forms, random};

/// `tag` may be short.
pub fn assert_sealed_as<M: AeadMode>(
    key: &[u8],
    nonce: &[u8],
    aad: &[u8],
    plain: &[u8],
    cipher: &[u8],
    tag: &[u8],
) {
    let [key_text, nonce_text] = [key, nonce].map(hex::encode);
    let case = format!(
        "key {key_text}, nonce {nonce_text}, AAD length {}, length {}",
        aad.len(),
        plain.len()
    );
    for backend in Backend::available() {
        let new = || M::with_backend(key, backend).unwrap().with_tag_len(tag.len()).unwrap();
        let mode = new();
        let seal = |buf: Buf| {
            assert_eq!(&mode.seal(nonce, aad, buf).unwrap()[..tag.len()], tag, "{backend}, {case}")
        };
        assert_both_bufs(plain, cipher, format_args!("{backend}, {case}"), seal);
        let open =
            |buf: Buf| assert_eq!(mode.open(nonce, aad, buf, tag), Ok(()), "{backend}, {case}");
        assert_both_bufs(cipher, plain, format_args!("{backend}, decrypting, {case}"), open);
        // A GCM key's first message takes another path.
        let verdict = new().open(nonce, aad, Buf::in_place(&mut cipher.to_vec()), tag);
        assert_eq!(verdict, Ok(()), "{backend}, a new key, {case}");
    }
}

/// The message must be refused, and both forms must leave the ciphertext.
pub fn assert_rejected<M: AeadMode>(
    key: &[u8],
    nonce: &[u8],
    aad: &[u8],
    cipher: &[u8],
    tag: &[u8],
) {
    for backend in Backend::available() {
        let mode = M::with_backend(key, backend).unwrap().with_tag_len(tag.len()).unwrap();
        assert_both_bufs(cipher, cipher, backend, |buf| {
            assert_eq!(
                mode.open(nonce, aad, buf, tag),
                Err(Error::Authentication),
                "{backend}, tag {tag:02x?}"
            );
        });
    }
}

fn assert_both_bufs(
    input: &[u8],
    expected: &[u8],
    case: impl std::fmt::Display,
    call: impl Fn(Buf),
) {
    let between = |input: &[u8], output: &mut [u8]| call(Buf::between(input, output).unwrap());
    assert_both_forms(input, expected, case, |data| call(Buf::in_place(data)), between);
}

fn any_change_is_rejected<M: AeadMode>() {
    for (len, &tag_len) in
        [0, 33, 1100].into_iter().flat_map(|len| M::TAG_LENGTHS.iter().map(move |tag| (len, tag)))
    {
        let (key, nonce, aad, mut cipher) =
            (random(6, 32), random(7, 12), random(8, 600), random(9, len));
        let mode = M::with_backend(&key, Backend::best()).unwrap().with_tag_len(tag_len).unwrap();
        let tag = mode.seal(&nonce, &aad, Buf::in_place(&mut cipher)).unwrap();
        let whole = [&tag[..tag_len], &nonce, &aad, &cipher].concat();
        // Every bit of the tag, and a sample of the others.
        for bit in (0..8 * tag_len).chain((8 * tag_len..8 * whole.len()).step_by(331)) {
            let mut forged = whole.clone();
            forged[bit / 8] ^= 1 << (bit % 8);
            let (tag, rest) = forged.split_at(tag_len);
            let (nonce, (aad, cipher)) = (&rest[..12], rest[12..].split_at(aad.len()));
            assert_rejected::<M>(&key, nonce, aad, cipher, tag);
        }
    }
}

#[test]
fn any_change_is_rejected_and_leaves_the_ciphertext() {
    any_change_is_rejected::<rondel::Gcm>();
    #[cfg(feature = "gcm-siv")]
    any_change_is_rejected::<rondel::GcmSiv>();
    #[cfg(feature = "ocb")]
    any_change_is_rejected::<rondel::Ocb>();
}
