//! Races rondel against its peers. `benches/peers/run` starts it with the right environment for
//! each suite.

#![cfg_attr(not(feature = "native"), allow(dead_code, unused_variables))]

mod job;
#[cfg(feature = "native")]
mod native;
mod race;
mod rust;

use rondel::Backend;

use job::{Job, Mode, Work};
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
    let of = |mode, len| bits.iter().map(move |&bits| Job { mode, bits, len });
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

#[cfg(feature = "native")]
fn against_all(title: &str, jobs: Vec<Job>) {
    let entrants = [
        entrant("rondel", Role::Subject, |job| rust::rondel(job, Backend::best())),
        entrant("ipsec-mb", Role::Peer, native::ipsec_mb),
        entrant("OpenSSL", Role::Peer, native::openssl),
        entrant("AWS-LC", Role::Peer, native::aws_lc),
        entrant("RustCrypto", Role::Peer, rust::rustcrypto),
        entrant("Ceiling", Role::Ceiling, native::ceiling),
    ];
    table(title, &entrants, jobs);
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
        table(&title, &entrants, jobs(&[Mode::Ctr], &[256], lens));
    }
}

fn main() {
    let (both, gcm) = ([128, 256], [Mode::GcmEncrypt, Mode::GcmDecrypt]);
    let all_but_xts = [Mode::Ctr, Mode::GcmEncrypt, Mode::GcmDecrypt];
    for suite in std::env::args().skip(1) {
        match suite.as_str() {
            #[cfg(feature = "native")]
            "ctr" => {
                against_all("CTR", jobs(&[Mode::Ctr], &both, &[16 * KIB, 256 * KIB, 256 * MIB]))
            }
            #[cfg(feature = "native")]
            "xts" => {
                let modes =
                    [4096, 512].map(|size| [Mode::XtsEncrypt(size), Mode::XtsDecrypt(size)]);
                against_all("XTS", jobs(modes.as_flattened(), &both, &[256 * KIB]));
            }
            #[cfg(feature = "native")]
            "gcm" => against_all("GCM", jobs(&gcm, &both, &[16 * KIB, 256 * KIB])),
            #[cfg(feature = "native")]
            "short" => against_all(
                "Short messages",
                jobs(&all_but_xts, &both, &[64, 100, 256, 511, KIB, 1500, 4 * KIB, 8191]),
            ),
            #[cfg(feature = "native")]
            "aesni" => {
                duel("aesni", entrant("OpenSSL without VAES", Role::Peer, native::openssl), &both)
            }
            #[cfg(feature = "native")]
            "bitsliced-simd" => {
                ["bitsliced-ssse3", "bitsliced-avx2"].into_iter().for_each(|name| {
                    duel(
                        name,
                        entrant("OpenSSL without AES-NI", Role::Peer, native::openssl),
                        &[128],
                    );
                })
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
            "parallel" => parallel(),
            "traits" => {
                let entrants = [
                    entrant("traits", Role::Subject, rust::rondel_traits),
                    entrant("direct", Role::Peer, |job| rust::rondel(job, Backend::best())),
                ];
                table(
                    "Through the RustCrypto traits",
                    &entrants,
                    jobs(&[Mode::Ctr, gcm[0]], &[128], &[KIB, 256 * KIB]),
                );
            }
            _ => panic!("no suite {suite} in this build"),
        }
    }
}
