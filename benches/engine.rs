//! Every mode, backend and key size, from 16 B to 256 MiB; key set-up; thread counts; the traits.
//!
//! The whole set takes about twenty minutes, so give a filter: `cargo bench -- 'ctr/128/.*/262144'`.

use std::hint::black_box;
use std::io;
use std::time::Duration;

use aes::cipher::{
    Array, BlockCipherEncrypt, BlockModeEncrypt, BlockSizeUser, KeyInit, KeyIvInit, StreamCipher,
};
use aes_gcm::AeadInOut;
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, Throughput};
use rondel::stream::{Secret, par_encrypt};
use rondel::{Aes, Backend, Ctr, Gcm, Sectors, Xts};

const SIZES: [usize; 7] = [16, 256, 1 << 10, 16 << 10, 256 << 10, 16 << 20, 256 << 20];
const IV: [u8; 16] = [7; 16];

type Group<'a> = BenchmarkGroup<'a, WallTime>;

fn key(bits: usize) -> Vec<u8> {
    (0..bits / 8).map(|i| i as u8).collect()
}

/// Times `work` on a buffer of `len` bytes that starts on a cache line.
fn measure(group: &mut Group<'_>, name: &str, len: usize, mut work: impl FnMut(&mut [u8])) {
    group.throughput(Throughput::BytesDecimal(len as u64)).bench_function(
        BenchmarkId::new(name, len),
        |bencher| {
            let mut memory = vec![1; len + 64];
            let aligned = memory.as_ptr().align_offset(64);
            bencher.iter(|| work(black_box(&mut memory[aligned..][..len])));
        },
    );
}

/// Every size on every backend, but main memory only on the best: it bounds no other.
fn sweep<K>(
    c: &mut Criterion,
    name: &str,
    set_up: impl Fn(Backend) -> K,
    work: impl Fn(&K, &mut [u8]),
) {
    let mut group = c.benchmark_group(name);
    for backend in Backend::available() {
        let keyed = set_up(backend);
        for len in SIZES.into_iter().filter(|&len| len <= 256 << 10 || backend == Backend::best()) {
            measure(&mut group, backend.name(), len, |data| work(&keyed, data));
        }
    }
}

fn modes(c: &mut Criterion) {
    for bits in [128, 192, 256] {
        let aes = |backend| Aes::with_backend(&key(bits), backend).unwrap();
        sweep(c, &format!("blocks-encrypt/{bits}"), aes, |aes, data| {
            aes.encrypt_blocks(data.as_chunks_mut().0)
        });
        sweep(c, &format!("blocks-decrypt/{bits}"), aes, |aes, data| {
            aes.decrypt_blocks(data.as_chunks_mut().0)
        });
        let ctr = |backend| Ctr::with_backend(&key(bits), backend).unwrap();
        sweep(c, &format!("ctr/{bits}"), ctr, |ctr, data| ctr.apply(&IV, 0, data));
        let gcm = |backend| Gcm::with_backend(&key(bits), backend).unwrap();
        sweep(c, &format!("gcm-encrypt/{bits}"), gcm, |gcm, data| {
            _ = black_box(gcm.encrypt(&IV[..12], &[], data))
        });
        // Decryption cannot be repeated in place, so it follows an encryption.
        sweep(c, &format!("gcm-round-trip/{bits}"), gcm, |gcm, data| {
            let tag = gcm.encrypt(&IV[..12], &[], data).unwrap();
            gcm.decrypt(&IV[..12], &[], data, &tag).unwrap();
        });
    }
    for (bits, size) in [(128, 512), (128, 4096), (256, 512), (256, 4096)] {
        let xts = |backend| Xts::with_backend(&key(2 * bits), backend).unwrap();
        let sectors = |data: &[u8]| Sectors::sequential(data.len().min(size), 0).unwrap();
        sweep(c, &format!("xts{size}-encrypt/{bits}"), xts, |xts, data| {
            xts.encrypt_sectors(sectors(data), data).unwrap()
        });
        sweep(c, &format!("xts{size}-decrypt/{bits}"), xts, |xts, data| {
            xts.decrypt_sectors(sectors(data), data).unwrap()
        });
    }
}

fn key_set_up(c: &mut Criterion) {
    for (backend, bits) in
        Backend::available().flat_map(|backend| [128, 192, 256].map(|bits| (backend, bits)))
    {
        let (mut group, key, long) =
            (c.benchmark_group(format!("set-up/{bits}/{backend}")), key(bits), key(2 * bits));
        group.bench_function("aes", |b| b.iter(|| Aes::with_backend(black_box(&key), backend)));
        group.bench_function("ctr", |b| b.iter(|| Ctr::with_backend(black_box(&key), backend)));
        group.bench_function("gcm", |b| b.iter(|| Gcm::with_backend(black_box(&key), backend)));
        if bits != 192 {
            group
                .bench_function("xts", |b| b.iter(|| Xts::with_backend(black_box(&long), backend)));
        }
    }
}

fn threads(c: &mut Criterion) {
    let (key, sectors) = (key(256), Sectors::sequential(4096, 0).unwrap());
    let (ctr, xts, secret) =
        (Ctr::new(&key).unwrap(), Xts::new(&key).unwrap(), Secret::key(&key).unwrap());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    for count in (1..=cores).filter(|count| count.is_power_of_two() || *count == cores) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap();
        let mut group = c.benchmark_group(format!("threads/{count}"));
        for len in [1 << 20, 4 << 20, 16 << 20, 256 << 20] {
            measure(&mut group, "ctr", len, |data| pool.install(|| ctr.par_apply(&IV, 0, data)));
            measure(&mut group, "xts", len, |data| {
                pool.install(|| xts.par_encrypt_sectors(sectors, data)).unwrap()
            });
            measure(&mut group, "stream", len, |data| {
                pool.install(|| par_encrypt(&*data, io::sink(), &secret)).unwrap()
            });
        }
    }
}

/// The same calls on rondel's types and on RustCrypto's.
fn traits<A, C, G>(c: &mut Criterion, name: &str)
where
    A: KeyInit + BlockCipherEncrypt + BlockSizeUser,
    C: KeyIvInit + StreamCipher,
    G: KeyInit + AeadInOut,
{
    let (key, len) = (key(128), 256 << 10);
    let (aes, gcm) = (A::new_from_slice(&key).unwrap(), G::new_from_slice(&key).unwrap());
    let (mut ctr, mut cbc) = (
        C::new_from_slices(&key, &IV).unwrap(),
        cbc::Encryptor::<A>::new_from_slices(&key, &IV).unwrap(),
    );
    let mut run = |mode: &str, work: &mut dyn FnMut(&mut [u8])| {
        measure(&mut c.benchmark_group(format!("{mode}/128")), name, len, work)
    };
    run("ctr", &mut |data| ctr.apply_keystream(data));
    run("blocks-encrypt", &mut |data| aes.encrypt_blocks(Array::slice_as_chunks_mut(data).0));
    run("cbc-encrypt", &mut |data| cbc.encrypt_blocks(Array::slice_as_chunks_mut(data).0));
    run("gcm-encrypt", &mut |data| {
        _ = black_box(gcm.encrypt_inout_detached(&Array::default(), &[], data.into()))
    });
}

fn main() {
    let brief = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    let mut c = brief.sample_size(20).configure_from_args();
    modes(&mut c);
    traits::<rondel::Aes128, rondel::Aes128Ctr, rondel::Aes128Gcm>(&mut c, "traits");
    traits::<aes::Aes128, ctr::Ctr128BE<aes::Aes128>, aes_gcm::Aes128Gcm>(&mut c, "rustcrypto");
    key_set_up(&mut c);
    threads(&mut c);
    c.final_summary();
}
