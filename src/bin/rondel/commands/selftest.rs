use rondel::algebra::{Reference, modes};
use rondel::{AeadMode, Aes, Backend, Buf, Ctr, Error, Gcm, GcmSiv, Ocb, Packet, Sectors, Xts};

use crate::console::print;
use crate::failure::{Failure, Result};

/// Check every backend on this CPU against FIPS 197 and the algebraic reference
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel selftest")]
pub struct Args {}

/// FIPS 197, appendix C: the ciphertext of 00 11 … ff under the key 00 01 02 …, by key length.
const KNOWN_ANSWERS: [(usize, u128); 3] = [
    (16, 0x69c4e0d8_6a7b0430_d8cdb780_70b4c55a),
    (24, 0xdda97ca4_864cdfe0_6eaf70a0_ec0d7191),
    (32, 0x8ea2b7ca_516745bf_eafc4990_4b496089),
];

/// Long enough for the wide loops and the counter cache, with every size of tail.
const LEN: usize = 28 * 512 + 471;
/// For a mode that has no counter cache: three of the widest batches, and a tail.
const SHORT: usize = 2007;

type Verdict = std::result::Result<bool, Error>;

struct Check {
    name: String,
    passes: Box<dyn Fn(Backend) -> Verdict>,
}

fn reference(key: &[u8]) -> Reference {
    Reference::new(key).expect("the length is one of AES's")
}

fn counting(len: usize) -> Vec<u8> {
    (0..len).map(|i| (i % 251) as u8).collect()
}

impl Args {
    pub fn run(self) -> Result {
        let modes = KNOWN_ANSWERS
            .into_iter()
            .flat_map(|(len, answer)| [blocks(len, answer), ctr(len), gcm(len), ocb(len)]);
        let checks: Vec<Check> =
            modes.chain([xts(32), xts(64), gcm_siv(16), gcm_siv(32), gcm_batch()]).collect();
        let mut failed = Vec::new();
        for backend in Backend::available() {
            let faults = checks.iter().filter(|check| (check.passes)(backend) != Ok(true));
            let faults: Vec<&str> = faults.map(|check| check.name.as_str()).collect();
            if faults.is_empty() {
                print(format_args!("{backend:17}ok ({} checks)", checks.len()))?;
            } else {
                print(format_args!("{backend:17}FAILED: {}", faults.join(", ")))?;
                failed.push(backend.name());
            }
        }
        if failed.is_empty() {
            Ok(())
        } else {
            Err(Failure::file(failed.join(", "), "wrong results on this machine"))
        }
    }
}

fn blocks(key_len: usize, answer: u128) -> Check {
    let key = counting(key_len);
    let mut plain = counting(LEN).as_chunks().0.to_vec();
    plain[0] = std::array::from_fn(|i| 0x11 * i as u8);
    let reference = reference(&key);
    let expected: Vec<_> = plain.iter().map(|&block| reference.encrypt(block)).collect();
    let passes = move |backend| {
        let (aes, mut data) = (Aes::with_backend(&key, backend)?, plain.clone());
        aes.encrypt_blocks(&mut data);
        let encrypts = data == expected && data[0] == answer.to_be_bytes();
        aes.decrypt_blocks(&mut data);
        Ok(encrypts && data == plain)
    };
    Check { name: format!("AES-{}", 8 * key_len), passes: Box::new(passes) }
}

fn ctr(key_len: usize) -> Check {
    // The counter wraps near the end, after the cache has been in use.
    let (key, iv) = (counting(key_len), (u128::MAX - 850).to_be_bytes());
    let mut expected = counting(LEN);
    modes::ctr(&reference(&key), &iv, 5, &mut expected);
    let passes = move |backend| {
        let mut data = counting(LEN);
        Ctr::with_backend(&key, backend)?.apply(&iv, 5, &mut data);
        Ok(data == expected)
    };
    Check { name: format!("AES-{}-CTR", 8 * key_len), passes: Box::new(passes) }
}

fn xts(key_len: usize) -> Check {
    let key = counting(key_len);
    let (mut expected, (first, second)) = (counting(LEN), key.split_at(key_len / 2));
    modes::xts_encrypt(&reference(first), &reference(second), &9u128.to_le_bytes(), &mut expected);
    let passes = move |backend| {
        let (xts, sectors, mut data) =
            (Xts::with_backend(&key, backend)?, Sectors::sequential(LEN, 9)?, counting(LEN));
        xts.encrypt_sectors(sectors, &mut data)?;
        let encrypts = data == expected;
        xts.decrypt_sectors(sectors, &mut data)?;
        Ok(encrypts && data == counting(LEN))
    };
    Check { name: format!("XTS-AES-{}", 4 * key_len), passes: Box::new(passes) }
}

/// The nonce of the authenticated modes.
const NONCE: [u8; 12] = [9; 12];

/// `by_reference` encrypts with the key, the AAD and the data.
fn aead<M: AeadMode>(
    key_len: usize,
    len: usize,
    by_reference: fn(&Reference, &[u8], &mut [u8]) -> [u8; 16],
) -> Check {
    let (key, aad, mut expected) = (counting(key_len), counting(600), counting(len));
    let expected_tag = by_reference(&reference(&key), &aad, &mut expected);
    let passes = move |backend| {
        let (mode, mut data) = (M::with_backend(&key, backend)?, counting(len));
        let tag = mode.seal(&NONCE, &aad, Buf::in_place(&mut data))?;
        let encrypts = (&data, tag) == (&expected, expected_tag);
        let rejects = mode.open(&NONCE, &aad[1..], Buf::in_place(&mut data), &tag).is_err();
        mode.open(&NONCE, &aad, Buf::in_place(&mut data), &tag)?;
        Ok(encrypts && rejects && data == counting(len))
    };
    Check { name: format!("AES-{}-{}", 8 * key_len, M::NAME), passes: Box::new(passes) }
}

fn gcm(key_len: usize) -> Check {
    aead::<Gcm>(key_len, LEN, |aes, aad, data| modes::gcm_encrypt(aes, &NONCE, aad, data))
}

fn gcm_siv(key_len: usize) -> Check {
    aead::<GcmSiv>(key_len, SHORT, |aes, aad, data| modes::gcm_siv_encrypt(aes, &NONCE, aad, data))
}

fn ocb(key_len: usize) -> Check {
    aead::<Ocb>(key_len, SHORT, |aes, aad, data| modes::ocb_encrypt(aes, &NONCE, 16, aad, data))
}

fn gcm_batch() -> Check {
    let (key, aad) = (counting(16), counting(13));
    let plain = [100, 100, 100, 100, 0, 20, 64, 333].map(counting);
    let mut expected = plain.clone();
    let tags =
        expected.each_mut().map(|data| modes::gcm_encrypt(&reference(&key), &NONCE, &aad, data));
    let passes = move |backend| {
        let (gcm, mut data) = (Gcm::with_backend(&key, backend)?, plain.clone());
        let mut packets = data.each_mut().map(|data| Packet::new(NONCE, &aad, data));
        gcm.encrypt_batch(&mut packets)?;
        let encrypts = packets.iter().map(Packet::data).eq(&expected)
            && packets.iter().map(Packet::tag).eq(tags);
        gcm.decrypt_batch(&mut packets)?;
        Ok(encrypts && data == plain)
    };
    Check { name: "AES-128-GCM batch".into(), passes: Box::new(passes) }
}
