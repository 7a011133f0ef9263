//! Trying each key derivation on each slot, with the likely and the cheap ones first.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::vec::Vec;
use std::{fmt, io, thread};

use super::header::{Header, SALT_LEN};
use super::kdf::{Derivation, Kdf, USUAL_ARGON2_PIM};
use super::slots::{Role, Slot};
use crate::backend::Backend;
use crate::pipeline::in_own_pool;
use crate::support::threads::join;

/// No header has opened. The format cannot tell the possible causes apart. Inside an `io::Error`, the kind is
/// `InvalidData`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NoMatch;

impl fmt::Display for NoMatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("no header opens: the password, the key files or the PIM are wrong, or the cipher is not AES-XTS, or this is no VeraCrypt or TrueCrypt volume")
    }
}

impl std::error::Error for NoMatch {}

/// The rounds of a search. Each begins when the one before it has failed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Round {
    /// VeraCrypt's default, which should not have to share a core, and TrueCrypt, which takes milliseconds.
    Usual,
    /// The other quick functions. Argon2id cannot be stopped once it has begun, so it waits for these.
    Quick,
    Slow,
    /// Backup headers come after all others, so that one is found only if the header that it copies does not open.
    Backups,
    /// With a large PIM, Argon2id takes many minutes, and nothing may wait behind it.
    Last,
}

#[derive(Clone, Copy)]
struct Attempt<'a> {
    slot: &'a Slot,
    derivation: Derivation,
}

pub(super) struct Search<'a> {
    pub password: &'a [u8],
    pub pim: u32,
    pub only: Option<Kdf>,
    pub threads: usize,
    pub backend: Backend,
    /// Gets the numbers of the attempts that have failed, and of all.
    pub progress: &'a (dyn Fn(usize, usize) + Sync),
}

impl Search<'_> {
    pub fn run(&self, slots: &[Slot]) -> io::Result<Header> {
        let mut attempts = self.attempts(slots);
        attempts.sort_by_key(|attempt| self.round(attempt));
        let (found, stop, failed, error) =
            (OnceLock::new(), AtomicBool::new(false), AtomicUsize::new(0), OnceLock::new());
        let make = |attempt: &Attempt<'_>| {
            let Attempt { slot, derivation } = *attempt;
            let derive = || derivation.derive(self.password, &slot.bytes[..SALT_LEN], &stop);
            // Argon2 uses rayon, and the threads of the global pool would never end.
            let key =
                if derivation.kdf == Kdf::Argon2id { in_own_pool(1, derive) } else { derive() };
            match key.map(|key| Header::decrypt(slot, derivation.kdf, &key, self.backend)) {
                Ok(Some(header)) => {
                    _ = found.set(header);
                    stop.store(true, Ordering::Relaxed);
                }
                Ok(None) => {
                    (self.progress)(failed.fetch_add(1, Ordering::Relaxed) + 1, attempts.len())
                }
                // Another function may need less memory.
                Err(cause) => _ = error.set(cause),
            }
        };
        (self.progress)(0, attempts.len());
        for round in attempts.chunk_by(|one, other| self.round(one) == self.round(other)) {
            // Argon2id takes up to 1 GiB, so one thread makes all of those attempts.
            let (argon2, others): (Vec<_>, Vec<_>) =
                round.iter().partition(|attempt| attempt.derivation.kdf == Kdf::Argon2id);
            let next = AtomicUsize::new(0);
            let queue = || std::iter::from_fn(|| others.get(next.fetch_add(1, Ordering::Relaxed)));
            let is_going_on = |_: &&&Attempt<'_>| !stop.load(Ordering::Relaxed);
            thread::scope(|scope| {
                let help = || queue().take_while(is_going_on).for_each(|attempt| make(attempt));
                let count =
                    if stop.load(Ordering::Relaxed) { 0 } else { self.threads.min(round.len()) };
                let helpers = Vec::from_iter(
                    (1..count).flat_map(|_| thread::Builder::new().spawn_scoped(scope, help)),
                );
                argon2
                    .iter()
                    .chain(queue())
                    .take_while(is_going_on)
                    .for_each(|attempt| make(attempt));
                helpers.into_iter().for_each(join);
            });
        }
        found.into_inner().ok_or_else(|| {
            error
                .into_inner()
                .unwrap_or_else(|| io::Error::new(io::ErrorKind::InvalidData, NoMatch))
        })
    }

    fn attempts<'a>(&self, slots: &'a [Slot]) -> Vec<Attempt<'a>> {
        let mut attempts = Vec::new();
        for &(_, kdf) in
            Kdf::NAMES.iter().filter(|(_, kdf)| self.only.is_none_or(|only| only == *kdf))
        {
            for slot in slots {
                let is_system = slot.role == Role::System;
                let truecrypt = Derivation::of_truecrypt(kdf, is_system).filter(|_| self.pim == 0);
                let veracrypt = (!slot.is_truecrypt_only)
                    .then(|| Derivation::of_veracrypt(kdf, is_system, self.pim));
                attempts.extend(
                    truecrypt
                        .into_iter()
                        .chain(veracrypt)
                        .map(|derivation| Attempt { slot, derivation }),
                );
            }
        }
        attempts
    }

    fn round(&self, Attempt { slot, derivation }: &Attempt<'_>) -> Round {
        match derivation.kdf {
            _ if derivation.is_truecrypt && slot.is_backup => Round::Slow,
            // Whirlpool indexes tables with the password, so it is spared the volumes that have the default hash.
            Kdf::Whirlpool if derivation.is_truecrypt => Round::Quick,
            _ if derivation.is_truecrypt => Round::Usual,
            Kdf::Argon2id if self.pim > USUAL_ARGON2_PIM || slot.is_backup => Round::Last,
            _ if slot.is_backup => Round::Backups,
            Kdf::Sha512 if slot.role != Role::Hidden => Round::Usual,
            Kdf::Sha512 | Kdf::Sha256 => Round::Quick,
            _ => Round::Slow,
        }
    }
}
