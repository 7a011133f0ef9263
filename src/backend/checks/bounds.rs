//! No kernel touches a byte outside its buffers.

use std::vec::Vec;
use std::{ptr, slice, vec};

use super::variants;
use rondel::{Aes, Backend, Cbc, Ctr, Gcm, Packet, Xts};

/// Memory with an inaccessible page on both sides. It lives as long as the process.
fn guarded(at_least: usize) -> &'static mut [u8] {
    // SAFETY: `sysconf` has no preconditions.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let len = at_least.next_multiple_of(page);
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping overlaps nothing.
    let base =
        unsafe { libc::mmap(ptr::null_mut(), len + 2 * page, libc::PROT_NONE, flags, -1, 0) };
    assert_ne!(base, libc::MAP_FAILED);
    let start = base.wrapping_byte_add(page);
    // SAFETY: the range is inside the mapping, which nothing else uses.
    assert_eq!(unsafe { libc::mprotect(start, len, libc::PROT_READ | libc::PROT_WRITE) }, 0);
    // SAFETY: those bytes are now accessible and zero, and are never unmapped.
    unsafe { slice::from_raw_parts_mut(start.cast(), len) }
}

struct Modes {
    aes: Aes,
    ctr: Ctr,
    xts: Xts,
    gcm: Gcm,
    cbc: Cbc,
    #[cfg(feature = "gcm-siv")]
    siv: rondel::GcmSiv,
    #[cfg(feature = "ocb")]
    ocb: rondel::Ocb,
    #[cfg(feature = "wide")]
    wide: rondel::Rijndael<32>,
}

impl Modes {
    fn new(backend: Backend) -> Self {
        let key: Vec<u8> = (0..32).collect();
        Self {
            aes: Aes::with_backend(&key[..16], backend).unwrap(),
            ctr: Ctr::with_backend(&key[..16], backend).unwrap(),
            xts: Xts::with_backend(&key, backend).unwrap(),
            gcm: Gcm::with_backend(&key[..16], backend).unwrap(),
            cbc: Cbc::with_backend(&key[..16], backend).unwrap(),
            #[cfg(feature = "gcm-siv")]
            siv: rondel::GcmSiv::with_backend(&key[..16], backend).unwrap(),
            #[cfg(feature = "ocb")]
            ocb: rondel::Ocb::with_backend(&key[..16], backend).unwrap(),
            #[cfg(feature = "wide")]
            wide: rondel::Rijndael::with_backend(&key[..16], backend).unwrap(),
        }
    }

    /// Every kernel, both from `input` and in place. Returns a digest of the outputs.
    fn exercise(&self, input: &[u8], output: &mut [u8]) -> [u8; 16] {
        let Self { aes, ctr, xts, gcm, cbc, .. } = self;
        let mut digest = gcm.encryptor(&[9; 12]).unwrap();
        let skip = input.len() % 16;
        let (blocks_in, blocks_out) =
            (input[skip..].as_chunks().0, output[skip..].as_chunks_mut().0);
        aes.encrypt_blocks_to(blocks_in, blocks_out).unwrap();
        aes.decrypt_blocks(blocks_out);
        assert_eq!(blocks_in, blocks_out);
        cbc.encrypt_to(&[6; 16], &input[skip..], &mut output[skip..]).unwrap();
        digest.update_aad(&output[skip..]).unwrap();
        cbc.decrypt_to(&[7; 16], &input[skip..], &mut output[skip..]).unwrap();
        cbc.encrypt_sectors(&[[8; 16]; 3], &mut output[input.len() % 48..]).unwrap();
        digest.update_aad(&output[skip..]).unwrap();
        ctr.apply_to(&[1; 16], 0, input, output).unwrap();
        ctr.apply(&[2; 16], 3, output);
        #[cfg(feature = "wide")]
        {
            let wide = &self.wide;
            wide.apply_ctr(&[2; 32], 0, output);
            wide.decrypt_blocks(output[input.len() % 32..].as_chunks_mut().0);
        }
        digest.update_aad(output).unwrap();
        if input.len() >= 16 {
            xts.encrypt_unit_to(&[3; 16], input, output).unwrap();
            xts.decrypt_unit(&[4; 16], output).unwrap();
            digest.update_aad(output).unwrap();
        }
        let tag = gcm.encrypt_to(&[5; 12], input, input, output).unwrap();
        gcm.decrypt(&[5; 12], input, output, &tag).unwrap();
        digest.update_aad(&tag).unwrap();
        #[cfg(feature = "gcm-siv")]
        {
            let siv = &self.siv;
            let tag = siv.encrypt_to(&[5; 12], input, input, output).unwrap();
            siv.decrypt(&[5; 12], input, output, &tag).unwrap();
            digest.update_aad(&tag).unwrap();
        }
        #[cfg(feature = "ocb")]
        {
            let tag = self.ocb.encrypt_to(&[5; 12], input, input, output).unwrap();
            self.ocb.decrypt(&[5; 12], input, output, &tag).unwrap();
            digest.update_aad(&tag).unwrap();
        }
        // The first and the last packet touch the guards. Their lengths are equal if they can be.
        let (mut data, mut aad) = (&mut *output, &input[..input.len() % 64 + input.len() / 64]);
        if input.len() % 8 < 4 {
            aad = &input[input.len() - aad.len()..];
        }
        let mut packets = [4, 3, 2, 1].map(|left| {
            let own = data.split_off_mut(..data.len() / left).unwrap();
            Packet::new([6; 12], aad, own)
        });
        gcm.encrypt_batch(&mut packets).unwrap();
        gcm.decrypt_batch(&mut packets).unwrap();
        packets.iter().for_each(|packet| digest.update_aad(&packet.tag()).unwrap());
        digest.finish()
    }
}

const CANARY: u8 = 0xc5;
const CACHED: usize = crate::backend::counter::WORTH_CACHING;

/// Runs `len` bytes on every backend. Each pair of `gaps` gives the distances of the input and the
/// output from the lower guard, and then from the upper one.
fn check(
    backends: &[(Backend, Modes)],
    regions: &mut [&'static mut [u8]; 2],
    len: usize,
    gaps: &[[usize; 2]],
) {
    let data: Vec<u8> = (0..len).map(|i| (i % 253) as u8).collect();
    let expected = Modes::new(Backend::best()).exercise(&data, &mut vec![0; len]);
    let [input, output] = regions;
    for (backend, modes) in backends {
        for (gaps, upper) in gaps.iter().flat_map(|gaps| [(gaps, false), (gaps, true)]) {
            let [from, to] = gaps.map(|gap| if upper { input.len() - gap - len } else { gap });
            let around = to.saturating_sub(64)..(to + len + 64).min(output.len());
            input[from..][..len].copy_from_slice(&data);
            output[around.clone()].fill(CANARY);
            let digest = modes.exercise(&input[from..][..len], &mut output[to..][..len]);
            let mut outside = output[around.start..to].iter().chain(&output[to + len..around.end]);
            let intact = outside.all(|&byte| byte == CANARY) && input[from..][..len] == data;
            assert!(
                intact && digest == expected,
                "{backend}, length {len}, gaps {gaps:?}, upper {upper}"
            );
        }
    }
}

fn modes_per_backend() -> Vec<(Backend, Modes)> {
    variants().map(|backend| (backend, Modes::new(backend))).collect()
}

#[test]
fn every_length_stays_between_inaccessible_pages() {
    let (backends, mut regions) = (modes_per_backend(), [guarded(2 * CACHED), guarded(2 * CACHED)]);
    for len in (0..=1100).chain(CACHED..CACHED + 66) {
        check(&backends, &mut regions, len, &[[0, 0]]);
    }
}

#[test]
fn every_alignment_gives_the_same_bytes_and_spares_its_neighbours() {
    let (backends, mut regions) = (modes_per_backend(), [guarded(2 * CACHED), guarded(2 * CACHED)]);
    let gaps: Vec<_> = (0..64).flat_map(|gap| [[gap, 0], [0, gap], [gap, 63 - gap]]).collect();
    for len in [1, 16, 47, 64, 513, 1100] {
        check(&backends, &mut regions, len, &gaps);
    }
}
