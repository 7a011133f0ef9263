//! A case of GCM as one packet of a batch. The other packets are checked here.

use rondel::{Error, Gcm, Packet};

use super::aead::outcome;
use crate::case::{Case, mix};
use crate::check::{Answer, Question};
use crate::oracle;
use crate::shapes::noise;

pub fn takes(case: &Case) -> bool {
    case.batch != 0 && case.nonce_len() == Some(12) && case.data_len() + case.aad_len() < 1 << 16
}

/// A packet with its right answer. Each buffer ends where its allocation does, for AddressSanitizer.
struct Other {
    nonce: [u8; 12],
    aad: Vec<u8>,
    data: Vec<u8>,
    tag: [u8; 16],
    expected: Vec<u8>,
    is_forged: bool,
}

impl Other {
    /// The packets of a case have its own lengths, other lengths, or some of each.
    fn new(case: &Case, key: &[u8], index: u64) -> Self {
        let dice = |salt: u64| mix(case.seed as u64 ^ index << 32 ^ salt << 48) as usize;
        let (aad_len, len) = match [0, 0, 1, dice(1) % 2][case.seed as usize % 4] {
            0 => (case.aad_len(), case.data_len()),
            _ => (dice(2) % 24, dice(3) % [20, 70, 70, 300, 300, 2500][dice(4) % 6]),
        };
        let bytes = |salt, len| noise(case.seed, 8 * index + salt, len);
        let (nonce, aad, plain) = (bytes(8, 12), bytes(9, aad_len), bytes(10, len));
        let (cipher, mut tag) = oracle::gcm_encrypt(key, &nonce, &aad, &plain);
        let is_forged = case.decrypts() && case.forge != 0 && dice(5) % 4 == 0;
        if is_forged {
            case.forge_tag(&mut tag[..case.tag_len()]);
        }
        let (data, expected) = match (case.decrypts(), is_forged) {
            (false, _) => (plain, cipher),
            (true, false) => (cipher, plain),
            (true, true) => (cipher.clone(), cipher),
        };
        Self { nonce: nonce.try_into().unwrap(), aad, data, tag, expected, is_forged }
    }
}

pub fn answer(gcm: &Gcm, case: &Case, question: &Question) -> Result<Answer, Error> {
    let count = case.batch.min(100) as u64;
    let mut others = Vec::from_iter((0..count).map(|index| Other::new(case, &question.key, index)));
    let (mut output, mut given) = (question.data.clone(), [0; 16]);
    given[..question.tag.len()].copy_from_slice(&question.tag);

    let mut packets =
        Vec::from_iter(others.iter_mut().map(|Other { nonce, aad, data, tag, .. }| {
            Packet::new(*nonce, aad, data).with_tag(if case.decrypts() { *tag } else { [0; 16] })
        }));
    let place = (mix(case.seed as u64) % (count + 1)) as usize;
    let nonce = question.nonce[..].try_into().expect("`takes` has checked it");
    packets.insert(place, Packet::new(nonce, &question.aad, &mut output).with_tag(given));
    let verdict = if case.decrypts() {
        gcm.decrypt_batch(&mut packets)
    } else {
        gcm.encrypt_batch(&mut packets)
    };

    let mut results =
        Vec::from_iter(packets.iter().map(|packet| (packet.tag(), packet.is_verified())));
    let has_failed = case.decrypts() && results.iter().any(|&(_, is_verified)| !is_verified);
    assert_eq!(verdict.is_err(), has_failed, "the batch's verdict is not that of its packets");
    let (tag, is_verified) = results.remove(place);
    for (index, (other, result)) in others.iter().zip(results).enumerate() {
        let is_right = other.data == other.expected
            && result == (other.tag, case.decrypts() && !other.is_forged);
        assert!(is_right, "packet {index} of the others is wrong");
    }
    let is_rejected = case.decrypts() && !is_verified;
    assert!(!is_rejected || output == question.data, "plaintext stays after a bad tag");
    outcome(case, output, tag, if is_rejected { verdict } else { Ok(()) })
}
