//! A step of a conversion that cryptsetup's metadata has no words for, kept in a token.

use std::string::{String, ToString};

use serde_json::{Value, json};

use super::header::Digest;
use super::json::{self, members};
use super::metadata;
use super::reencryption::Work;

pub const TYPE: &str = "rondel-in-place";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StepToken {
    pub work: Work,
    pub step: Step,
    /// Of the volume key and the step, for a step that could destroy data.
    pub seal: Option<Digest>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The header has been exported, and the data has yet to take its place on a disk that had this
    /// witness.
    Export { witness: String },
    /// The data has been converted, and what the job left behind has yet to be overwritten. That includes
    /// the bytes of the disk from `start` to `end`, which are to be `cut` off if they are its last.
    Cleanup { start: u64, end: u64, cut: bool },
}

impl StepToken {
    /// One that is malformed is any other token.
    pub fn find(json: &Value) -> Option<Self> {
        let (_, token) = members(json, "tokens").find(|(_, token)| token["type"] == TYPE)?;
        let step = match token["step"].as_str()? {
            "export" => Step::Export { witness: token["witness"].as_str()?.into() },
            "tidy" => Step::Cleanup {
                start: json::number(&token["start"])?,
                end: json::number(&token["end"])?,
                cut: token["cut"].as_bool()?,
            },
            _ => return None,
        };
        Some(Self {
            work: Work::named(&token["mode"])?,
            step,
            seal: metadata::digest(&token["seal"]).ok(),
        })
    }

    /// What its seal is made of, after the key.
    pub fn parameters(&self) -> String {
        match &self.step {
            Step::Export { witness } => std::format!("export {} {witness}", self.work.name()),
            Step::Cleanup { start, end, cut } => {
                std::format!("tidy {} {start} {end} {cut}", self.work.name())
            }
        }
    }

    /// False if the header has no number left for a token.
    pub fn write(&self, json: &mut Value) -> bool {
        let mut token = match &self.step {
            Step::Export { witness } => json!({"step": "export", "witness": witness}),
            Step::Cleanup { start, end, cut } => {
                json!({"step": "tidy", "start": start.to_string(), "end": end.to_string(), "cut": cut})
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
