//! The line of the report that gives GCM packets a second.

use std::hint::black_box;
use std::time::Instant;

use rondel::{Backend, Error, Gcm, Packet};

use super::rates::Rates;
use crate::console::print;
use crate::failure::Failure;

const LEN: usize = 64;
const BURST: usize = 32;
const BURSTS_IN_A_TURN: usize = 100;
/// As long as the header of a TLS 1.2 record.
const AAD: [u8; 13] = [1; 13];

type Burst = [[u8; LEN]; BURST];

pub struct Packets {
    gcm: Gcm,
    batched: Rates,
    single: Rates,
}

impl Packets {
    pub fn new(backend: Backend) -> Result<Self, Error> {
        let gcm = Gcm::with_backend(&[7; 16], backend)?;
        Ok(Self { gcm, batched: Rates::default(), single: Rates::default() })
    }

    pub fn take_turns(&mut self) -> Result<(), Error> {
        let (gcm, nonce, aad) = (&self.gcm, black_box([7; 12]), black_box(&AAD[..]));
        self.batched.add(rate(|burst| {
            let mut packets =
                Vec::from_iter(burst.iter_mut().map(|data| Packet::new(nonce, aad, data)));
            gcm.encrypt_batch(&mut packets).map(|()| _ = black_box(&packets))
        })?);
        self.single.add(rate(|burst| {
            burst
                .iter_mut()
                .try_for_each(|data| gcm.encrypt(&nonce, aad, data).map(|tag| _ = black_box(tag)))
        })?);
        Ok(())
    }

    pub fn print(&self) -> Result<(), Failure> {
        let [batched, single] = [&self.batched, &self.single].map(|rates| rates.median() / 1e6);
        print(format_args!(
            "aes-128-gcm encrypts {batched:.1} million packets of {LEN} B a second in batches of {BURST}, and {single:.1} singly."
        ))
    }
}

fn rate(encrypt: impl Fn(&mut Burst) -> Result<(), Error>) -> Result<f64, Error> {
    let (mut burst, start) = ([[0; LEN]; BURST], Instant::now());
    (0..BURSTS_IN_A_TURN).try_for_each(|_| encrypt(black_box(&mut burst)))?;
    Ok((BURSTS_IN_A_TURN * BURST) as f64 / start.elapsed().as_secs_f64())
}
