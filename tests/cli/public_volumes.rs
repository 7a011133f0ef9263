//! Every row of `volumes/expected.tsv` in the public vectors. `.ci/steps/volumes` runs this.

use std::collections::HashMap;
use std::{env, fs};

use crate::place::Place;

/// Refusing a VeraCrypt volume takes up to a minute, because every derivation is tried. So only every eighth refusal is
/// run, with only its volume's own hash, unless `RONDEL_ALL_REFUSALS` is set.
#[test]
#[ignore = "needs the public vectors"]
fn every_public_volume_gives_its_hash_or_is_refused() {
    let folder = env::var("RONDEL_VECTORS").expect("RONDEL_VECTORS names the folder of vectors")
        + "/volumes";
    let (place, table) =
        (Place::new(), fs::read_to_string(format!("{folder}/expected.tsv")).unwrap());
    let run = |line: &str, secret: &str| {
        let output =
            place.shell(line).env("VOLUMES", &folder).env("SECRET", secret).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let unpack = r#"mkdir cryptsetup dissect.fve
        for archive in "$VOLUMES"/cryptsetup/*.tar.xz; do tar -xf "$archive" -C cryptsetup; done
        for image in "$VOLUMES"/dissect.fve/*.gz; do
            gzip -dc "$image" | dd of="dissect.fve/$(basename "$image" .gz)" conv=sparse bs=64k iflag=fullblock status=none
        done"#;
    assert_eq!(run(unpack, ""), "");

    let mut lines = table.lines().map(|line| line.split('\t'));
    let names = lines.next().unwrap();
    let rows: Vec<HashMap<&str, &str>> =
        lines.map(|values| names.clone().zip(values).collect()).collect();
    let is_sampled = |(index, row): &(usize, &HashMap<&str, &str>)| {
        index % 8 == 0
            || is_bitlocker(row)
            || row["plaintext_sha256"] != "refuse"
            || env::var_os("RONDEL_ALL_REFUSALS").is_some()
    };
    let wrong = rows.iter().enumerate().filter(is_sampled).filter_map(|(_, row)| {
        let line = format!("{{ rondel {} -q 2>message; echo $? >code; }} | openssl dgst -sha256 -r; cat code message", arguments(row));
        let output = run(&line, row["secret"]);
        let (hash, code) = (&output[..64], output.lines().nth(1).unwrap());
        let is_right = match row["plaintext_sha256"] {
            "refuse" => code == "3" && output.contains(if is_bitlocker(row) { "map is missing" } else { "no header opens" }),
            expected => hash == expected && code == if is_cut_short(row) { "3" } else { "0" },
        };
        (!is_right).then(|| format!("{}: {output}", arguments(row)))
    });
    let wrong: Vec<String> = wrong.collect();
    assert!(
        rows.len() > 100 && wrong.is_empty(),
        "{} of {} rows:\n{}",
        wrong.len(),
        rows.len(),
        wrong.concat()
    );
}

fn is_bitlocker(row: &HashMap<&str, &str>) -> bool {
    !row["image"].contains("tcrypt-images")
}

fn is_cut_short(row: &HashMap<&str, &str>) -> bool {
    row["image"].starts_with("dissect.fve")
}

fn arguments(row: &HashMap<&str, &str>) -> String {
    let mut line = format!(
        "{} decrypt {}",
        if is_bitlocker(row) { "bitlocker" } else { "veracrypt" },
        row["image"]
    );
    line += &match row["secret_kind"] {
        "bek" => format!(" --key-file {}", row["secret"]),
        "clear" | "none" | "keyfiles" => String::new(),
        _ => " --passphrase-env SECRET".into(),
    };
    let is_limited =
        row["plaintext_sha256"] == "refuse" && env::var_os("RONDEL_ALL_REFUSALS").is_none();
    for option in row["options"].split(' ').filter_map(|option| option.split_once('=')) {
        line += &match option {
            ("keyfile", path) => format!(" --key-file {path}"),
            ("pim", number) => format!(" --pim {number}"),
            ("kdf", "sha1") if is_limited => " --hash sha512".into(),
            ("kdf", name) if is_limited => {
                format!(" --hash {}", name.replace("stribog512", "streebog"))
            }
            _ => String::new(),
        };
    }
    if is_cut_short(row) {
        line += " --salvage";
    }
    if row["image"].ends_with("eow_partial.bin") {
        line += " --allow unverified-state";
    }
    line + " </dev/null"
}
