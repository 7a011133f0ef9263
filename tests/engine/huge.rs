//! Output of 32 MiB or more to another buffer, which the VAES backends write past the caches.

use rondel::{Backend, Ctr, Gcm};
use rondel_fuzz::{assert_bytes, oracle, random};

#[test]
fn huge_output_matches_rustcrypto_at_any_alignment() {
    let (key, nonce, iv, plain) = (random(1, 16), [2; 12], [3; 16], random(4, (32 << 20) + 1234));
    let (by_ctr, (by_gcm, tag)) =
        (oracle::ctr(&key, &iv, 0, &plain), oracle::gcm_encrypt(&key, &nonce, b"aad", &plain));
    let mut memory = vec![0; plain.len() + 128];
    let aligned = memory.as_ptr().align_offset(64);
    // The VAES backends come first.
    for backend in Backend::available().take(2) {
        let (ctr, gcm) =
            (Ctr::with_backend(&key, backend).unwrap(), Gcm::with_backend(&key, backend).unwrap());
        for skew in [16, 1] {
            let output = &mut memory[aligned + skew..][..plain.len()];
            ctr.apply_to(&iv, 0, &plain, output).unwrap();
            assert_bytes(output, &by_ctr, format_args!("{backend}, CTR, {skew}"));
            assert_eq!(
                gcm.encrypt_to(&nonce, b"aad", &plain, output),
                Ok(tag),
                "{backend}, {skew}"
            );
            assert_bytes(output, &by_gcm, format_args!("{backend}, GCM, {skew}"));
            assert_eq!(
                gcm.decrypt_to(&nonce, b"aad", &by_gcm, output, &tag),
                Ok(()),
                "{backend}, {skew}"
            );
            assert_bytes(output, &plain, format_args!("{backend}, decrypting, {skew}"));
        }
    }
}
