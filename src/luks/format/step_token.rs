//! Our own token, for the steps before and after a job that cryptsetup's metadata cannot describe.

use std::string::{String, ToString};

use serde_json::{Value, json};

use super::json::{self, members};
use super::keys::Digest;
use super::keys_json;
use super::reencryption::Work;

pub const TYPE: &str = "rondel-in-place";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StepToken {
    pub work: Work,
    pub step: Step,
    /// A digest of the volume key and the step. It authenticates a step that could destroy data.
    pub seal: Option<Digest>,
}

/// A `witness` is a digest of the disk, by which a detached header recognises it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The header has been exported, and the data has yet to take its place.
    Export { witness: String },
    /// The data has been converted, and what the job left behind has yet to be overwritten. That includes
    /// the bytes of the disk from `start` to `end`, which are to be `cut` off if they are its last.
    Cleanup { start: u64, end: u64, cut: bool, witness: Option<String> },
}

impl StepToken {
    /// A malformed token is treated like that of any other program.
    pub fn find(json: &Value) -> Option<Self> {
        let (_, token) = members(json, "tokens").find(|(_, token)| token["type"] == TYPE)?;
        let step = match token["step"].as_str()? {
            "export" => Step::Export { witness: token["witness"].as_str()?.into() },
            "tidy" => Step::Cleanup {
                start: json::number(&token["start"])?,
                end: json::number(&token["end"])?,
                cut: token["cut"].as_bool()?,
                witness: token["witness"].as_str().map(String::from),
            },
            _ => return None,
        };
        Some(Self {
            work: Work::named(&token["mode"])?,
            step,
            seal: keys_json::digest(&token["seal"]).ok(),
        })
    }

    /// The input of the seal, after the key.
    pub fn parameters(&self) -> String {
        match &self.step {
            Step::Export { witness } => std::format!("export {} {witness}", self.work.name()),
            Step::Cleanup { start, end, cut, .. } => {
                std::format!("tidy {} {start} {end} {cut}", self.work.name())
            }
        }
    }

    /// Returns false if the header has no number left for a token.
    pub fn write(&self, json: &mut Value) -> bool {
        let mut token = match &self.step {
            Step::Export { witness } => json!({"step": "export", "witness": witness}),
            Step::Cleanup { start, end, cut, witness } => {
                let (start, end) = (start.to_string(), end.to_string());
                let mut token = json!({"step": "tidy", "start": start, "end": end, "cut": cut});
                witness.as_ref().inspect(|witness| token["witness"] = json!(witness));
                token
            }
        };
        (token["type"], token["keyslots"], token["mode"]) =
            (json!(TYPE), json!([]), json!(self.work.name()));
        self.seal.as_ref().inspect(|seal| token["seal"] = json::digest(seal, &[], &[]));
        let id = json::free_id(json, "tokens", 32).filter(|_| json["tokens"].is_object());
        id.map(|id| json["tokens"][id.to_string()] = token).is_some()
    }

    pub fn remove(json: &mut Value) {
        if let Some(tokens) = json["tokens"].as_object_mut() {
            tokens.retain(|_, token| token["type"] != TYPE);
        }
    }
}
