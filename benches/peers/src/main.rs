//! Races rondel against its peers. `benches/peers/run` starts it with the right environment for
//! each suite.

#![cfg_attr(not(feature = "native"), allow(dead_code, unused_variables))]

#[cfg(feature = "native")]
mod c_library;
#[cfg(feature = "native")]
mod ceiling;
mod job;
mod messages;
#[cfg(feature = "native")]
mod native;
mod race;
mod rust;
#[cfg(feature = "native")]
mod timing;

use rondel::Backend;

use job::{AAD, Job, Mode, Work};
use race::{Entrant, Role, table};

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

fn entrant(
    name: &'static str,
    role: Role,
    set_up: impl Fn(Job) -> Option<Work> + 'static,
) -> Entrant {
    Entrant { name, role, set_up: Box::new(set_up) }
}

fn ours(role: Role, backend: Backend) -> Entrant {
    entrant(backend.name(), role, move |job| rust::rondel(job, backend))
}

fn jobs(modes: &[Mode], bits: &[usize], lens: &[usize]) -> Vec<Job> {
    let of = |mode, len| {
        bits.iter().map(move |&bits| Job {
            mode,
            bits,
            len,
            aad: &[],
            apart: false,
            packets: false,
        })
    };
    modes.iter().flat_map(|&mode| lens.iter().flat_map(move |&len| of(mode, len))).collect()
}

/// One backend against one peer, on CTR.
fn duel(name: &str, peer: Entrant, bits: &[usize]) {
    let title = format!("`{name}` against {}", peer.name);
    match name.parse() {
        Ok(backend) => table(
            &title,
            &[ours(Role::Subject, backend), peer],
            jobs(&[Mode::Ctr], bits, &[256 * KIB]),
        ),
        Err(error) => println!("### {title}\n\nSkipped: {error}\n"),
    }
}

/// Every mode, direction and size.
fn all_jobs() -> Vec<Job> {
    let both = [128, 256];
    let sizes = [64, 200, 256, 511, KIB, 1420, 4 * KIB, 16 * KIB, 256 * KIB];
    let xts =
        |size, lens: &[usize]| jobs(&[Mode::XtsEncrypt(size), Mode::XtsDecrypt(size)], &both, lens);
    [
        jobs(&[Mode::Ctr], &both, &sizes),
        xts(64, &[64]),
        xts(512, &[512, 256 * KIB]),
        xts(4096, &[4096, 256 * KIB]),
        jobs(&[Mode::GcmEncrypt, Mode::GcmDecrypt], &both, &sizes),
    ]
    .concat()
}

/// CBC, a key for each message, and packets. They are raced on the backends with AES instructions.
fn everyday_jobs() -> Vec<Job> {
    let (both, gcm) = ([128, 256], [Mode::GcmEncrypt, Mode::GcmDecrypt]);
    let packets = jobs(&gcm, &both, &[333, 576, KIB, 1420]);
    [
        jobs(&[Mode::CbcEncrypt(16 * KIB), Mode::CbcEncrypt(512)], &both, &[16 * KIB]),
        jobs(&[Mode::CbcDecrypt], &both, &[16 * KIB]),
        jobs(&[Mode::GcmNewKey], &both, &[64, 1420, 16 * KIB]),
        jobs(&gcm, &both, &[333, 576, 700]),
        packets.into_iter().map(|job| Job { aad: AAD, ..job }).collect(),
    ]
    .concat()
}

/// Data that no cache holds, in place and from one buffer to another.
fn bulk_jobs() -> Vec<Job> {
    let of = |modes: &[Mode]| jobs(modes, &[128, 256], &[128 * MIB]);
    let in_place = of(&[Mode::Ctr, Mode::XtsEncrypt(4096), Mode::GcmEncrypt]);
    let apart = in_place.iter().map(|&job| Job { apart: true, ..job }).collect();
    [in_place, apart, of(&[Mode::GcmDecrypt])].concat()
}

fn ocb_jobs() -> Vec<Job> {
    jobs(&[Mode::OcbEncrypt, Mode::OcbDecrypt], &[128, 256], &[64, 1408, 16 * KIB, 256 * KIB])
}

fn packet_jobs() -> Vec<Job> {
    let single =
        jobs(&[Mode::GcmEncrypt, Mode::GcmDecrypt], &[128, 256], &[20, 64, 160, 0, 576, 1200]);
    single.into_iter().map(|job| Job { aad: AAD, packets: true, ..job }).collect()
}

fn gcm_siv_jobs() -> Vec<Job> {
    let sizes = [64, 512, 1420, 4 * KIB, 16 * KIB, 256 * KIB];
    jobs(&[Mode::GcmSivEncrypt, Mode::GcmSivDecrypt], &[128, 256], &sizes)
}

/// A backend against the peers, held to its instructions. `run` has masked OpenSSL and AWS-LC.
#[cfg(feature = "native")]
fn against_all(name: &str) {
    use native::Level::{Avx2, Best, Sse, Vaes256};
    let backend = match name.parse() {
        Ok(backend) => backend,
        Err(error) => return println!("### {name}\n\nSkipped: {error}\n"),
    };
    let features = [c"intel-avx512", c"intel-vaes-vpclmul", c"intel-aesni", c"intel-pclmul"];
    let (bits, masked, levels) = match name {
        "vaes512" => (512, 0, &[("ipsec-mb", Best)][..]),
        "vaes256" => (256, 1, &[("ipsec-mb", Vaes256)][..]),
        "aesni" => (128, 2, &[("ipsec-mb", Sse), ("ipsec-mb AVX2", Avx2)][..]),
        _ => (0, 4, &[][..]),
    };
    features[..masked].iter().for_each(|feature| native::gcrypt_without(feature));
    let mut entrants = vec![
        entrant("rondel", Role::Subject, move |job| rust::rondel(job, backend)),
        entrant("OpenSSL", Role::Peer, native::openssl),
        entrant("AWS-LC", Role::Peer, native::aws_lc),
        entrant("libgcrypt", Role::Peer, native::gcrypt),
    ];
    for &(name, level) in levels {
        entrants.push(entrant(name, Role::Peer, move |job| native::ipsec_mb(job, level)));
    }
    // These three cannot be masked. ring uses 256-bit VAES at most.
    let is_best = backend == Backend::best();
    entrants.extend((bits >= 256).then(|| entrant("ring", Role::Peer, native::ring)));
    entrants.extend(is_best.then(|| entrant("RustCrypto", Role::Peer, rust::rustcrypto)));
    entrants.extend(is_best.then(|| entrant("rscrypto", Role::Peer, rust::rscrypto)));
    entrants.extend(
        (bits > 0)
            .then(|| entrant("Ceiling", Role::Ceiling, move |job| ceiling::of_job(job, bits))),
    );
    let everyday = if bits > 0 {
        [everyday_jobs(), gcm_siv_jobs(), ocb_jobs(), bulk_jobs()].concat()
    } else {
        Vec::new()
    };
    table(name, &entrants, [all_jobs(), everyday].concat());
    if bits > 0 {
        // A batch is raced against loops of single calls, of which rondel's is one.
        entrants.retain(|entrant| entrant.role != Role::Ceiling);
        entrants[0] = Entrant { name: "rondel, single", ..ours(Role::Peer, backend) };
        entrants.insert(
            0,
            entrant("rondel", Role::Subject, move |job| rust::rondel_batch(job, backend)),
        );
        table(name, &entrants, packet_jobs());
    }
}

fn parallel() {
    let portable = "bitsliced".parse().expect("it runs everywhere");
    let large = [64 * KIB, MIB, 2 * MIB, 4 * MIB, 16 * MIB, 256 * MIB];
    for (backend, lens) in
        [(Backend::best(), &large[..]), (portable, &[64 * KIB, 256 * KIB, 4 * MIB])]
    {
        let entrants = [
            entrant("parallel", Role::Subject, move |job| rust::rondel_parallel(job, backend)),
            entrant("serial", Role::Peer, move |job| rust::rondel(job, backend)),
        ];
        let title = format!("`{backend}` on {} threads against one", rayon::current_num_threads());
        table(&title, &entrants, jobs(&[Mode::Ctr, Mode::OcbEncrypt], &[256], lens));
    }
}

#[cfg(feature = "native")]
fn c_library() {
    let entrants = [
        entrant("rondel", Role::Subject, c_library::gcm),
        entrant("ipsec-mb", Role::Peer, |job| native::ipsec_mb(job, native::Level::Best)),
    ];
    let jobs = jobs(&[Mode::GcmEncrypt, Mode::GcmDecrypt], &[128, 256], &[64]).into_iter();
    table("Through the C library", &entrants, jobs.map(|job| Job { aad: AAD, ..job }));
}

/// A GCM message in three pieces, against the same message in one.
fn pieces() {
    for (name, gathers) in [("`encrypt_gather`", true), ("`encryptor`", false)] {
        let entrants = [
            entrant(name, Role::Subject, move |job| rust::rondel_pieces(job, gathers)),
            entrant("`encrypt_to`", Role::Peer, |job| rust::rondel(job, Backend::best())),
        ];
        let jobs = jobs(&[Mode::GcmEncrypt], &[128, 256], &[160, 1200]).into_iter();
        table("Three pieces", &entrants, jobs.map(|job| Job { aad: AAD, apart: true, ..job }));
    }
}

/// Rijndael's CTR with 256-bit blocks, against our own AES-256. libmcrypt checks the output.
#[cfg(feature = "native")]
fn wide() {
    for backend in Backend::available() {
        let entrants = [
            entrant("Rijndael", Role::Subject, move |job| rust::rondel_wide(job, backend)),
            entrant("AES", Role::Yardstick, move |job| rust::rondel(job, backend)),
            entrant("libmcrypt", Role::Peer, native::mcrypt),
            entrant("Ceiling", Role::Ceiling, move |_| ceiling::of_wide_blocks(backend.name())),
        ];
        table(
            &format!("256-bit blocks on `{backend}`"),
            &entrants,
            jobs(&[Mode::Ctr], &[256], &[8 * KIB]),
        );
    }
}

fn main() {
    for suite in std::env::args().skip(1) {
        match suite.as_str() {
            #[cfg(feature = "native")]
            "vaes512" | "vaes256" | "aesni" | "bitsliced-avx2" | "bitsliced-ssse3" => {
                against_all(&suite)
            }
            "portable" if cfg!(aes_backend = "soft") => {
                ["bitsliced", "table"].into_iter().for_each(|name| {
                    duel(
                        name,
                        entrant("RustCrypto in software", Role::Peer, rust::rustcrypto),
                        &[128],
                    );
                })
            }
            #[cfg(feature = "native")]
            "timing" => timing::table(),
            #[cfg(feature = "native")]
            "wide" => wide(),
            #[cfg(feature = "native")]
            "c" => c_library(),
            "parallel" => parallel(),
            "pieces" => pieces(),
            "traits" => {
                let entrants = [
                    entrant("traits", Role::Subject, rust::rondel_traits),
                    entrant("direct", Role::Peer, |job| rust::rondel(job, Backend::best())),
                ];
                table(
                    "Through the RustCrypto traits",
                    &entrants,
                    jobs(&[Mode::Ctr, Mode::GcmEncrypt], &[128, 256], &[KIB, 4 * KIB, 16 * KIB]),
                );
                let entrants = [
                    entrant("rondel", Role::Subject, rust::rondel_traits),
                    entrant("aes", Role::Peer, rust::rustcrypto),
                ];
                let chains = [
                    jobs(&[Mode::CbcEncrypt(16 * KIB), Mode::Cmac], &[128, 256], &[16 * KIB]),
                    jobs(&[Mode::CbcDecrypt], &[128, 256], &[256, KIB, 4080, 4 * KIB, 16 * KIB]),
                ];
                table("Chained blocks", &entrants, chains.concat());
            }
            _ => panic!("no suite {suite} in this build"),
        }
    }
}
