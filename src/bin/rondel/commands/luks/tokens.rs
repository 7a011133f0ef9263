//! Warnings about key slots that a TPM, a security key or a recovery key opens.

use rondel::luks::{Header, KeySlot, Token};

use crate::console;

/// Warns, even with `--quiet`, if a token uses one of the `removed` slots, or if tokens use all the
/// slots that would be left. `is_replaced` says that a new passphrase takes the place of those slots.
pub fn warn_before_removing(header: &Header, removed: &[u32], is_replaced: bool, name: &str) {
    let bound = header.slots().iter().filter(|slot| slot.is_bound()).map(KeySlot::index);
    let left: Vec<u32> = bound.filter(|index| !removed.contains(index)).collect();
    // The last slot cannot be removed, and the error will say so.
    if removed.is_empty() || left.is_empty() && !is_replaced {
        return;
    }
    for &index in removed {
        if let Some(token) = header.token_of(index) {
            console::note(format_args!(
                "warning: {name}: key slot {index} is used by {}, which will no longer open the disk",
                describe(token)
            ));
        }
    }
    let tokens: Option<Vec<String>> =
        left.iter().map(|&index| header.token_of(index).map(describe)).collect();
    if let (Some(tokens), false) = (tokens, is_replaced) {
        console::note(format_args!(
            "warning: {name}: no ordinary passphrase will be left, and only {} will open the disk",
            tokens.join(" or ")
        ));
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
    format!("{what} ({:?})", token.kind)
}
