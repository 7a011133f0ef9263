//! Reads NIST's response files, and OpenSSL's and BoringSSL's test data, from the folder `$RONDEL_VECTORS`.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;

/// The `name = value` or `name: value` lines of one case. Names are in lower case; a bare word has an empty value.
pub struct Record {
    pub file: String,
    /// Whether it stands under `[DECRYPT]`.
    pub decrypt: bool,
    fields: HashMap<String, String>,
}

impl Record {
    pub fn text(&self, name: &str) -> Option<&str> {
        self.fields.get(name).map(String::as_str)
    }

    /// A value in hex, or in quotes.
    pub fn bytes(&self, name: &str) -> Vec<u8> {
        let text = self.text(name).unwrap_or_else(|| panic!("{}: no field {name}", self.file));
        match text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(quoted) => quoted.into(),
            None => hex::decode(text).unwrap(),
        }
    }

    pub fn block(&self, name: &str) -> [u8; 16] {
        self.bytes(name).try_into().unwrap()
    }
}

/// Every record with a key, from every file in a subfolder.
pub fn records(subfolder: &str) -> Vec<Record> {
    let root =
        std::env::var_os("RONDEL_VECTORS").expect("RONDEL_VECTORS names the folder of vectors");
    let mut records = Vec::new();
    for entry in fs::read_dir(PathBuf::from(root).join(subfolder)).unwrap() {
        let path = entry.unwrap().path();
        let (text, mut decrypt, mut fields) =
            (fs::read_to_string(&path).unwrap(), false, HashMap::new());
        for line in text.lines().map(str::trim).chain([""]).filter(|line| !line.starts_with('#')) {
            match line {
                "[ENCRYPT]" | "[DECRYPT]" => decrypt = line == "[DECRYPT]",
                "" if fields.contains_key("key") => {
                    records.push(Record {
                        file: path.display().to_string(),
                        decrypt,
                        fields: std::mem::take(&mut fields),
                    });
                }
                "" => fields.clear(),
                _ => {
                    let (name, value) = line.split_once(['=', ':']).unwrap_or((line, ""));
                    fields.insert(name.trim().to_lowercase(), value.trim().to_owned());
                }
            }
        }
    }
    records
}

/// OpenSSL's records for one mode.
pub fn openssl(mode: &str) -> Vec<Record> {
    let mut records = records("openssl");
    records.retain(|record| {
        record.text("cipher").is_some_and(|cipher| cipher.to_lowercase().ends_with(mode))
    });
    records
}
