//! Keys, GHASH powers and cached counter state are gone after a drop. Each test first shows that
//! it can see them before.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::vec::Vec;
use std::{format, vec};

use super::{own_copy, variants};
use crate::backend::{AesKey, Block, HashSeed, Powers, Scratch};
#[cfg(feature = "wide")]
use rondel::Rijndael;
use rondel::algebra::{GAMMA, Reference, Ring, phi};
use rondel::{Aes, Backend, Cbc, Ctr, Gcm, Xts};

/// What is in memory now, whatever the compiler believes about it.
fn peek<T>(place: &MaybeUninit<T>) -> Vec<u8> {
    let start = black_box(place.as_ptr().cast::<u8>());
    // SAFETY: the bytes are allocated, and `black_box` makes the compiler take them as written.
    (0..size_of::<T>()).map(|i| unsafe { start.add(i).read_volatile() }).collect()
}

/// The bytes of a value before and after it is dropped where it lies.
fn around_drop<T>(value: T) -> [Vec<u8>; 2] {
    let mut place = MaybeUninit::new(value);
    let before = peek(&place);
    // SAFETY: it was initialised above, and is not used as a `T` again.
    unsafe { place.assume_init_drop() };
    [before, peek(&place)]
}

pub(super) fn count(memory: &[u8], secrets: &[Block]) -> usize {
    secrets.iter().filter(|&secret| memory.windows(16).any(|window| window == secret)).count()
}

fn assert_wiped<T>(what: &str, value: T, secrets: &[Block]) {
    let [before, after] = around_drop(value);
    assert_eq!([count(&before, secrets), count(&after, secrets)], [secrets.len(), 0], "{what}");
}

pub(super) fn key() -> Vec<u8> {
    (0..64).map(|i| 3 * i + 1).collect()
}

pub(super) fn round_keys(key: &[u8]) -> Vec<Block> {
    Reference::new(key).unwrap().round_keys().iter().map(|key| key.to_block()).collect()
}

#[test]
fn round_keys_are_wiped_on_drop() {
    let key = key();
    let (first, second) = (round_keys(&key[..32]), round_keys(&key[32..]));
    assert_wiped("Reference", Reference::new(&key[..32]).unwrap(), &first);
    for backend in variants() {
        let mut both_ways = first.clone();
        both_ways
            .extend(first[1..14].iter().map(|&k| (GAMMA.pow(3) * Ring::from_block(k)).to_block()));
        assert_wiped(
            &format!("Aes, {backend}"),
            Aes::with_backend(&key[..32], backend).unwrap(),
            &both_ways,
        );
        assert_wiped(
            &format!("Ctr, {backend}"),
            Ctr::with_backend(&key[..32], backend).unwrap(),
            &first,
        );
        assert_wiped(
            &format!("Gcm, {backend}"),
            Gcm::with_backend(&key[..32], backend).unwrap(),
            &first,
        );
        both_ways.extend(&second);
        assert_wiped(
            &format!("Xts, {backend}"),
            Xts::with_backend(&key, backend).unwrap(),
            &both_ways,
        );
    }
}

/// Padding takes on what lay on the stack, so the stack is soiled before the value is made.
fn assert_blank<T>(what: &str, make: impl Fn() -> T, references: usize) {
    #[inline(never)]
    fn soil_stack() {
        black_box(&mut [0xa5u8; DEPTH]);
    }
    soil_stack();
    let [before, after] = around_drop(black_box(&make as &dyn Fn() -> T)());
    let words = |bytes: &[u8]| {
        bytes.chunks(size_of::<usize>()).filter(|word| word.iter().any(|&byte| byte != 0)).count()
    };
    assert!(words(&before) > references, "{what} was blank to begin with");
    assert_eq!(words(&after), references, "{what} keeps {after:02x?}");
}

fn assert_blank_with_clones<T: Clone>(what: &str, make: impl Fn() -> T) {
    assert_blank(what, &make, 0);
    assert_blank(&format!("a clone of {what}"), || make().clone(), 0);
}

#[test]
fn no_byte_of_a_keyed_type_survives_its_drop() {
    let key = key();
    for backend in variants() {
        let name = |name: &str| format!("{name} on {backend}");
        for key in [&key[..16], &key[..24], &key[..32]] {
            assert_blank_with_clones(&name("Aes"), || Aes::with_backend(key, backend).unwrap());
            assert_blank_with_clones(&name("Cbc"), || Cbc::with_backend(key, backend).unwrap());
            assert_blank_with_clones(&name("Ctr"), || Ctr::with_backend(key, backend).unwrap());
            #[cfg(feature = "wide")]
            assert_blank_with_clones(&name("Rijndael"), || {
                Rijndael::<24>::with_backend(key, backend).unwrap()
            });
            assert_blank_with_clones(&name("Gcm"), || Gcm::with_backend(key, backend).unwrap());
        }
        assert_blank_with_clones(&name("Xts"), || Xts::with_backend(&key, backend).unwrap());
        #[cfg(feature = "gcm-siv")]
        assert_blank_with_clones(&name("GcmSiv"), || {
            rondel::GcmSiv::with_backend(&key[..32], backend).unwrap()
        });
        #[cfg(feature = "ocb")]
        assert_blank_with_clones(&name("Ocb"), || {
            rondel::Ocb::with_backend(&key[..32], backend).unwrap()
        });
        let gcm = Gcm::with_backend(&key[..16], backend).unwrap();
        assert_blank(&name("GcmEncryptor"), || gcm.encryptor(&[1; 16]).unwrap(), 1);
        assert_blank(&name("the decryptor"), || gcm.unverified_decryptor(&[1; 16]).unwrap(), 1);
    }
    // What stays is the number of rounds.
    assert_blank("Reference", || Reference::new(&key[..16]).unwrap().clone(), 1);
}

#[test]
#[cfg(feature = "rustcrypto")]
fn no_byte_of_a_type_with_rustcrypto_traits_survives_its_drop() {
    use cipher::{KeyInit, KeyIvInit};
    let key = &[7; 16].into();
    assert_blank_with_clones("Aes128", || rondel::Aes128::new(key));
    assert_blank_with_clones("Aes128Ctr", || rondel::Aes128Ctr::new(key, key));
    assert_blank_with_clones("Aes128Enc", || rondel::compat::aes::Aes128Enc::new(key));
    assert_blank_with_clones("Aes128Dec", || rondel::compat::aes::Aes128Dec::new(key));
    assert_blank_with_clones("CtrCore", || {
        use rondel::compat::ctr::{CtrCore, flavors};
        CtrCore::<rondel::Aes128, flavors::Ctr32BE>::new(key, key)
    });
    assert_blank_with_clones("Aes128Gcm", || rondel::Aes128Gcm::new(key));
}

/// The powers that `backend` computes for a message of so many `blocks`.
pub(super) fn powers(backend: Backend, key: &[u8], blocks: usize) -> Vec<Block> {
    powers_from(
        backend,
        HashSeed::Keys(&own_copy(backend).expand(AesKey::new(key).unwrap())),
        blocks,
    )
}

pub(super) fn powers_from(backend: Backend, seed: HashSeed<'_>, blocks: usize) -> Vec<Block> {
    let mut powers = Powers::new();
    own_copy(backend).powers(seed, blocks, &mut powers);
    let [plain, folded] = powers.run(powers.count()).entries(16 * powers.count());
    let entries = plain.as_chunks().0.iter().chain(folded.as_chunks().0);
    let found: Vec<Block> = entries.copied().filter(|&entry| entry != [0; 16]).collect();
    assert!(!found.is_empty(), "{backend}");
    assert_wiped("Powers", powers, &found);
    found
}

/// Looks for secrets in each block of memory as it is freed, on the thread that asks.
struct Inspecting;

std::thread_local! {
    static SOUGHT: Cell<&'static [Block]> = const { Cell::new(&[]) };
    /// The bytes freed, and the secrets found in them.
    static FREED: Cell<[usize; 2]> = const { Cell::new([0; 2]) };
}

// SAFETY: every call is passed on to the system allocator.
unsafe impl GlobalAlloc for Inspecting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller meets the same requirements as the system allocator has.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        if let sought @ [_, ..] = SOUGHT.get() {
            // SAFETY: the block is still allocated, and `black_box` makes the compiler take it as written.
            let block = unsafe { std::slice::from_raw_parts(black_box(start), layout.size()) };
            let [bytes, found] = FREED.get();
            FREED.set([bytes + block.len(), found + count(block, sought)]);
        }
        // SAFETY: the caller meets the same requirements as the system allocator has.
        unsafe { System.dealloc(start, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Inspecting = Inspecting;

/// The bytes that dropping `value` frees, and how many of the `secrets` are left in them.
fn freed<T>(value: T, secrets: &'static [Block]) -> [usize; 2] {
    SOUGHT.set(secrets);
    drop(value);
    SOUGHT.set(&[]);
    FREED.take()
}

#[test]
fn ghash_powers_are_wiped_on_drop() {
    for backend in variants() {
        let gcm = Gcm::with_backend(&key()[..16], backend).unwrap();
        for nonce in [[0; 12], [1; 12]] {
            gcm.encrypt(&nonce, &[], &mut []).unwrap();
        }
        let powers = &*powers(backend, &key()[..16], usize::MAX).leak();
        for gcm in [gcm.clone(), gcm] {
            if cfg!(feature = "std") {
                assert_eq!(freed(black_box(powers.to_vec()), powers)[1], powers.len(), "control");
                assert_eq!(freed(gcm, powers), [size_of::<Powers>(), 0], "{backend}");
            } else {
                assert_wiped(backend.name(), gcm, powers);
            }
        }
    }
}

#[test]
#[cfg_attr(not(release), ignore = "needs --release")]
fn a_first_message_leaves_no_ghash_power_on_the_stack() {
    let backends = variants().filter(|backend| backend.is_constant_time());
    for (backend, len) in backends.flat_map(|backend| [(backend, 64), (backend, 1420)]) {
        let gcm = Gcm::with_backend(&key()[..16], backend).unwrap();
        let powers = powers(backend, &key()[..16], len / 16 + 2);
        let left = residue(&mut || _ = gcm.encrypt(&[0; 12], &[], &mut vec![0; len]));
        assert_eq!(count(&left, &powers), 0, "{backend}, {len} bytes");
    }
}

#[test]
fn scratch_space_is_wiped_on_drop() {
    let secrets: Vec<Block> = (1..=256u128).map(|n| (!n).to_le_bytes()).collect();
    let mut scratch = Scratch::new();
    secrets.iter().for_each(|&secret| scratch.push(secret));
    assert_wiped("Scratch", scratch, &secrets);
}

const DEPTH: usize = 64 << 10;

#[inline(never)]
fn clear_stack() {
    black_box(&mut [0u8; DEPTH]);
}

#[inline(never)]
fn read_stack() -> Vec<u8> {
    peek(black_box(&MaybeUninit::<[u8; DEPTH]>::uninit()))
}

/// What `work` leaves on the stack.
#[inline(never)]
pub(super) fn residue(work: &mut dyn FnMut()) -> Vec<u8> {
    clear_stack();
    black_box(work)();
    read_stack()
}

#[test]
#[cfg_attr(not(release), ignore = "needs --release")]
fn key_set_up_leaves_no_round_key_on_the_stack() {
    let key = key();
    let secrets = [round_keys(&key[..32]), round_keys(&key[32..])].concat();
    for backend in variants() {
        let bare = residue(&mut || {
            _ = black_box(&crate::mode::Schedule::new(&key[..32], own_copy(backend)))
        });
        assert!(count(&bare, &secrets) > 0, "the control must be found");

        let assert_clean = |what: &str, set_up: &mut dyn FnMut()| {
            assert_eq!(count(&residue(set_up), &secrets), 0, "{what} on {backend}");
        };
        assert_clean("Aes", &mut || _ = black_box(&Aes::with_backend(&key[..32], backend)));
        assert_clean("Cbc", &mut || _ = black_box(&Cbc::with_backend(&key[..32], backend)));
        assert_clean("Ctr", &mut || _ = black_box(&Ctr::with_backend(&key[..32], backend)));
        assert_clean("Gcm", &mut || _ = black_box(&Gcm::with_backend(&key[..32], backend)));
        #[cfg(feature = "gcm-siv")]
        assert_clean("GcmSiv", &mut || {
            _ = black_box(&rondel::GcmSiv::with_backend(&key[..32], backend))
        });
        assert_clean("Xts", &mut || _ = black_box(&Xts::with_backend(&key, backend)));
        // With a key as wide as the block, the schedule starts as AES's does.
        #[cfg(feature = "wide")]
        assert_clean("Rijndael", &mut || {
            _ = black_box(&Rijndael::<32>::with_backend(&key[..32], backend))
        });
    }
}

#[test]
#[cfg(feature = "rustcrypto")]
#[cfg_attr(not(release), ignore = "needs --release")]
fn set_up_through_the_traits_leaves_no_round_key_on_the_stack() {
    use cipher::{KeyInit, KeyIvInit};

    use rondel::compat::aes::{Aes256, Aes256Dec, Aes256Enc};
    let key = &key()[..32].try_into().unwrap();
    let (secrets, forward) = (round_keys(key as &cipher::Key<Aes256>), Aes256Enc::new(key));
    let assert_clean = |what: &str, set_up: &mut dyn FnMut()| {
        assert_eq!(count(&residue(set_up), &secrets), 0, "{what}");
    };
    assert_clean("Aes256", &mut || _ = black_box(&Aes256::new(key)));
    assert_clean("Aes256Enc", &mut || _ = black_box(&Aes256Enc::new(key)));
    assert_clean("Aes256Dec", &mut || _ = black_box(&Aes256Dec::new(key)));
    assert_clean("from", &mut || _ = black_box(&Aes256::from(&forward)));
    assert_clean("Aes256Ctr", &mut || _ = black_box(&rondel::Aes256Ctr::new(key, &[0; 16].into())));
    assert_clean("Aes256Gcm", &mut || _ = black_box(&rondel::Aes256Gcm::new(key)));
    #[cfg(feature = "gcm-siv")]
    assert_clean("Aes256GcmSiv", &mut || {
        _ = black_box(&rondel::compat::aes_gcm_siv::Aes256GcmSiv::new(key))
    });
}

#[test]
#[cfg(feature = "wide")]
#[cfg_attr(not(release), ignore = "needs --release")]
fn wide_ctr_leaves_no_copy_of_its_keys_on_the_stack() {
    let (key, mut data) = (key(), vec![0; 1000]);
    let secrets = round_keys(&key[..32]);
    for backend in variants() {
        let cipher = Rijndael::<32>::with_backend(&key[..32], backend).unwrap();
        let left = residue(&mut || cipher.apply_ctr(&[0; 32], 0, &mut data));
        // A spilled register or two may stay.
        assert!(count(&left, &secrets) <= 2, "{backend}");
    }
}

/// The table of `counter.rs` for the counters 0 to 255, from the ring.
fn counter_table(key: &[u8]) -> Vec<Block> {
    let reference = Reference::new(key).unwrap();
    let k = reference.round_keys();
    let two_rounds = |counter: u128| {
        let round = |m: Ring, t: usize| GAMMA * m.substitute(phi).shift_rows() + k[t];
        round(round(Ring::from_block(counter.to_be_bytes()) + k[0], 1), 2)
    };
    (1..256).map(|low| (two_rounds(low) + two_rounds(0)).to_block()).collect()
}

#[test]
fn the_counter_cache_does_not_outlive_its_call() {
    let (key, mut data) = (key(), vec![0; 32 << 10]);
    let table = counter_table(&key[..16]);
    let leaked = residue(&mut || {
        let mut scratch = Scratch::new();
        table.iter().for_each(|&entry| scratch.push(entry));
        black_box(&std::mem::ManuallyDrop::new(scratch));
    });
    assert!(count(&leaked, &table) > 200, "the control must be found");

    for backend in variants() {
        let [ours, other] = [&key[..16], &key[16..32]].map(|key| {
            let (ctr, gcm) = (
                Ctr::with_backend(key, backend).unwrap(),
                Gcm::with_backend(key, backend).unwrap(),
            );
            let after_ctr = residue(&mut || ctr.apply(&[0; 16], 0, &mut data));
            [after_ctr, residue(&mut || _ = gcm.encrypt(&[0; 12], &[], &mut data))]
        });
        for (ours, other) in ours.iter().zip(&other) {
            assert_eq!(count(ours, &table), 0, "{backend}");
            // Bit planes cannot be searched for. Spilled registers stay, but a table has 4 KiB.
            let keyed = ours.iter().zip(other).filter(|(a, b)| a != b).count();
            assert!(keyed < 2048, "{backend} leaves {keyed} bytes that depend on the key");
        }
    }
}
