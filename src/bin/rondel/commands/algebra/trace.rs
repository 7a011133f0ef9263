use rondel::algebra::{Reference, Ring, Step};
use rondel::keyfile::Key;
use serde_json::json;

use crate::arguments::block;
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
    /// The block: 32 hex digits
    #[arg(long, value_name = "HEX", value_parser = block)]
    block: [u8; 16],
    /// Decrypt the block
    #[arg(long)]
    decrypt: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result {
        let key =
            Key::from_hex(&self.key).map_err(|cause| Failure::usage(format!("--key: {cause}")))?;
        let reference =
            Reference::new(&key).map_err(|cause| Failure::usage(format!("--key: {cause}")))?;
        let mut steps = Vec::new();
        let see =
            |round, step, state: Ring| steps.push((round, self.name(step), hex(&state.to_block())));
        let output = if self.decrypt {
            reference.trace_decrypt(self.block, see)
        } else {
            reference.trace_encrypt(self.block, see)
        };
        let round_keys: Vec<String> =
            reference.round_keys().iter().map(|key| hex(&key.to_block())).collect();

        if self.json {
            let steps: Vec<_> = steps
                .iter()
                .map(|(round, step, state)| json!({"round": round, "step": step, "state": state}))
                .collect();
            let trace = json!({"round_keys": round_keys, "input": hex(&self.block), "steps": steps, "output": hex(&output)});
            return print(format_args!("{trace:#}"));
        }
        let line = |name: &str, value: &str| print(format_args!("{name:27}{value}"));
        round_keys.iter().enumerate().try_for_each(|(t, key)| line(&format!("key {t}"), key))?;
        print("")?;
        line("input", &hex(&self.block))?;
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
