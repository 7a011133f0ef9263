//! Your own AES under our cases. This one has a planted fault: its counter loses the carry out of
//! 64 bits. The runner finds that, and shrinks it to two blocks.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use rondel_fuzz::{Implementation, soak};

struct LosesACarry;

impl Implementation for LosesACarry {
    fn ctr(&self, key: &[u8], iv: &[u8; 16], data: &mut [u8]) -> Option<()> {
        // It has only AES-128. `None` skips the other cases.
        let aes = aes::Aes128::new_from_slice(key).ok()?;
        let iv = u128::from_be_bytes(*iv);
        for (index, piece) in (0..).zip(data.chunks_mut(16)) {
            let counter = iv >> 64 << 64 | u128::from((iv as u64).wrapping_add(index));
            let mut keystream = counter.to_be_bytes().into();
            aes.encrypt_block(&mut keystream);
            piece.iter_mut().zip(keystream).for_each(|(byte, mask)| *byte ^= mask);
        }
        Some(())
    }
}

fn main() -> std::process::ExitCode {
    soak::main(
        &LosesACarry,
        "cargo run --release --manifest-path fuzz/Cargo.toml --example own_aes --",
    )
}

#[test]
fn the_runner_finds_the_fault_and_shrinks_it() {
    for seed in 0..20 {
        let options =
            soak::Options { seconds: None, cases: Some(10_000), seed, threads: None, replay: None };
        let difference = soak::run(&LosesACarry, &options, |_, _| ()).1.expect("no difference");
        let (report, case) = (difference.to_string(), difference.case);
        assert!(case.data_len() <= 17 && report.contains("first differing byte"), "{report}");
        assert!(report.contains("iv       0000000000000000ffffffffffffffff"), "{report}");
        assert_eq!(case.to_string().parse(), Ok(case));
    }
}
