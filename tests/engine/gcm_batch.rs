use rondel::{Backend, Error, Gcm, Packet};
use rondel_fuzz::{assert_bytes, oracle, plain, random};

use crate::KEY_LENGTHS;

type Oracle = fn(&[u8], &[u8], &[u8], &[u8]) -> (Vec<u8>, [u8; 16]);

struct Message {
    nonce: [u8; 12],
    aad: Vec<u8>,
    plain: Vec<u8>,
    cipher: Vec<u8>,
    tag: [u8; 16],
}

/// One message for each length of associated data and of data.
fn messages(oracle: Oracle, key: &[u8], lengths: &[(usize, usize)]) -> Vec<Message> {
    let message = |(seed, &(aad_len, len))| {
        let (nonce, aad, plain) = (random(seed, 12), random(!seed, aad_len), random(7 * seed, len));
        let (cipher, tag) = oracle(key, &nonce, &aad, &plain);
        Message { nonce: nonce.try_into().unwrap(), aad, plain, cipher, tag }
    };
    (1..).zip(lengths).map(message).collect()
}

fn packets<'a>(messages: &'a [Message], data: &'a mut [Vec<u8>]) -> Vec<Packet<'a>> {
    messages.iter().zip(data).map(|(m, data)| Packet::new(m.nonce, &m.aad, data)).collect()
}

fn assert_matches(oracle: Oracle, key_len: usize, lengths: &[(usize, usize)]) {
    let key = random(lengths.len() as u64, key_len);
    let messages = messages(oracle, &key, lengths);
    for backend in Backend::available() {
        let gcm = Gcm::with_backend(&key, backend).unwrap();
        let mut data: Vec<_> = messages.iter().map(|message| message.plain.clone()).collect();
        let mut packets = packets(&messages, &mut data);
        gcm.encrypt_batch(&mut packets).unwrap();
        for (index, (packet, message)) in packets.iter().zip(&messages).enumerate() {
            let case = format_args!("{backend}, packet {index} of {lengths:?}");
            assert_bytes(packet.data(), &message.cipher, case);
            assert!(packet.tag() == message.tag && !packet.is_verified(), "{case}");
        }
        assert_eq!(gcm.decrypt_batch(&mut packets), Ok(()), "{backend}, {lengths:?}");
        for (index, (packet, message)) in packets.iter().zip(&messages).enumerate() {
            let case = format_args!("{backend}, decrypting packet {index} of {lengths:?}");
            assert_bytes(packet.data(), &message.plain, case);
            assert!(packet.is_verified(), "{case}");
        }
    }
}

/// Every length to a few groups, and both sides of each kernel's limit.
fn lengths() -> impl Iterator<Item = usize> {
    (0..=641).chain([960, 1984].into_iter().flat_map(|limit| limit - 41..limit + 2))
}

#[test]
fn packets_of_every_equal_length_match_aes_gcm() {
    for len in lengths() {
        assert_matches(oracle::gcm_encrypt, KEY_LENGTHS[len % 3], &[(len % 41, len); 8]);
    }
}

#[test]
fn a_packet_of_every_length_matches_aes_gcm_in_each_lane_beside_others() {
    for len in lengths() {
        let mut lengths = [(13, 20); 16];
        (0..4).for_each(|lane| lengths[5 * lane] = ((len + lane) % 41, len));
        assert_matches(oracle::gcm_encrypt, KEY_LENGTHS[len % 3], &lengths);
    }
}

#[test]
fn associated_data_of_every_length_matches_aes_gcm() {
    for aad in lengths() {
        let (equal, mixed) = ([(aad, aad % 37); 4], [(aad, 0), (0, 0), (16, 1), (aad / 2, 33)]);
        assert_matches(oracle::gcm_encrypt, 16, &[equal, mixed].concat());
    }
}

/// The kernel keeps the products of the block of lengths from one set of packets to the next.
#[test]
fn either_length_may_change_between_runs_of_equal_packets() {
    let runs = [(0, 0), (13, 64), (13, 65), (14, 65), (65, 14), (0, 0), (0, 14)];
    assert_matches(oracle::gcm_encrypt, 16, runs.map(|run| [run; 4]).as_flattened());
}

#[test]
fn any_count_of_short_and_long_packets_matches_aes_gcm() {
    for (count, long_every) in (0..=70).flat_map(|count| [1, 3, 40, 99].map(|n| (count, n))) {
        let len = |i: usize| if i % long_every == long_every - 1 { 2000 + i } else { i * 37 % 100 };
        assert_matches(oracle::gcm_encrypt, 32, &Vec::from_iter((0..count).map(|i| (5, len(i)))));
    }
}

#[test]
fn the_ring_reference_agrees() {
    let lengths = [[(13, 100); 4], [(0, 0), (20, 1), (16, 64), (3, 270)]];
    assert_matches(plain::gcm_encrypt, 24, lengths.as_flattened());
}

#[test]
fn only_a_forged_packet_keeps_its_ciphertext() {
    let mixed: Vec<_> = (0..39).map(|i| (i % 20, if i == 9 { 2100 } else { 11 * i })).collect();
    for (lengths, tag_len) in [(&[(13, 50); 39][..], 16), (&mixed, 16), (&mixed[10..], 12)] {
        let key = random(1, 16);
        let messages = messages(oracle::gcm_encrypt, &key, lengths);
        let cases = Backend::available().flat_map(|b| (0..lengths.len()).map(move |i| (b, i)));
        for (backend, forged) in cases {
            let gcm = Gcm::with_backend(&key, backend).unwrap().with_tag_len(tag_len).unwrap();
            let mut data: Vec<_> = messages.iter().map(|message| message.cipher.clone()).collect();
            let with_tag = |(index, packet)| {
                let mut tag = (&messages[index] as &Message).tag;
                tag[tag_len..].fill(0);
                tag[forged % tag_len] ^= u8::from(index == forged) << (forged % 8);
                Packet::with_tag(packet, tag)
            };
            let mut packets: Vec<_> =
                packets(&messages, &mut data).into_iter().enumerate().map(with_tag).collect();
            assert_eq!(gcm.decrypt_batch(&mut packets), Err(Error::Authentication), "{backend}");
            for (index, (packet, message)) in packets.iter().zip(&messages).enumerate() {
                let case = format_args!("{backend}, packet {index}, with {forged} forged");
                let expected = if index == forged { &message.cipher } else { &message.plain };
                assert_bytes(packet.data(), expected, case);
                assert_eq!(packet.is_verified(), index != forged, "{case}");
            }
        }
    }
}

#[test]
fn equal_forgeries_in_two_packets_do_not_cancel() {
    for (backend, other) in Backend::available().flat_map(|b| [1, 2, 3, 4].map(|i| (b, i))) {
        let (key, lengths) = (random(1, 16), [(0, 9); 8]);
        let mut messages = messages(oracle::gcm_encrypt, &key, &lengths);
        [0, other].into_iter().for_each(|index| messages[index].tag[3] ^= 1);
        let mut data: Vec<_> = messages.iter().map(|message| message.cipher.clone()).collect();
        let tagged = packets(&messages, &mut data).into_iter().zip(&messages);
        let mut packets: Vec<_> = tagged.map(|(packet, m)| packet.with_tag(m.tag)).collect();
        let verdict = Gcm::with_backend(&key, backend).unwrap().decrypt_batch(&mut packets);
        let failed = Vec::from_iter((0..8).filter(|&index| !packets[index].is_verified()));
        assert_eq!((verdict, failed), (Err(Error::Authentication), vec![0, other]), "{backend}");
    }
}

#[test]
fn a_packet_shows_no_data() {
    let shown = format!("{:?}", Packet::new([1; 12], b"header", &mut [7; 3]));
    assert_eq!(shown, "Packet { aad_len: 6, data_len: 3, is_verified: false, .. }");
}

#[test]
fn gathered_pieces_of_every_length_match_aes_gcm() {
    let (key, nonce) = (random(1, 16), [2; 12]);
    let gcm = Gcm::new(&key).unwrap();
    for len in 0..100 {
        let (data, mut output) = (random(3, 2 * len + 7), vec![0; 2 * len + 7]);
        let pieces = [&data[..len], &[], &data[len..len + 7], &data[len + 7..]];
        let tag = gcm.encrypt_gather(&nonce, b"aad", &pieces, &mut output).unwrap();
        assert_eq!((output, tag), oracle::gcm_encrypt(&key, &nonce, b"aad", &data), "{len}");
    }
    let mut output = [0; 3];
    let mismatch = Error::LengthMismatch { input: 2, output: 3 };
    assert_eq!(gcm.encrypt_gather(&nonce, &[], &[b"a", b"b"], &mut output), Err(mismatch));
    assert_eq!(gcm.encrypt_gather(&[], &[], &[b"abc"], &mut output), Err(Error::NonceLength));
    assert_eq!(output, [0; 3]);
}
