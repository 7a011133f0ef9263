//! The cautions about removing key slots.

use std::format;
use std::string::String;
use std::vec::Vec;

use super::format::header::Header;
use super::format::keys::{KeySlot, Token};
use crate::caution::{Caution, CautionKind};
use crate::disk::error::quoted;

impl Header {
    /// The cautions about removing the key slots with these numbers: a token uses one, or no slot
    /// would be left that cryptsetup tries with a typed passphrase.
    pub fn cautions_for_removing(&self, removed: &[u32]) -> Vec<Caution> {
        let mut cautions = self.cautions_for_changing(removed);
        let is_removed = |slot: &&KeySlot| removed.contains(&slot.index);
        let bound = || self.slots.iter().filter(|slot| slot.is_bound());
        let obstacles: Option<Vec<String>> = bound()
            .filter(|slot| !is_removed(slot))
            .map(|slot| self.special_opener(slot))
            .collect();
        // Removing the last slot is an error, and no caution.
        if let Some(openers) = obstacles.filter(|openers| !openers.is_empty())
            && bound().any(|slot| is_removed(&slot))
        {
            let reason = format!(
                "no ordinary passphrase would be left, and only {} would open the disk",
                openers.join(" or ")
            );
            cautions.push(Caution::new(CautionKind::LastPassphrase, reason));
        }
        cautions
    }

    /// The cautions about giving these key slots a new passphrase, which their tokens would not know.
    pub fn cautions_for_changing(&self, changed: &[u32]) -> Vec<Caution> {
        let caution = |&index: &u32| {
            let token = describe(self.token_of(index)?);
            let reason =
                format!("key slot {index} is used by {token}, which would no longer open the disk");
            Some(Caution::new(CautionKind::TokenSlot, reason))
        };
        changed.iter().filter_map(caution).collect()
    }

    /// What it takes to open `slot`, unless typing a passphrase is enough.
    fn special_opener(&self, slot: &KeySlot) -> Option<String> {
        let by_number = || format!("key slot {}, when it is asked for by number,", slot.index);
        self.token_of(slot.index).map(describe).or_else(|| (slot.priority == 0).then(by_number))
    }
}

fn describe(token: &Token) -> String {
    let what = match &token.kind[..] {
        "systemd-tpm2" => "a TPM",
        "systemd-fido2" => "a FIDO2 security key",
        "systemd-pkcs11" => "a smart card",
        "systemd-recovery" => "a recovery key",
        _ => "a token",
    };
    format!("{what} ({})", quoted(&token.kind))
}
