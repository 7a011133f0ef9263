use rondel::algebra::{ReferenceOf, RingOf, Step};
use rondel::keyfile::Key;
use serde_json::json;

use crate::console::{hex, print};
use crate::failure::{Failure, Result};

/// Show the round keys, and the state after each step, to debug another AES against
#[derive(clap::Args)]
#[command(after_help = "\
For test keys only: the key is an argument, and is printed. Decryption is the paper's, which
FIPS 197 calls the equivalent inverse cipher.

Example:
  rondel algebra trace --key 2b7e151628aed2a6abf7158809cf4f3c --block 3243f6a8885a308d313198a2e0370734")]
pub struct Args {
    /// The key: 32, 48 or 64 hex digits
    #[arg(long, value_name = "HEX")]
    key: String,
    /// The block: 32 hex digits for AES, or 48 or 64 for Rijndael's wider blocks
    #[arg(long, value_name = "HEX", value_parser = block)]
    block: Block,
    /// Decrypt the block
    #[arg(long)]
    decrypt: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
enum Block {
    Aes([u8; 16]),
    Bits192([u8; 24]),
    Bits256([u8; 32]),
}

fn block(text: &str) -> std::result::Result<Block, String> {
    let bytes = Key::from_hex(text).map_err(|cause| cause.to_string())?;
    (bytes[..].try_into().map(Block::Aes))
        .or_else(|_| bytes[..].try_into().map(Block::Bits192))
        .or_else(|_| bytes[..].try_into().map(Block::Bits256))
        .map_err(|_| format!("expected 32, 48 or 64 hex digits, found {}", 2 * bytes.len()))
}

impl Args {
    pub fn run(self) -> Result {
        match self.block {
            Block::Aes(block) => self.trace(block),
            Block::Bits192(block) => self.trace(block),
            Block::Bits256(block) => self.trace(block),
        }
    }

    fn trace<const N: usize>(&self, block: [u8; N]) -> Result {
        let key =
            Key::from_hex(&self.key).map_err(|cause| Failure::usage(format!("--key: {cause}")))?;
        let reference =
            ReferenceOf::new(&key).map_err(|cause| Failure::usage(format!("--key: {cause}")))?;
        let mut steps = Vec::new();
        let see = |round, step, state: RingOf<N>| {
            steps.push((round, self.name(step), hex(&state.to_block())))
        };
        let output = if self.decrypt {
            reference.trace_decrypt(block, see)
        } else {
            reference.trace_encrypt(block, see)
        };
        let round_keys: Vec<String> =
            reference.round_keys().iter().map(|key| hex(&key.to_block())).collect();

        if self.json {
            let steps: Vec<_> = steps
                .iter()
                .map(|(round, step, state)| json!({"round": round, "step": step, "state": state}))
                .collect();
            let trace = json!({"round_keys": round_keys, "input": hex(&block), "steps": steps, "output": hex(&output)});
            return print(format_args!("{trace:#}"));
        }
        let line = |name: &str, value: &str| print(format_args!("{name:27}{value}"));
        round_keys.iter().enumerate().try_for_each(|(t, key)| line(&format!("key {t}"), key))?;
        print("")?;
        line("input", &hex(&block))?;
        steps.iter().try_for_each(|(round, step, state)| {
            line(&format!("round {round:2}  {step}"), state)
        })?;
        line("output", &hex(&output))
    }

    fn name(&self, step: Step) -> &'static str {
        match (step, self.decrypt) {
            (Step::SubBytes, false) => "sub_bytes",
            (Step::SubBytes, true) => "inv_sub_bytes",
            (Step::ShiftRows, false) => "shift_rows",
            (Step::ShiftRows, true) => "inv_shift_rows",
            (Step::MixColumns, false) => "mix_columns",
            (Step::MixColumns, true) => "inv_mix_columns",
            (Step::RoundKey, _) => "round_key",
            (Step::AddRoundKey, _) => "add_round_key",
        }
    }
}
