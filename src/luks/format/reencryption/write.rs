//! Writes an unfinished conversion into a header's JSON, and removes it again.

use std::string::ToString;
use std::vec::Vec;

use serde_json::{Value, json};

use super::{BACKUPS, EXTENSION_MEMBER, FLAGS, HOT, Reencryption, Resilience, SegmentState};
use crate::luks::format::json;

impl Reencryption {
    /// Writes the job into a header, replacing all its segments. The header must already have the
    /// digests of the job's keys.
    pub fn write(&self, json: &mut Value) {
        let mut area = json!({"type": self.area_type(), "offset": self.area.start.to_string(), "size": (self.area.end - self.area.start).to_string()});
        if let Resilience::Checksums { hash, block } = &self.resilience {
            (area["hash"], area["sector_size"]) = (json!(hash), json!(block));
        }
        self.shift.inspect(|shift| area["shift_size"] = json!(shift.to_string()));
        let slot = &mut json["keyslots"][self.slot.to_string()];
        (slot["type"], slot["key_size"], slot["priority"]) =
            (json!("reencrypt"), json!(1), json!(0));
        (slot["mode"], slot["direction"]) =
            (json!(self.work.name()), json!(if self.forward { "forward" } else { "backward" }));
        slot["area"] = area;
        if self.extension.is_object() {
            slot[EXTENSION_MEMBER] = self.extension.clone();
        }
        self.verifier.as_ref().inspect(|digest| {
            json["digests"][self.verifier_id.to_string()] = json::digest(digest, &[self.slot], &[])
        });
        json["config"]["requirements"]["mandatory"] = json!([FLAGS[usize::from(self.exported)]]);

        let (mut segments, mut position) = (Vec::new(), 0);
        for &(stage, size) in &self.live {
            let (form, offset) = self.place(stage, position).expect("only the start is ever moved");
            // The hot zone of a re-encryption is listed under both keys.
            let second = (stage == SegmentState::Hot && form.crypt.is_some())
                .then(|| self.old.digest_id())
                .flatten();
            segments.push((
                form.segment(offset, position, size),
                (stage == SegmentState::Hot).then_some(HOT),
                [form.digest_id(), second],
            ));
            position += size.unwrap_or(0);
        }
        for (form, flag) in [&self.old, &self.new].into_iter().chain(&self.moved).zip(BACKUPS) {
            segments.push((
                form.segment(form.offset, 0, form.size),
                Some(flag),
                [form.digest_id(), None],
            ));
        }
        for key in self.keys() {
            let under = (0..)
                .zip(&segments)
                .filter(|(_, (.., digests))| digests.contains(&Some(key.digest_id)));
            json["digests"][key.digest_id.to_string()]["segments"] =
                json::ids(&under.map(|(id, _)| id).collect::<Vec<_>>());
        }
        json["segments"] = json!({});
        for (id, (mut segment, flag, _)) in segments.into_iter().enumerate() {
            flag.inspect(|flag| segment["flags"] = json!([flag]));
            json["segments"][id.to_string()] = segment;
        }
    }

    /// Removes the job from its header, together with the old key and its slots. The new segment
    /// remains, with this size.
    pub fn end(&self, json: &mut Value, size: Option<u64>) {
        json["segments"] = json!({"0": self.new.segment(self.new.offset, 0, size)});
        json::remove_slot(json, self.slot);
        if let Some(old) = self.old.digest_id().filter(|&old| Some(old) != self.new.digest_id()) {
            json::slots_of(json, old).into_iter().for_each(|slot| json::remove_slot(json, slot));
            json::remove(json, "digests", &old.to_string());
        }
        self.new
            .digest_id()
            .inspect(|new| json["digests"][new.to_string()]["segments"] = json!(["0"]));
        json::remove_idle_digests(json);
        json::remove(&mut json["config"], "requirements", "mandatory");
        if json["config"]["requirements"] == json!({}) {
            json::remove(json, "config", "requirements");
        }
    }
}
