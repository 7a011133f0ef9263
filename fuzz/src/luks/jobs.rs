//! Each kind of conversion in place, on simulated drives, and hostile changes to its metadata.

use std::io::{self, Cursor, Read};
use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

use arbitrary::Arbitrary;
use rondel::caution::Accepted;
use rondel::luks::{
    Conversion, Costs, Format, Header, InPlace, Pbkdf, Rekey, Room, Unlocking, Version, Volume,
};
use rondel::pipeline::Source;
use serde_json::json;

use super::image::{Image, edit_json};
use super::machine::Machine;
use super::mutation::replace_value;
use crate::random;

const MIB: usize = 1 << 20;
const ZONE: u64 = 32 << 10;
const SLOT: [(u32, &[u8]); 1] = [(0, b"pw")];
/// The first drive is the disk, and the second any header that is apart from it.
const DISK: usize = 0;
const HEADER: usize = 1;

#[derive(Arbitrary, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    EncryptGrowing,
    /// A payload that is shorter than the header.
    EncryptTiny,
    EncryptDevice,
    EncryptDetached,
    DecryptDetached,
    DecryptShrinking,
    DecryptDevice,
    /// From CBC on small sectors to XTS on large ones.
    Rekey,
    /// From CBC on large sectors.
    RekeyDetached,
}

impl Kind {
    pub const ALL: [Self; 9] = [
        Self::EncryptGrowing,
        Self::EncryptTiny,
        Self::EncryptDevice,
        Self::EncryptDetached,
        Self::DecryptDetached,
        Self::DecryptShrinking,
        Self::DecryptDevice,
        Self::Rekey,
        Self::RekeyDetached,
    ];

    pub fn plain(self) -> Vec<u8> {
        let len = match self {
            Self::EncryptGrowing => 2 * MIB + 4096,
            Self::EncryptDevice => 2 * MIB + 512,
            Self::DecryptShrinking => MIB + MIB / 2,
            _ => 3 * ZONE as usize + 4096,
        };
        random(self as u64, len)
    }

    pub fn encrypts(self) -> bool {
        (self as u8) < Self::DecryptDetached as u8
    }

    pub fn decrypts(self) -> bool {
        matches!(self, Self::DecryptDetached | Self::DecryptShrinking | Self::DecryptDevice)
    }

    /// The drives before the job.
    pub fn machine(self) -> Machine {
        let (plain, resizable) =
            (self.plain(), !matches!(self, Self::EncryptDevice | Self::DecryptDevice));
        if self.encrypts() {
            let given_up = random(99, if self == Self::EncryptDevice { 2 * MIB } else { 0 });
            return Machine::new(vec![Some([plain, given_up].concat()), None], resizable);
        }
        // Slots with one number leave their areas free, but for the last.
        const SLOTS: &[(usize, &[u8])] = &[(0, b"pw"), (0, b"pw"), (0, b"pw"), (0, b"pw")];
        let detached = matches!(self, Self::DecryptDetached | Self::RekeyDetached);
        let cipher =
            if self.decrypts() && detached { "aes-xts-plain64" } else { "aes-cbc-essiv:sha256" };
        let kind = Image {
            slots: SLOTS,
            cipher,
            sector_size: if detached || self == Self::DecryptDevice { 4096 } else { 512 },
            ..Image::LUKS2
        };
        let mut image = kind.build(&plain);
        image[32 << 10..][..3 << 17].fill(0);
        edit_json(&mut image, |json| {
            json["digests"]["0"]["keyslots"] = json!(["0"]);
            if detached {
                json["segments"]["0"]["offset"] = json!("0");
            }
        });
        let data = detached.then(|| image.split_off(kind.data_offset()));
        Machine::new(
            if detached { vec![data, Some(image)] } else { vec![Some(image), None] },
            resizable,
        )
    }

    pub fn begin(self, machine: &Machine) -> io::Result<Conversion<'_>> {
        let (disk, mut format, mut costs) =
            (open(machine)?, Format::new(Version::Luks2), Costs::default());
        (format.pbkdf, format.iterations) = (Pbkdf::Pbkdf2, Some(1000));
        (costs.pbkdf, costs.iterations) = (Some(Pbkdf::Pbkdf2), Some(1000));
        format.sector_size = if self == Self::EncryptDevice { 512 } else { 4096 };
        let save = |contents: &mut dyn Read| machine.create(HEADER, &mut contents.take(MIB as u64));
        let keys = || disk.key_slots(Unlocking::default())?.unlock(b"pw");
        let conversion = match self {
            Self::EncryptGrowing | Self::EncryptTiny => {
                disk.encrypt(&format, b"pw", Room::Grow(MIB as u64))
            }
            Self::EncryptDevice => disk.encrypt(&format, b"pw", Room::GiveUp(2 * MIB as u64)),
            Self::EncryptDetached => disk.encrypt_detached(&format, b"pw", save),
            Self::DecryptDetached => keys().and_then(|keys| disk.decrypt(&keys)),
            Self::DecryptShrinking | Self::DecryptDevice => {
                keys().and_then(|keys| disk.decrypt_exporting(&keys, save))
            }
            Self::Rekey | Self::RekeyDetached => {
                let mut rekey = Rekey::default();
                (rekey.passphrases, rekey.sector_size, rekey.costs) =
                    (&SLOT, Some(4096), Some(costs));
                disk.reencrypt(&rekey, Unlocking::default())
            }
        };
        conversion.map(|conversion| conversion.zone_size(ZONE).threads(1))
    }
}

/// The data is noise, which draws cautions. They are all accepted.
pub fn open(machine: &Machine) -> io::Result<InPlace<'_>> {
    let disk = match rondel::storage::Storage::size(&machine.drive(HEADER)) {
        Ok(_) => InPlace::with_header(machine.drive(DISK), machine.drive(HEADER)),
        Err(_) => InPlace::open(machine.drive(DISK)),
    };
    disk.map(|disk| disk.accepting(Accepted::ALL))
}

/// The job that is unfinished, if there is one.
pub fn resume(machine: &Machine) -> io::Result<Option<Conversion<'_>>> {
    let mut disk = open(machine)?;
    disk.undo_growth()?;
    let Some(header) = disk.header().filter(|header| header.unfinished().is_some()) else {
        return Ok(None);
    };
    let keys = (!header.is_spent())
        .then(|| disk.key_slots(Unlocking::default())?.unlock(b"pw"))
        .transpose()?;
    disk.resume(keys).map(|conversion| Some(conversion.zone_size(ZONE).threads(1)))
}

/// The bytes that start with the header, if there is one.
pub fn header_bytes(machine: &Machine) -> Vec<u8> {
    header_view(machine).to_vec()
}

/// [`header_bytes`], without a copy.
pub fn header_view(machine: &Machine) -> Arc<Vec<u8>> {
    machine.view(HEADER).or(machine.view(DISK)).unwrap()
}

/// What a reader sees: the payload if there is a header that opens one, and else the disk itself.
pub fn plaintext(machine: &Machine) -> io::Result<Vec<u8>> {
    let (bytes, disk, mut plain) = (header_view(machine), machine.view(DISK).unwrap(), Vec::new());
    let mut source = Source::reader(&bytes[..]);
    let Some(header) = Header::read(&mut source).ok().filter(|header| !header.is_spent()) else {
        return Ok(disk.to_vec());
    };
    let keys = header
        .key_slots(&mut source, Unlocking::default())?
        .unlock(b"pw")?
        .trusting_the_header(true);
    plain.reserve(disk.len());
    Volume::new(Cursor::new(&disk[..]), keys)?.read_to_end(&mut plain).map(|_| plain)
}

/// A job with one value of its JSON changed is refused before any write, or else loses nothing.
#[derive(Arbitrary, Debug)]
pub struct ForgedJob {
    kind: Kind,
    moment: u8,
    place: u8,
    value: u8,
}

impl ForgedJob {
    pub fn check(&self) {
        /// Of each kind, the drives after each sync at which they have an unfinished job.
        static MOMENTS: LazyLock<Vec<Vec<Machine>>> = LazyLock::new(|| {
            let moments = |kind: Kind| {
                let machine = kind.machine();
                _ = kind.begin(&machine).unwrap().run_while(|_| ControlFlow::Continue(())).unwrap();
                let has_job = |cut: &Machine| {
                    Header::read(&mut Source::reader(&header_view(cut)[..])).is_ok_and(|header| {
                        header.unfinished().is_some() && !header.has_damaged_copy()
                    })
                };
                machine
                    .syncs()
                    .into_iter()
                    .step_by(2)
                    .map(|step| machine.cut_at(step + 1, None, 0))
                    .filter(has_job)
                    .collect()
            };
            Kind::ALL.map(moments).into()
        });
        let moments = &MOMENTS[self.kind as usize];
        let machine = moments[usize::from(self.moment) % moments.len()].killed_at(0);
        let mut changed = String::new();
        machine.tamper(if machine.view(HEADER).is_some() { HEADER } else { DISK }, |bytes| {
            edit_json(bytes, |json| changed = replace_value(json, self.place, self.value));
        });
        match resume(&machine) {
            Err(error) => assert!(
                !machine.was_written() && !error.to_string().contains(char::is_control),
                "{changed}: {error}"
            ),
            Ok(None) => assert!(!machine.was_written(), "{changed}"),
            Ok(Some(conversion)) => {
                // Nothing in cryptsetup's format vouches for how far a job has got, so a hot zone that
                // has lost its flag passes for one that is done.
                if changed.starts_with("/segments/") && changed.ends_with("/flags") {
                    return;
                }
                let outcome = conversion.run().and_then(|()| plaintext(&machine));
                // Once a job has ended, its segment is that of any header, for which nothing vouches.
                let is_ordinary = changed.starts_with("/segments/0/")
                    && !String::from_utf8_lossy(
                        &header_view(&moments[usize::from(self.moment) % moments.len()])
                            [..16 << 10],
                    )
                    .contains("backup-final");
                assert!(
                    is_ordinary
                        || outcome
                            .as_ref()
                            .is_ok_and(|plain| plain.starts_with(&self.kind.plain())),
                    "{changed}: {:?}",
                    outcome.err()
                );
            }
        }
    }
}
