//! What the candidates are asked to do.

use std::fmt;

pub const IV: [u8; 16] = *b"twelve bytes\0\0\0\x01";
pub const WIDE_IV: [u8; 32] = [1; 32];
pub const NONCE: [u8; 12] = *b"twelve bytes";
/// As long as the header of a TLS 1.2 record.
pub const AAD: &[u8] = b"record header";
pub const PACKETS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Ctr,
    /// Sequential sectors of this size.
    XtsEncrypt(usize),
    XtsDecrypt(usize),
    GcmEncrypt,
    GcmDecrypt,
    /// Sets up the key, encrypts, and drops the key.
    GcmNewKey,
    GcmSivEncrypt,
    GcmSivDecrypt,
    OcbEncrypt,
    OcbDecrypt,
    /// Chains of this size, each from the same IV.
    CbcEncrypt(usize),
    CbcDecrypt,
    /// It is raced through the RustCrypto traits only.
    Cmac,
}

#[derive(Clone, Copy)]
pub struct Job {
    pub mode: Mode,
    pub bits: usize,
    pub len: usize,
    /// For GCM.
    pub aad: &'static [u8],
    /// Whether it goes from one buffer to another, although it could work in place.
    pub apart: bool,
    /// Whether it is a burst of [`PACKETS`] messages, each in a buffer of its own. They have lengths from 24 to 253
    /// bytes if `len` is 0.
    pub packets: bool,
}

/// A job writes `data`. It works in place unless it [reads `input`](Job::reads_input).
pub struct Buffers<'a> {
    pub data: &'a mut [u8],
    pub input: &'a [u8],
    pub tag: [u8; 16],
}

/// Processes one message, or a burst of packets.
pub type Work = Box<dyn FnMut(&mut [Buffers<'_>])>;

/// Work for the timing test, on a key and data.
pub type Keyed = Box<dyn Fn(&[u8], &mut [u8])>;

pub fn work(mut work: impl FnMut(&mut Buffers<'_>) + 'static) -> Option<Work> {
    Some(Box::new(move |messages| messages.iter_mut().for_each(&mut work)))
}

impl Job {
    /// Decryption with a tag is repeated from another buffer, except for packets.
    pub fn reads_input(self) -> bool {
        self.apart || (self.checks_tag() && !self.packets)
    }

    pub fn checks_tag(self) -> bool {
        matches!(self.mode, Mode::GcmDecrypt | Mode::GcmSivDecrypt | Mode::OcbDecrypt)
    }

    pub fn is_ocb(self) -> bool {
        matches!(self.mode, Mode::OcbEncrypt | Mode::OcbDecrypt)
    }

    pub fn is_gcm_siv(self) -> bool {
        matches!(self.mode, Mode::GcmSivEncrypt | Mode::GcmSivDecrypt)
    }

    pub fn key(self) -> Vec<u8> {
        let xts = matches!(self.mode, Mode::XtsEncrypt(_) | Mode::XtsDecrypt(_));
        (0..self.bits / if xts { 4 } else { 8 }).map(|i| i as u8).collect()
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AES-{} ", self.bits)?;
        match self.mode {
            Mode::Ctr => write!(f, "CTR"),
            Mode::XtsEncrypt(sector) => write!(f, "XTS/{sector} encrypt"),
            Mode::XtsDecrypt(sector) => write!(f, "XTS/{sector} decrypt"),
            Mode::GcmEncrypt => write!(f, "GCM encrypt"),
            Mode::GcmDecrypt => write!(f, "GCM decrypt"),
            Mode::GcmNewKey => write!(f, "new key and GCM"),
            Mode::GcmSivEncrypt => write!(f, "GCM-SIV encrypt"),
            Mode::GcmSivDecrypt => write!(f, "GCM-SIV decrypt"),
            Mode::OcbEncrypt => write!(f, "OCB encrypt"),
            Mode::OcbDecrypt => write!(f, "OCB decrypt"),
            Mode::CbcEncrypt(chain) if chain < self.len => write!(f, "CBC/{chain} encrypt"),
            Mode::CbcEncrypt(_) => write!(f, "CBC encrypt"),
            Mode::CbcDecrypt => write!(f, "CBC decrypt"),
            Mode::Cmac => write!(f, "CMAC"),
        }?;
        if !self.aad.is_empty() {
            write!(f, " with AAD")?;
        }
        if self.apart {
            write!(f, " to another buffer")?;
        }
        match self.len {
            0 if self.packets => write!(f, ", packets of mixed lengths"),
            len if self.packets => write!(f, ", packets of {len} B"),
            len if len % (1 << 20) == 0 => write!(f, ", {} MiB", len >> 20),
            len if len % (1 << 10) == 0 => write!(f, ", {} KiB", len >> 10),
            len => write!(f, ", {len} B"),
        }
    }
}
