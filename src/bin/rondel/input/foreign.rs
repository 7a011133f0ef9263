//! Recognises the formats of other programs, to give a helpful error. A file that rondel encrypted
//! with a key looks random and could match by chance, so this runs only after a file has failed to
//! open.

use encoding_rs::UTF_8;

use crate::failure::Failure;

/// How many bytes [`identify`] looks at. It is the length of a header, which has been read already.
pub const SAMPLE: usize = 56;
/// How `openssl enc` begins a file when it is given a password.
pub const OPENSSL: &[u8] = b"Salted__";

const AGE: &str = "an age file; open it with `age -d`";
const GPG: &str = "an OpenPGP message; open it with `gpg -d`";
const BASE64: &str = "base64 text; if it was a rondel file, decode it first with `base64 -d`";

const MARKS: [(&[u8], &str); 24] = [
    (b"age-encryption.org/", AGE),
    (b"-----BEGIN AGE ENCRYPTED FILE", AGE),
    (OPENSSL, "an `openssl enc` file; open it with `openssl enc -d` and its cipher"),
    (
        b"U2FsdGVkX1",
        "an `openssl enc` file in base64; open it with `openssl enc -d -a` and its cipher",
    ),
    (b"LUKS\xba\xbe", "a LUKS disk; open it with `rondel luks decrypt`"),
    (b"-----BEGIN PGP ", GPG),
    (b"-----BEGIN CMS", "a CMS message; open it with `openssl cms -decrypt`"),
    (b"-----BEGIN PKCS7", "a PKCS #7 message; open it with `openssl smime -decrypt`"),
    (
        b"-----BEGIN ",
        "armoured base64; if it was a rondel file, drop the dashed lines and use `base64 -d`",
    ),
    (b"BEGIN SALTPACK ", "a saltpack message; open it with `keybase decrypt`"),
    (b"scrypt\0", "an scrypt file; open it with `scrypt dec`"),
    (b"RCLONE\0\0", "an rclone crypt file; open it with rclone"),
    (b"AES\x02\0", "an AES Crypt file; open it with `aescrypt -d`"),
    (b"AES\x03\0", "an AES Crypt file; open it with `aescrypt -d`"),
    (b"$ANSIBLE_VAULT;", "an Ansible vault; open it with `ansible-vault decrypt`"),
    (b"VimCrypt~", "a file that Vim encrypted; open it with Vim"),
    (b"\0GITCRYPT\0", "a git-crypt file; open it with `git-crypt unlock`"),
    (b"\xebX\x90-FVE-FS-", "a BitLocker disk; open it with `rondel bitlocker decrypt`"),
    (b"encrcdsa", "an encrypted Apple disk image; open it with `hdiutil`"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it first"),
    (b"PK\x03\x04", "a zip archive; unpack it first"),
    (b"\x1f\x8b\x08", "gzip data; unpack it first"),
    (b"\xfd7zXZ\0", "xz data; unpack it first"),
    (b"\x28\xb5\x2f\xfd", "zstd data; unpack it first"),
];

pub fn refusal(name: &str, what: &str) -> Failure {
    Failure::data(name, format!("not a rondel file: it looks like {what}"))
}

/// The format of a file that starts with these bytes, and advice on how to open it.
pub fn identify(start: &[u8]) -> Option<String> {
    let Some(text) = utf16(start) else { return bytes(start).map(str::to_owned) };
    Some(match Some(text.as_bytes()).filter(|text| is_text(text)).and_then(bytes) {
        Some(what) => format!("UTF-16 text, which `iconv -f UTF-16 -t UTF-8` makes {what}"),
        None => {
            "UTF-16 text, as `>` in Windows PowerShell makes of binary data, often beyond repair; \
                 encrypt the original again, with -o"
                .into()
        }
    })
}

fn bytes(start: &[u8]) -> Option<&'static str> {
    let text = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start).trim_ascii_start();
    let marked = MARKS.iter().find(|(mark, _)| start.starts_with(mark) || text.starts_with(mark));
    let only = |allowed: fn(&u8) -> bool| {
        text.len() >= 24 && text.iter().all(|byte| allowed(byte) || b"\r\n".contains(byte))
    };
    match start {
        _ if marked.is_some() => marked.map(|&(_, what)| what),
        // An OpenPGP session key packet, for a passphrase or a public key, with a short or a long length
        // field.
        [0x8c | 0xc3, 4..=0x5f, 4..=6, ..] | [0x84 | 0xc1, 0x5e..=0x9e, 3, ..] => Some(GPG),
        [0x85, 0..=4, _, 3, ..] | [0xc1, 0xc0..=0xc3, _, 3, ..] => Some(GPG),
        _ if only(u8::is_ascii_hexdigit) => {
            Some("hex text; if it was a rondel file, decode it first with `xxd -r -p`")
        }
        _ if only(|&byte| byte.is_ascii_alphanumeric() || b"+/-_=".contains(&byte)) => Some(BASE64),
        _ if start.windows(3).filter(|&bytes| bytes == "\u{fffd}".as_bytes()).count() >= 3 => Some(
            "binary data that was saved as UTF-8 text, beyond repair; encrypt the original again, with -o",
        ),
        _ if text.len() >= 24 && is_text(text) => {
            Some("plain text; check that this is the right file")
        }
        _ => None,
    }
}

fn is_text(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

/// The text, if the bytes are UTF-16 with a byte-order mark. One random file in 32,768 starts with
/// such a mark, so the text must also have some ASCII in it.
fn utf16(start: &[u8]) -> Option<String> {
    let (text, encoding, _) = UTF_8.decode(start);
    (encoding != UTF_8 && text.matches(|c: char| c.is_ascii()).count() >= 5).then(|| text.into())
}
