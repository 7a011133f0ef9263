//! The speed of calls into the shared library, over that of the same calls from Rust. They take turns.
//!
//! `cargo build --release && cargo bench`, on Linux.

use std::ffi::{CStr, CString, c_int, c_void};
use std::hint::black_box;
use std::ptr::{null, null_mut};
use std::time::Instant;

use shared::rondel::{Aes, Cbc, Ctr, Gcm, GcmSiv, Ocb, Sectors, Xts};

type Handle = *mut c_void;
type New = unsafe extern "C" fn(*const u8, usize, *mut Handle) -> c_int;
type CtrApply = unsafe extern "C" fn(Handle, *const u8, u64, *const u8, *mut u8, usize) -> c_int;
type XtsEncrypt = unsafe extern "C" fn(Handle, u64, usize, *const u8, *mut u8, usize) -> c_int;
type WithBlock = unsafe extern "C" fn(Handle, *const u8, *const u8, *mut u8, usize) -> c_int;
type Blocks = unsafe extern "C" fn(Handle, *const u8, *mut u8, usize) -> c_int;
type Encrypt = unsafe extern "C" fn(
    Handle,
    *const u8,
    usize,
    *const u8,
    usize,
    *const u8,
    *mut u8,
    usize,
    *mut u8,
) -> c_int;

/// # Safety
///
/// `F` must be the type of the library's function with this name.
unsafe fn function<F>(name: &CStr) -> F {
    let path = std::env::current_exe().unwrap().with_file_name("../librondel.so");
    let path = CString::new(path.into_os_string().into_encoded_bytes()).unwrap();
    // SAFETY: both are C strings, and the caller vouches for the type.
    unsafe {
        let address = libc::dlsym(libc::dlopen(path.as_ptr(), libc::RTLD_NOW), name.as_ptr());
        assert!(!address.is_null(), "build the library first");
        std::mem::transmute_copy(&address)
    }
}

fn handle(constructor: &CStr, key: &[u8]) -> Handle {
    let mut handle = null_mut();
    // SAFETY: every constructor has this type, and the pointers are valid.
    let code = unsafe { function::<New>(constructor)(key.as_ptr(), key.len(), &raw mut handle) };
    assert_eq!(code, 0);
    handle
}

fn race(name: &str, rust: impl Fn(&mut [u8]), c: impl Fn(*mut u8, usize) -> c_int) {
    fn time(data: &mut [u8], call: impl Fn(&mut [u8])) -> f64 {
        let start = Instant::now();
        (0..(4 << 20) / data.len()).for_each(|_| call(black_box(data)));
        start.elapsed().as_secs_f64()
    }
    let mut memory = vec![0; 300 << 10];
    let start = memory.as_ptr().align_offset(4096);
    let ratios = [1 << 10, 4 << 10, 16 << 10, 256 << 10].map(|len| {
        let data = &mut memory[start..][..len];
        let mut ratios: Vec<f64> = (0..301)
            .map(|_| {
                time(data, &rust)
                    / time(data, |data| assert_eq!(c(data.as_mut_ptr(), data.len()), 0))
            })
            .collect();
        ratios.sort_by(f64::total_cmp);
        format!("{:.2}", ratios[ratios.len() / 2])
    });
    println!("| {name} | {} |", ratios.join(" | "));
}

fn main() {
    let (key, iv, nonce): (Vec<u8>, _, _) = ((0..64).collect(), [1; 16], [2; 12]);
    let short = &key[..32];
    println!("| AES-256 | 1 KiB | 4 KiB | 16 KiB | 256 KiB |\n|---|--:|--:|--:|--:|");
    // SAFETY: these are the types in the header.
    let (ctr_apply, xts_encrypt) = unsafe {
        (
            function::<CtrApply>(c"rondel_ctr_apply"),
            function::<XtsEncrypt>(c"rondel_xts_encrypt_sectors"),
        )
    };

    let (ctr, theirs) = (Ctr::new(short).unwrap(), handle(c"rondel_ctr_new", short));
    // SAFETY: `race` gives a valid buffer.
    let c = |data: *mut u8, len| unsafe { ctr_apply(theirs, iv.as_ptr(), 0, data, data, len) };
    race("CTR", |data| ctr.apply(black_box(&iv), black_box(0), data), c);

    let (xts, theirs) = (Xts::new(&key).unwrap(), handle(c"rondel_xts_new", &key));
    let sectors = || Sectors::dm_crypt(black_box(512), black_box(0)).unwrap();
    // SAFETY: `race` gives a valid buffer.
    let c = |data: *mut u8, len| unsafe { xts_encrypt(theirs, 0, 512, data, data, len) };
    race("XTS", |data| xts.encrypt_sectors(sectors(), data).unwrap(), c);

    // SAFETY: these are the types in the header.
    let (xts_unit, cbc_decrypt, blocks) = unsafe {
        (
            function::<WithBlock>(c"rondel_xts_encrypt"),
            function::<WithBlock>(c"rondel_cbc_decrypt"),
            function::<Blocks>(c"rondel_aes_encrypt_blocks"),
        )
    };
    // SAFETY: `race` gives a valid buffer.
    let c = |data: *mut u8, len| unsafe { xts_unit(theirs, iv.as_ptr(), data, data, len) };
    race("XTS, one unit", |data| xts.encrypt_unit(black_box(&iv), data).unwrap(), c);

    let (cbc, theirs) = (Cbc::new(short).unwrap(), handle(c"rondel_cbc_new", short));
    // SAFETY: `race` gives a valid buffer.
    let c = |data: *mut u8, len| unsafe { cbc_decrypt(theirs, iv.as_ptr(), data, data, len) };
    race("CBC decryption", |data| cbc.decrypt(black_box(&iv), data).unwrap(), c);

    let (aes, theirs) = (Aes::new(short).unwrap(), handle(c"rondel_aes_new", short));
    // SAFETY: `race` gives a valid buffer.
    let c = |data: *mut u8, len| unsafe { blocks(theirs, data, data, len) };
    race("Blocks", |data| aes.encrypt_blocks(data.as_chunks_mut().0), c);

    let sealing = |constructor, name| {
        // SAFETY: all three modes have this type.
        let (theirs, encrypt) = (handle(constructor, short), unsafe { function::<Encrypt>(name) });
        // SAFETY: `race` gives a valid buffer, and the other pointers are valid too.
        move |data: *mut u8, len| unsafe {
            encrypt(theirs, nonce.as_ptr(), 12, null(), 0, data, data, len, [0; 16].as_mut_ptr())
        }
    };
    let (gcm, siv) = (Gcm::new(short).unwrap(), GcmSiv::new(short).unwrap());
    let rust = |data: &mut [u8]| {
        _ = black_box(gcm.encrypt(black_box(&nonce), black_box(&[]), data).unwrap())
    };
    race("GCM", rust, sealing(c"rondel_gcm_new", c"rondel_gcm_encrypt"));
    let rust = |data: &mut [u8]| {
        _ = black_box(siv.encrypt(black_box(&nonce), black_box(&[]), data).unwrap())
    };
    race("GCM-SIV", rust, sealing(c"rondel_gcm_siv_new", c"rondel_gcm_siv_encrypt"));
    let ocb = Ocb::new(short).unwrap();
    let rust = |data: &mut [u8]| {
        _ = black_box(ocb.encrypt(black_box(&nonce), black_box(&[]), data).unwrap())
    };
    race("OCB", rust, sealing(c"rondel_ocb_new", c"rondel_ocb_encrypt"));
}
