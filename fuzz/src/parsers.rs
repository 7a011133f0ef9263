//! The parsers: they must not panic, must read well-formed input exactly, and must reject any
//! change to an authenticated stream.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use arbitrary::Arbitrary;
use rondel::algebra::{Sbox, SboxFormat};
use rondel::keyfile::{Format, Key, Passphrase};
use rondel::stream::{Decryptor, Encryptor, Secret, par_decrypt};

use crate::{assert_bytes, random};

#[derive(Arbitrary, Debug)]
enum Edit {
    Xor { at: u16, mask: u8 },
    Cut { at: u16 },
    CutAtChunk { index: u8 },
    Insert { at: u16, byte: u8 },
    Append(Vec<u8>),
    SwapChunks,
}

impl Edit {
    fn apply(&self, file: &mut Vec<u8>) {
        let (len, header, chunk) = (file.len(), 56, 16_400);
        match *self {
            Self::Xor { at, mask } if len > 0 => file[usize::from(at) % len] ^= mask,
            Self::Cut { at } => file.truncate(usize::from(at) % (len + 1)),
            Self::CutAtChunk { index } => file.truncate(header + chunk * usize::from(index % 4)),
            Self::Insert { at, byte } => file.insert(usize::from(at) % (len + 1), byte),
            Self::Append(ref bytes) => file.extend(bytes),
            Self::SwapChunks if len >= header + 2 * chunk => {
                file[header..][..2 * chunk].rotate_left(chunk)
            }
            _ => {}
        }
    }
}

fn encrypt(secret: &Secret<'_>, plain: &[u8]) -> Vec<u8> {
    let mut encryptor = Encryptor::new(Vec::new(), secret).unwrap();
    encryptor.write_all(plain).unwrap();
    encryptor.finish().unwrap()
}

#[derive(Arbitrary, Debug)]
pub struct Stream {
    chunks: u8,
    extra: i8,
    long_key: bool,
    seek: u16,
    edits: Vec<Edit>,
}

impl Stream {
    pub fn check(&self) {
        let plain = random(
            1,
            (usize::from(self.chunks % 4) * 16_384).saturating_add_signed(self.extra.into()),
        );
        let secret = Secret::key(&[7; 32][..16 << usize::from(self.long_key)]).unwrap();
        let original = encrypt(&secret, &plain);
        let mut file = original.clone();
        self.edits.iter().take(4).for_each(|edit| edit.apply(&mut file));

        let (mut serial, mut parallel, mut sought) = (Vec::new(), Vec::new(), Vec::new());
        let read = Decryptor::new(&file[..], &secret)
            .and_then(|mut reader| reader.read_to_end(&mut serial));
        assert_eq!(read.is_ok(), file == original);
        assert_eq!(par_decrypt(&file[..], &mut parallel, &secret).is_ok(), file == original);
        assert_bytes(&parallel, &serial, "parallel against serial");
        assert!(plain.starts_with(&serial) && (file != original || serial == plain));

        // A seek may pass over damage, but never yields a wrong byte or a wrong length.
        let rest = plain.get(usize::from(self.seek)..).unwrap_or_default();
        let length = Decryptor::new(Cursor::new(&file), &secret).and_then(|mut reader| {
            reader.seek(SeekFrom::Start(self.seek.into()))?;
            reader.read_to_end(&mut sought)?;
            reader.seek(SeekFrom::End(0))
        });
        assert!(rest.starts_with(&sought) && (file != original || length.is_ok()));
        assert!(length.ok().is_none_or(|length| length == plain.len() as u64 && sought == rest));
    }
}

#[derive(Arbitrary, Debug)]
pub struct PassphraseHeader {
    /// Places in the header, and what to XOR into them.
    changes: Vec<(u8, u8)>,
    cut: Option<u8>,
    passphrase: String,
}

impl PassphraseHeader {
    pub fn check(&self) {
        let Ok(secret) = Secret::passphrase(&self.passphrase) else {
            return assert!(self.passphrase.is_empty());
        };
        let original = encrypt(&secret.with_cost(32, 1).unwrap(), b"plain");
        let mut file = original.clone();
        self.changes.iter().for_each(|&(at, mask)| file[usize::from(at) % 37] ^= mask);
        // Costs that are large but allowed would only slow the fuzzer. Those over the limit stay.
        if (256..=1 << 20).contains(&u32::from_be_bytes(file[9..13].try_into().unwrap())) {
            file[10..12].fill(0);
        }
        file.truncate(self.cut.map_or(usize::MAX, usize::from));
        let opened = Decryptor::new(&file[..], &secret).and_then(std::io::read_to_string);
        assert_eq!(opened.ok().as_deref(), (file == original).then_some("plain"));
    }
}

#[derive(Arbitrary, Debug, Clone, Copy)]
enum Encoding {
    Utf8 { mark: bool },
    Utf16 { big_endian: bool },
}

impl Encoding {
    fn encode(self, text: &str) -> Vec<u8> {
        let marked = |mark: bool| format!("{}{text}", if mark { "\u{feff}" } else { "" });
        match self {
            Self::Utf8 { mark } => marked(mark).into_bytes(),
            Self::Utf16 { big_endian } => marked(true)
                .encode_utf16()
                .flat_map(if big_endian { u16::to_be_bytes } else { u16::to_le_bytes })
                .collect(),
        }
    }
}

#[derive(Arbitrary, Debug)]
pub struct KeyFile<'a> {
    encoding: Encoding,
    style: u8,
    upper: bool,
    bytes: &'a [u8],
}

impl KeyFile<'_> {
    pub fn check(&self) {
        let printable =
            self.bytes.iter().all(|byte| byte.is_ascii_graphic() || b" \t\r\n".contains(byte));
        match Key::parse(self.bytes, None) {
            Ok(key) if key.format() == Format::Raw => assert!(!printable && *key == *self.bytes),
            Ok(key) => assert!(2 * key.len() <= self.bytes.len()),
            Err(message) => assert!(!message.to_string().contains('\n')),
        }
        _ = Key::parse(self.bytes, Some(Format::Hex));
        assert!(
            Passphrase::parse(self.bytes)
                .ok()
                .is_none_or(|line| !line.is_empty() && !line.contains(['\r', '\n']))
        );

        let (prefix, gap) = [("", ""), ("", ":"), ("0x", " "), ("", "\r\n"), ("0x", "\n")]
            [usize::from(self.style % 5)];
        let text = self
            .bytes
            .iter()
            .map(|byte| format!("{prefix}{byte:02x}"))
            .collect::<Vec<_>>()
            .join(gap)
            + "\n";
        let file = self.encoding.encode(&if self.upper { text.to_uppercase() } else { text });
        assert_eq!(*Key::parse(&file, None).unwrap(), *self.bytes);
    }
}

#[derive(Arbitrary, Debug)]
pub struct SboxText<'a> {
    encoding: Encoding,
    style: u8,
    seed: u8,
    at: u16,
    bytes: &'a [u8],
}

impl SboxText<'_> {
    pub fn check(&self) {
        let table = random(self.seed.into(), 256);
        let all =
            |value: fn(&u8) -> String, gap| table.iter().map(value).collect::<Vec<_>>().join(gap);
        let text = match self.style % 5 {
            0 => all(|v| format!("{v:02x}"), ""),
            1 => all(|v| format!("{v:02X}"), " "),
            2 => all(u8::to_string, "\r\n"),
            3 => format!(
                "static const uint8_t s[256] = {{ /* 1, 2 */\n{},\n}};",
                all(|v| format!("{v:#x}"), ", ")
            ),
            _ => format!("S = bytes([{}])  # 3", all(u8::to_string, ", ")),
        };
        let mut file = self.encoding.encode(&text);
        assert_eq!(Sbox::parse(&file, None).map(|sbox| sbox.0.to_vec()), Ok(table));

        let at = usize::from(self.at) % file.len();
        file.splice(at..at, self.bytes.iter().copied());
        for format in
            [None, Some(SboxFormat::Raw), Some(SboxFormat::Hex), Some(SboxFormat::Decimal)]
        {
            for file in [&file, self.bytes] {
                assert!(
                    Sbox::parse(file, format)
                        .err()
                        .is_none_or(|message| !message.to_string().contains('\n'))
                );
            }
        }
    }
}
