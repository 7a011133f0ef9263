//! `rondel mount` and `rondel luks mount`. These tests need FUSE, so `.ci/steps/mount` runs them.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::process::Child;
use std::thread;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rondel_fuzz::luks::Image;
use rondel_fuzz::luks::contents::ext4;
use rondel_fuzz::{assert_bytes, random};

use crate::luks::{CHEAP, DECRYPT, ENCRYPT};
use crate::luks_disks::partitioned;
use crate::place::{Place, eventually};

const MOUNT: &str = "rondel luks mount image mnt --key-file pw";
const MOUNT_FILE: &str = "rondel mount sealed mnt --key-file key";
const MIB: usize = 1 << 20;
const CHUNK: usize = 16 << 10;
const LARGE_SECTORS: Image = Image { sector_size: 4096, ..Image::LUKS2 };

fn with_image(kind: Image, len: usize) -> (Place, Vec<u8>) {
    let (place, plain) = crate::luks::with_image(kind, len);
    fs::create_dir(place.path("mnt")).unwrap();
    (place, plain)
}

fn with_sealed_file(len: usize) -> (Place, Vec<u8>) {
    let (place, plain) = with_image(Image::LUKS2, len);
    place.run("rondel encrypt --key-file key plain -o sealed").ok();
    (place, plain)
}

fn is_mounted(place: &Place) -> bool {
    fs::read_to_string("/proc/self/mountinfo")
        .unwrap()
        .contains(place.path("mnt").to_str().unwrap())
}

/// A running command, whose messages go to the file `log`.
struct Server<'a>(&'a Place, Child);

impl<'a> Server<'a> {
    fn start(place: &'a Place, line: &str) -> Self {
        place.write("log", "");
        let server = Self(place, place.start(&format!("env --default-signal {line} 2>>log")));
        eventually(|| !server.log().is_empty());
        assert!(server.log().contains("ready"), "{}", server.log());
        server
    }

    fn log(&self) -> String {
        String::from_utf8(self.0.read("log")).unwrap()
    }

    fn open(&self, write: bool) -> File {
        File::options().read(true).write(write).open(self.0.path("mnt/plain")).unwrap()
    }

    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.1.id() as i32), signal).unwrap();
    }

    /// Waits for the exit code, and checks that nothing is left mounted.
    fn end(&mut self) -> Option<i32> {
        eventually(|| self.1.try_wait().unwrap().is_some());
        assert!(!is_mounted(self.0), "{}", self.log());
        self.1.wait().unwrap().code()
    }

    fn stop(mut self) {
        self.signal(Signal::SIGTERM);
        assert_eq!(self.end(), Some(0), "{}", self.log());
    }
}

impl Drop for Server<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            _ = self.1.kill();
            self.0.run("fusermount3 -uz mnt");
        }
    }
}

#[test]
#[ignore = "needs FUSE"]
fn random_reads_and_writes_from_threads_agree_with_a_model_and_with_decrypt() {
    const THREADS: usize = 4;
    // Each thread owns every fourth stripe, and stripes share sectors.
    for (kind, stripe) in
        [(LARGE_SECTORS, 1001), (Image { cipher: "aes-cbc-essiv:sha256", ..Image::LUKS1 }, 300_001)]
    {
        let (place, mut model) = with_image(kind, 3 * MIB);
        let server = Server::start(&place, &format!("{MOUNT} --write --threads {THREADS}"));
        let mut owned: [Vec<(usize, &mut [u8])>; THREADS] = Default::default();
        for (index, bytes) in model.chunks_mut(stripe).take(40).enumerate() {
            owned[index % THREADS].push((index * stripe, bytes));
        }
        thread::scope(|scope| {
            for (seed, mut stripes) in (0..).zip(owned) {
                let file = server.open(true);
                scope.spawn(move || {
                    for (turn, dice) in (0..).zip(random(seed, 12 * 300).as_chunks::<12>().0) {
                        let roll = |i: usize, sides: usize| {
                            u32::from_le_bytes(dice.as_chunks().0[i]) as usize % sides
                        };
                        let count = stripes.len();
                        let (start, bytes) = &mut stripes[roll(0, count)];
                        let from = roll(1, bytes.len());
                        let (at, len) = ((*start + from) as u64, 1 + roll(2, bytes.len() - from));
                        let mut found = vec![0; len];
                        file.read_exact_at(&mut found, at).unwrap();
                        assert_bytes(&found, &bytes[from..][..len], format_args!("at {at}"));
                        bytes[from..][..len].copy_from_slice(&random(1000 * seed + turn, len));
                        file.write_all_at(&bytes[from..][..len], at).unwrap();
                    }
                });
            }
        });
        assert_bytes(&place.read("mnt/plain"), &model, "through the mount");
        server.stop();
        assert_bytes(&place.run(&format!("{DECRYPT} image")).ok(), &model, "decrypted");
        assert_bytes(&place.read("image"), &kind.build(&model), "the image and its header");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn the_file_is_private_and_its_size_is_fixed() {
    let (place, mut plain) = with_image(Image::LUKS2, 4096);
    let server = Server::start(&place, MOUNT);
    assert_eq!(
        (place.mode("mnt/plain"), place.run("ls -A mnt").text().as_str()),
        (0o400, "plain\n")
    );
    assert!(File::options().write(true).open(place.path("mnt/plain")).is_err());
    server.stop();

    let server = Server::start(&place, &format!("{MOUNT} --write"));
    assert_eq!(place.mode("mnt/plain"), 0o600);
    for line in [
        ": >mnt/plain",
        "truncate -s 1M mnt/plain",
        "chmod 644 mnt/plain",
        "rm mnt/plain",
        "touch mnt/new",
    ] {
        assert_ne!(place.run(line).code, Some(0), "{line}");
    }
    let file = server.open(true);
    assert_eq!(file.write_at(b"xy", 4095).unwrap(), 1);
    assert_eq!(file.write_at(b"y", 4096).unwrap_err().kind(), ErrorKind::StorageFull);
    drop(file);
    server.stop();
    plain[4095] = b'x';
    assert_bytes(&place.read("image"), &Image::LUKS2.build(&plain), "the image");
}

#[test]
#[ignore = "needs FUSE"]
fn a_signal_or_fusermount_ends_it() {
    let (place, _) = with_image(Image::LUKS2, 512);
    for signal in [Some(Signal::SIGINT), Some(Signal::SIGTERM), Some(Signal::SIGHUP), None] {
        let mut server = Server::start(&place, MOUNT);
        match signal {
            Some(signal) => server.signal(signal),
            None => _ = place.run("fusermount3 -u mnt").ok(),
        }
        assert_eq!(
            (server.end(), server.log().lines().count()),
            (Some(0), 1),
            "{signal:?}: {}",
            server.log()
        );
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_file_in_use_is_waited_for_and_then_cut_off() {
    let (place, _) = with_image(Image::LUKS2, 512);
    for (closes, code) in [(true, 0), (false, 1)] {
        let mut server = Server::start(&place, &format!("{MOUNT} --write"));
        let file = server.open(true);
        server.signal(Signal::SIGTERM);
        eventually(|| server.log().contains("still in use"));
        file.write_all_at(&[code as u8; 9], 0).unwrap();
        let kept = (!closes).then_some(file).inspect(|_| server.signal(Signal::SIGTERM));
        assert_eq!(server.end(), Some(code), "{}", server.log());
        assert!(kept.is_none_or(|file| file.write_at(b"late", 0).is_err()));
        assert_eq!(place.run(&format!("{DECRYPT} image --length 9")).ok(), [code as u8; 9]);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_command_gets_the_file_and_decides_the_exit_code() {
    let (place, plain) = with_sealed_file(100 * 512);
    for mount in [MOUNT, MOUNT_FILE] {
        assert_bytes(&place.run(&format!("{mount} -- cat mnt/plain")).ok(), &plain, mount);
        let outcome = place.run(&format!("{mount} -- sh -c 'exit 42'"));
        assert_eq!((outcome.code, outcome.stderr.as_str()), (Some(42), ""));
        place.run(&format!("{mount} -- ./missing")).fails(1, "./missing: No such file");
        assert!(!is_mounted(&place));
    }
    let mut server =
        Server::start(&place, &format!("{MOUNT} -- sh -c 'echo ready >&2; exec sleep 100'"));
    server.signal(Signal::SIGTERM);
    assert_eq!(server.end(), Some(128 + 15));
}

#[test]
#[ignore = "needs FUSE"]
fn after_a_kill_during_writes_the_synced_ones_are_there_and_it_mounts_again() {
    let (place, _) = with_image(LARGE_SECTORS, 4 * MIB);
    let mut server = Server::start(&place, &format!("{MOUNT} --write"));
    let (file, new, mut synced) = (server.open(true), random(2, 4 * MIB), 0);
    thread::scope(|scope| {
        for (index, piece) in new.chunks(5000).enumerate() {
            if index == 20 {
                scope.spawn(|| server.signal(Signal::SIGKILL));
            }
            match file.write_all_at(piece, synced as u64).and_then(|()| file.sync_data()) {
                Ok(()) => synced += piece.len(),
                Err(_) => break,
            }
        }
    });
    server.1.wait().unwrap();
    assert!(synced >= 100_000 && is_mounted(&place));
    let found =
        place.run("rondel luks mount image mnt/ --key-file pw --write -- cat mnt/plain").ok();
    assert_bytes(&found[..synced], &new[..synced], "what was synced");
    assert!(!is_mounted(&place));
}

#[test]
#[ignore = "needs FUSE"]
fn mistakes_are_refused_before_anything_is_mounted() {
    let (place, _) = with_sealed_file(3 * CHUNK);
    let mount = "rondel luks mount --key-file pw";
    place.run("rondel luks mount image mnt --key-file key --write").fails(3, "wrong passphrase");
    place
        .run("rondel keygen -o other && rondel mount sealed mnt --key-file other")
        .fails(3, "wrong");
    place.run(&format!("{mount} plain mnt")).fails(3, "no LUKS header");
    place.run(&format!("{mount} - mnt <image")).fails(1, "only a file or a block device");
    place.run(&format!("{mount} image missing")).fails(1, "create the folder");
    place.run(&format!("{mount} image plain")).fails(1, "Not a directory");
    place.run(&format!("{mount} image .")).fails(1, "would hide image");
    place.run(&format!("mkdir full; touch full/.x; {mount} image full")).fails(1, "not empty");
    place
        .run("r=$(command -v rondel); PATH=/nowhere $r mount sealed mnt --key-file key")
        .fails(1, "fusermount3: is not installed");
    let sealed = place.read("sealed");
    for len in [sealed.len() - 1, sealed.len() - 16, sealed.len() - CHUNK, 10] {
        place.write("sealed", &sealed[..len]);
        place.run(MOUNT_FILE).fails(3, "truncated");
    }
    assert!(!is_mounted(&place));
}

#[test]
#[ignore = "needs FUSE"]
fn only_readers_share_an_image() {
    let (place, plain) = with_image(Image::LUKS2, MIB);
    let second = "mkdir -p other; rondel luks mount image other --key-file pw";
    for options in ["", "--write"] {
        let server = Server::start(&place, &format!("{MOUNT} {options}"));
        place.run(&format!("{second} --write -- true")).fails(1, "busy");
        place.run("rondel luks reencrypt image --key-file pw").fails(1, "busy");
        place.run(MOUNT).fails(1, "mounted there already");
        match place.run(&format!("{second} -- cat other/plain")) {
            outcome if options.is_empty() => assert_bytes(&outcome.ok(), &plain, "a second reader"),
            outcome => _ = outcome.fails(1, "busy"),
        }
        server.stop();
    }
    assert_bytes(&place.read("image"), &Image::LUKS2.build(&plain), "the image");
}

#[test]
#[ignore = "needs FUSE"]
fn a_partition_is_written_only_when_it_is_named() {
    let (place, mut plain) = with_image(Image::LUKS2, MIB - Image::LUKS2.data_offset());
    let (mut disk, number) = partitioned("gpt", 512);
    disk[MIB..2 * MIB].copy_from_slice(&place.read("image"));
    place.write("image", &disk);
    let part = place.run(&format!("{MOUNT} --offset 1001 --length 5000 -- cat mnt/plain")).ok();
    assert_bytes(&part, &plain[1001..6001], "a part of the only partition");
    place.run(&format!("{MOUNT} --write -- true")).fails(1, "--partition");
    let zero = "dd if=/dev/zero of=mnt/plain bs=1M count=9 conv=notrunc";
    place
        .run(&format!(
            "{MOUNT} --write --partition {number} --offset 7 -- {zero} 2>/dev/null; true"
        ))
        .ok();
    plain[7..].fill(0);
    disk[MIB..2 * MIB].copy_from_slice(&Image::LUKS2.build(&plain));
    assert_bytes(&place.read("image"), &disk, "the disk");
}

#[test]
#[ignore = "needs FUSE"]
fn a_detached_header_does_not_write_to_the_wrong_disk() {
    let (place, _) = with_image(Image::LUKS2, MIB);
    let plain = ext4(MIB, MIB, 4096, 1);
    place.write("plain", &plain);
    place.write("noise", random(7, MIB));
    place.run(&format!("{ENCRYPT} {CHEAP} plain -o data --header h")).ok();
    let mount = |disk: &str| {
        place.run(&format!(
            "rondel luks mount {disk} mnt --key-file pw --header h --write -- cat mnt/plain"
        ))
    };
    let outcome = mount("data");
    assert_eq!(outcome.stderr, "");
    assert_bytes(&outcome.ok(), &plain, "the right disk");
    mount("plain").fails(1, "not encrypted");
    mount("image").fails(3, "another volume key");
    mount("h").fails(1, "detached header");
    mount("noise").fails(1, "use --trust-header");
    mount("noise --trust-header").ok();
    mount("plain --trust-header").ok();
    place.run("rondel luks mount h mnt --key-file pw").fails(1, "detached header");
}

#[test]
#[ignore = "needs FUSE"]
fn a_half_converted_disk_is_read_only() {
    use rondel_fuzz::luks::jobs::Kind;
    let ((place, _), machine) = (with_image(Image::LUKS2, 512), Kind::Rekey.machine());
    Kind::Rekey.begin(&machine).unwrap().run().unwrap();
    place.write("image", machine.cut_at(machine.steps() / 2, None, 0).contents(0).unwrap());
    assert_bytes(
        &place.run(&format!("{MOUNT} -- cat mnt/plain")).ok(),
        &Kind::Rekey.plain(),
        "half converted",
    );
    place.run(&format!("{MOUNT} --write -- true")).fails(1, "read-only");
}

#[test]
#[ignore = "needs FUSE"]
fn a_damaged_chunk_costs_its_own_bytes_and_is_reported_once() {
    let (place, plain) = with_sealed_file(40 * CHUNK);
    let mut sealed = place.read("sealed");
    sealed[56 + 5 * (CHUNK + 16) + 77] ^= 1;
    place.write("sealed", sealed);
    let server = Server::start(&place, MOUNT_FILE);
    let (file, mut buffer) = (server.open(false), vec![0; MIB]);
    for (from, to) in [(3, 5 * CHUNK), (6 * CHUNK, 40 * CHUNK)] {
        let count = file.read_at(&mut buffer, from as u64).unwrap();
        assert_bytes(&buffer[..count], &plain[from..to], from);
    }
    for at in [5 * CHUNK, 6 * CHUNK - 1] {
        assert_eq!(
            file.read_at(&mut buffer, at as u64).unwrap_err().raw_os_error(),
            Some(libc::EIO)
        );
    }
    // A program that uses O_DIRECT takes a short read for the end of the file.
    let direct = File::options()
        .read(true)
        .custom_flags(libc::O_DIRECT)
        .open(place.path("mnt/plain"))
        .unwrap();
    assert_eq!(
        direct.read_at(&mut buffer[..8 * CHUNK], 0).unwrap_err().raw_os_error(),
        Some(libc::EIO)
    );
    drop((file, direct));
    assert_eq!(server.log().matches("damaged").count(), 1, "{}", server.log());
    server.stop();
}

#[test]
#[ignore = "needs FUSE"]
fn the_cautions_of_a_mount_are_like_all_others() {
    crate::cautions::check_all(true);
}

#[test]
#[ignore = "needs FUSE"]
fn a_lost_write_gives_an_error_although_the_command_succeeds() {
    // Whole sectors, because a partial write would read first and fail there.
    let write = |sector: u32| {
        format!("dd if=/dev/zero of=mnt/plain seek={sector} count=1 conv=notrunc 2>/dev/null")
    };
    let (first, last) = (write(9), write(2047));
    for (limit, script, words) in [
        (
            "ulimit -S -f 1000;",
            format!("ulimit -S -f unlimited; {last}; true"),
            "earlier write or sync failed",
        ),
        ("", format!("{first}; cp image copy; mv copy image"), "deleted or replaced"),
        ("", format!("{first}; mv image moved; cp moved image"), "deleted or replaced"),
        ("", format!("{first}; truncate -s 1M image"), "truncated"),
        ("", format!("truncate -s -512 image; {last}; true"), "truncated"),
        ("", format!("cp image backup; {first}; cp backup image"), "overwritten"),
        ("", format!("cp image backup; {first}; cp backup image; {first}; true"), "overwritten"),
    ] {
        let (place, _) = with_image(Image::LUKS2, MIB);
        let outcome = place.run(&format!("{limit} {MOUNT} --write -- sh -c '{script}'"));
        assert!(
            outcome.code == Some(1) && outcome.stderr.contains(words),
            "{script}: {}",
            outcome.stderr
        );
    }
    let (place, _) = with_image(Image::LUKS2, MIB);
    place.run(&format!("{MOUNT} --write -- sh -c '{first}; mv image moved; {last}'")).ok();
}

#[test]
#[ignore = "needs FUSE"]
fn a_writer_that_outlives_a_lazy_unmount_is_waited_for_or_reported() {
    let (place, _) = with_image(Image::LUKS2, 512);
    for (closes, code) in [(true, 0), (false, 1)] {
        let mut server = Server::start(&place, &format!("{MOUNT} --write"));
        let file = server.open(true);
        place.run("fusermount3 -uz mnt").ok();
        server.signal(Signal::SIGTERM);
        eventually(|| server.log().contains("still in use"));
        file.write_all_at(&[code as u8; 9], 0).unwrap();
        let _kept = (!closes).then_some(file).inspect(|_| server.signal(Signal::SIGTERM));
        assert_eq!(server.end(), Some(code), "{}", server.log());
        assert_eq!(place.run(&format!("{DECRYPT} image --length 9")).ok(), [code as u8; 9]);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn the_image_is_free_once_fusermount_has_returned() {
    let (place, _) = with_image(Image::LUKS2, 32 * MIB);
    let mut server = Server::start(&place, &format!("{MOUNT} --write"));
    server.open(true).write_all_at(&vec![1; 32 * MIB], 0).unwrap();
    place.run(&format!("fusermount3 -u mnt && {MOUNT} --write -- true")).ok();
    assert_eq!(server.end(), Some(0), "{}", server.log());
}

#[test]
#[ignore = "needs FUSE"]
fn a_tight_limit_never_leaves_a_dead_folder() {
    let (place, _) = with_sealed_file(4 * MIB);
    let memory = (20..140).step_by(8).map(|mib| format!("-v {}", mib << 10));
    let mut successes = 0;
    for limit in memory.chain((8..30).map(|count| format!("-n {count}"))) {
        for mount in [&format!("{MOUNT} --write"), MOUNT_FILE] {
            let outcome = place.run(&format!(
                "ulimit {limit}; {mount} --threads 4 -- dd if=mnt/plain of=/dev/null bs=1M"
            ));
            assert!(!is_mounted(&place), "{limit}, {mount}: {}", outcome.stderr);
            successes += usize::from(outcome.code == Some(0));
        }
    }
    assert!(successes > 20, "only {successes} mounts worked");
}

#[test]
#[ignore = "needs FUSE"]
fn a_padded_file_is_not_called_damaged() {
    let (place, _) = with_sealed_file(3 * CHUNK + 512);
    let words = format!("head -c {}", place.read("sealed").len());
    for padding in [1, 10_240, 1 << 20] {
        place.run(&format!("truncate -s +{padding} sealed; {MOUNT_FILE} -- true")).fails(3, &words);
    }
}
