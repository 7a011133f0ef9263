//! Any program that speaks the ACVP module wrapper protocol, as the subject.

mod process;

use std::collections::BTreeMap;
use std::panic::resume_unwind;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::Value;

use crate::case::{Aead, Case, Mode};
use crate::check::{Answer, Finding, Question, Subject};
use process::{Failure, Process, Strings};

/// Each unit is a request, so a case with more would take the time of many.
const MOST_UNITS: usize = 64;
/// The wrappers of BoringSSL and AWS-LC exit on a longer argument, and do not declare that.
const LONGEST_ARGUMENT: usize = 1 << 20;

pub struct Wrapper {
    command: String,
    words: Vec<String>,
    /// What it declares.
    algorithms: Vec<Value>,
    batches: bool,
    /// Whether arguments may be longer than [`LONGEST_ARGUMENT`].
    long_arguments: bool,
    idle: Mutex<Vec<Process>>,
    has_hung: AtomicBool,
    skipped: Mutex<BTreeMap<String, u64>>,
}

impl Failure {
    fn text(self) -> String {
        match self {
            Self::Hang(patience) => format!("it hangs: no reply in {} s", patience.as_secs()),
            Self::Other(what) => what,
        }
    }
}

/// Whether a list of numbers and ranges has `bits`.
fn allows(list: &Value, bits: u64) -> bool {
    list.as_array().into_iter().flatten().any(|item| {
        match [&item["min"], &item["max"]].map(Value::as_u64) {
            [Some(min), Some(max)] => {
                (min..=max).contains(&bits)
                    && (bits - min).is_multiple_of(item["increment"].as_u64().unwrap_or(1))
            }
            _ => item.as_u64() == Some(bits),
        }
    })
}

/// The length of the longest argument in the requests for a case.
fn longest_argument(case: &Case, Question { nonce, aad, data, tag, .. }: &Question) -> usize {
    match case.mode() {
        Mode::Blocks => data.len(),
        Mode::Ctr => case.whole_blocks_of_offset().1 + data.len(),
        Mode::Xts | Mode::Cbc => case.unit_len(),
        Mode::Aead => (data.len() + tag.len()).max(aad.len()).max(nonce.len()),
    }
}

fn malformed(what: String) -> ! {
    resume_unwind(Box::new(Finding(format!("its reply is malformed: {what}"))))
}

impl Wrapper {
    /// Starts `command`, which is split as a shell would, and asks what it has.
    pub fn start(command: &str, long_arguments: bool) -> Result<Self, String> {
        let words = shlex::split(command)
            .filter(|words| !words.is_empty())
            .ok_or("the wrapper's command is empty, or its quotes do not match")?;
        let mut process = Process::start(&words)
            .map_err(|error| format!("cannot start {}: {error}", words[0]))?;
        let reply = process
            .ask(vec![b"getConfig".into()], false)
            .map_err(|failure| format!("asked for getConfig, {}", failure.text()))?;
        let algorithms: Vec<Value> = serde_json::from_slice(&reply.concat())
            .map_err(|error| format!("its configuration is not an array in JSON: {error}"))?;
        let batches = algorithms.iter().any(|entry| {
            entry["algorithm"] == "acvptool"
                && entry["features"].as_array().is_some_and(|all| all.contains(&"batch".into()))
        });
        Ok(Self {
            command: command.into(),
            words,
            algorithms,
            batches,
            long_arguments,
            idle: vec![process].into(),
            has_hung: false.into(),
            skipped: Mutex::default(),
        })
    }

    /// Why it is not to get this case, if it is not.
    fn objection(&self, case: &Case, question: &Question) -> Option<String> {
        match case.aead() {
            Some(Aead::GcmSiv) => return Some("GCM-SIV".into()),
            Some(Aead::Ocb) => return Some("OCB".into()),
            _ => {}
        }
        let name = ["ECB", "CTR", "XTS", "GCM", "CBC"][case.mode() as usize];
        let (direction, bits) =
            (if case.decrypts() { "decrypt" } else { "encrypt" }, |bytes: usize| 8 * bytes as u64);
        let key_bits = bits(question.key.len()) / if case.mode() == Mode::Xts { 2 } else { 1 };
        // The objections of one entry, in order. The first that applies is given with its place.
        let objection = |entry: &Value| {
            let is_gcm = case.mode() == Mode::Aead;
            if !entry["direction"].as_array().is_some_and(|all| all.contains(&direction.into())) {
                Err((0, format!("{name}, to {direction}")))
            } else if !allows(&entry["keyLen"], key_bits) {
                Err((1, format!("{name} with {key_bits}-bit keys")))
            } else if is_gcm && !allows(&entry["tagLen"], bits(case.tag_len())) {
                Err((2, format!("{name} with {}-bit tags", bits(case.tag_len()))))
            } else if is_gcm && !allows(&entry["ivLen"], bits(question.nonce.len())) {
                Err((3, format!("{name} with nonces of other lengths than it declares")))
            } else {
                Ok(())
            }
        };
        let entries =
            self.algorithms.iter().filter(|entry| entry["algorithm"] == format!("ACVP-AES-{name}"));
        // An algorithm may be listed several times. The entry that comes closest to allowing the case counts.
        let closest = entries
            .map(objection)
            .max_by_key(|verdict| verdict.as_ref().err().map_or(4, |(place, _)| *place));
        match (closest, case.mode()) {
            (None, _) => Some(name.into()),
            (Some(Err((_, objection))), _) => Some(objection),
            (_, Mode::Xts | Mode::Cbc) if question.data.len() / case.unit_len() > MOST_UNITS => {
                Some(format!("{name} in over {MOST_UNITS} units"))
            }
            _ if longest_argument(case, question) > LONGEST_ARGUMENT && !self.long_arguments => {
                Some("arguments of over 1 MiB, which --long-arguments would send".into())
            }
            _ => None,
        }
    }

    /// The reply to a request, which has at least `count` strings. Anything else is a finding.
    fn ask(&self, command: &str, arguments: &[&[u8]], count: usize) -> Strings {
        let idle = self.idle.lock().unwrap().pop();
        let request =
            [command.as_bytes()].iter().chain(arguments).map(|string| string.to_vec()).collect();
        let process = idle
            .map_or_else(|| Process::start(&self.words), Ok)
            .map_err(|error| Failure::Other(format!("it cannot be started again: {error}")));
        match process.and_then(|mut process| Ok((process.ask(request, self.batches)?, process))) {
            Ok((reply, _)) if reply.len() < count => {
                malformed(format!("{command} gives {} strings", reply.len()))
            }
            Ok((reply, process)) => {
                self.idle.lock().unwrap().push(process);
                reply
            }
            Err(failure) => {
                self.has_hung.fetch_or(matches!(failure, Failure::Hang(_)), Relaxed);
                resume_unwind(Box::new(Finding(failure.text())))
            }
        }
    }
}

impl Subject for Wrapper {
    fn name(&self, _: &Case) -> String {
        format!("the wrapper `{}`", self.command)
    }

    fn run(&self, case: &Case, question: &Question) -> Option<Answer> {
        if let Some(objection) = self.objection(case, question) {
            *self.skipped.lock().unwrap().entry(objection).or_default() += 1;
            return None;
        }
        let Question { key, nonce, aad, data, tag, .. } = question;
        let (once, tag_len) = (&1u32.to_le_bytes(), &(case.tag_len() as u32).to_le_bytes());
        let ask = |mode: &str, arguments: &[&[u8]]| {
            self.ask(
                &format!("{mode}/{}", if case.decrypts() { "decrypt" } else { "encrypt" }),
                arguments,
                1,
            )
            .swap_remove(0)
        };
        let units =
            (0..).map(|index| case.tweak(index).to_le_bytes()).zip(data.chunks(case.unit_len()));
        Some(Some(match case.mode() {
            // Some wrappers take no empty string of blocks.
            Mode::Blocks if data.is_empty() => return None,
            Mode::Blocks => ask("AES", &[key, data, once]),
            Mode::Cbc => {
                units.flat_map(|(iv, chain)| ask("AES-CBC", &[key, chain, &iv, once])).collect()
            }
            Mode::Xts => {
                units.flat_map(|(tweak, unit)| ask("AES-XTS", &[key, unit, &tweak])).collect()
            }
            Mode::Ctr => {
                let (iv, skip) = case.whole_blocks_of_offset();
                let output = ask(
                    "AES-CTR",
                    &[key, &[&[0; 16][..skip], data].concat(), &iv.to_be_bytes(), once],
                );
                output.get(skip..).unwrap_or_default().to_vec()
            }
            Mode::Aead if case.decrypts() => {
                let mut reply = self.ask(
                    "AES-GCM/open",
                    &[tag_len, key, &[&data[..], tag].concat(), nonce, aad],
                    1,
                );
                match (&reply[0][..], reply.get(1)) {
                    ([1], Some(_)) => reply.swap_remove(1),
                    ([0], rest) if rest.is_none_or(Vec::is_empty) => return Some(None),
                    ([0], _) => {
                        resume_unwind(Box::new(Finding("it gives data after a bad tag".into())))
                    }
                    _ => malformed("AES-GCM/open gives neither 0, nor 1 and the plaintext".into()),
                }
            }
            Mode::Aead => {
                self.ask("AES-GCM/seal", &[tag_len, key, data, nonce, aad], 1).swap_remove(0)
            }
        }))
    }

    fn takes_huge_cases(&self) -> bool {
        self.long_arguments
    }

    fn skipped(&self) -> Vec<String> {
        self.skipped
            .lock()
            .unwrap()
            .iter()
            .map(|(what, count)| format!("{what}: {count} cases"))
            .collect()
    }

    fn may_shrink(&self) -> bool {
        !self.has_hung.load(Relaxed)
    }
}
