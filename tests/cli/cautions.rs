//! Every caution through every command that can meet it, in a script and on a terminal.

use std::any::Any;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use nix::fcntl::{FcntlArg, fcntl};
use rondel::caution::CautionKind;
use rondel::storage::{TreeEntry, list_tree};
use rondel_fuzz::bitlocker::Volume;
use rondel_fuzz::luks::contents::full_disks;
use rondel_fuzz::luks::tables::mbr_entry;
use rondel_fuzz::luks::{Image, edit_json};
use rondel_fuzz::random;
use serde_json::{Value, json};

use crate::luks::CHEAP;
use crate::luks_mistakes::{Job, usual_plaintext, write_detached};
use crate::place::{Place, eventually};
use crate::terminal::Session;

const MIB: usize = 1 << 20;

/// In a command, `$GO` stands where the options that accept a caution go.
struct Case {
    name: &'static str,
    /// Makes the files. Whatever it returns is kept while the commands run.
    prepare: fn(&Place) -> Box<dyn Any>,
    commands: &'static [&'static str],
}

/// The shell variables and functions that the commands use.
fn preamble() -> String {
    format!(
        r#"CHEAP='{CHEAP}'; NEW="$CHEAP --type luks1"; ARGON='--argon2-memory 32K --argon2-passes 1'
        WRAP="rondel ctr -k key --iv $IV"
        late() {{ {{ touch -r "$1" -d '+1 second' "$1"; cat "$2"; }} >fifo & }}"#
    )
}

const IN_PLACE: &[&str] = &[
    "rondel luks encrypt $GO $CHEAP -k pw --in-place disk",
    "rondel luks encrypt $GO $CHEAP -k pw --in-place disk --header h",
];

const CASES: &[Case] = &[
    Case {
        name: "wrong-header",
        prepare: |place| {
            write_detached(place, "right", "h", &usual_plaintext(1));
            with(place, "disk", random(1, MIB))
        },
        commands: &[
            "rondel luks decrypt $GO -k pw disk --header h -o out",
            "cat disk | rondel luks decrypt $GO -k pw - --header h -o out",
            "rondel luks decrypt $GO -k pw disk --header h --in-place",
            "rondel luks reencrypt $GO $CHEAP -k pw disk --header h",
            "rondel luks mount $GO -k pw disk mnt --header h -- true",
            "rondel luks mount $GO -k pw disk mnt --header h --write -- true",
        ],
    },
    Case {
        name: "changed-disk",
        prepare: |place| {
            Job::EncryptDetached.prepare(place, &usual_plaintext(1));
            Job::EncryptDetached.take_a_step(place);
            let mut disk = place.read("disk");
            disk[300 << 10] ^= 1;
            with(place, "disk", disk)
        },
        commands: &[
            "rondel luks resume $GO -k pw disk --header h",
            "rondel luks encrypt $GO $CHEAP -k pw --in-place disk --header h",
            "rondel luks decrypt $GO -k pw disk --header h -o out",
            "rondel luks mount $GO -k pw disk mnt --header h -- true",
        ],
    },
    Case {
        name: "whole-disk",
        prepare: |place| {
            let mut disk = vec![0; 2 * MIB];
            mbr_entry(&mut disk, 0, 0, 0x83, 2048..4096);
            with(place, "disk", disk)
        },
        commands: IN_PLACE,
    },
    Case {
        name: "vm-image",
        prepare: |place| {
            let qcow2 = full_disks(4 * MIB).into_iter().find(|(name, _)| *name == "qcow2");
            with(place, "disk", qcow2.unwrap().1)
        },
        commands: IN_PLACE,
    },
    Case {
        name: "already-encrypted",
        prepare: |place| with(place, "disk", random(1, MIB)),
        commands: IN_PLACE,
    },
    Case {
        name: "data-at-end",
        prepare: |place| with(place, "disk", [usual_plaintext(1), vec![1; 512]].concat()),
        commands: &["rondel luks encrypt $GO $CHEAP -k pw --in-place disk --reduce-device-size 2M"],
    },
    Case {
        name: "sector-size",
        prepare: |place| {
            write_detached(place, "data", "data.h", &usual_plaintext(1));
            with(place, "disk", usual_plaintext(1))
        },
        commands: &[
            "rondel luks encrypt $GO $CHEAP -k pw --sector-size 4096 disk -o out",
            "rondel luks encrypt $GO $CHEAP -k pw --sector-size 4096 --in-place disk",
            "rondel luks reencrypt $GO $CHEAP -k pw --sector-size 4096 data --header data.h",
        ],
    },
    Case {
        name: "header-in-memory",
        prepare: |place| {
            let memory = tempfile::tempdir_in("/dev/shm").unwrap();
            std::os::unix::fs::symlink(memory.path(), place.path("memory")).unwrap();
            write_detached(place, "data", "memory/old --yes", &usual_plaintext(1));
            Job::Export.prepare(place, &usual_plaintext(1));
            Box::new(memory)
        },
        commands: &[
            "rondel luks encrypt $GO $CHEAP -k pw --in-place plain --header memory/h",
            "rondel luks encrypt $GO $NEW -k pw plain -o out --header memory/h",
            "rondel luks decrypt $GO -k pw --in-place disk --header memory/h",
            "rondel luks decrypt $GO -k pw --in-place data --header memory/old",
            "rondel luks reencrypt $GO $CHEAP -k pw data --header memory/old",
        ],
    },
    Case {
        name: "header-copy",
        prepare: |place| with(place, "h", Image::LUKS2.build(&[])),
        commands: &["rondel luks encrypt $GO -k pw --like h in -o out"],
    },
    Case {
        name: "unchecked-header",
        prepare: |place| with(place, "disk", [&b"LUKS\xba\xbe"[..], &[7; 1018]].concat()),
        commands: &[
            "rondel xts decrypt $GO -k key --data-offset 512 disk -o out",
            "rondel xts encrypt $GO -k key --data-offset 512 disk -o out",
        ],
    },
    Case {
        name: "empty-input",
        prepare: |place| with(place, "h", Image::LUKS2.build(&[])),
        commands: &[
            "rondel encrypt $GO -k key --from-command true -o old",
            ": | rondel encrypt $GO -k key -o old",
            "rondel encrypt $GO -k key -o old </dev/null",
            ": | rondel ctr $GO -k key --iv $IV -o old",
            ": | rondel xts encrypt $GO -k key -o old",
            ": | rondel xts decrypt $GO -k key -o old",
            ": | rondel luks encrypt $GO $NEW -k pw -o old",
            ": | rondel luks encrypt $GO -k pw --like image -o old",
            "rondel luks decrypt $GO -k pw h -o old",
            "cat h | rondel luks decrypt $GO -k pw - -o old",
        ],
    },
    Case {
        // The command opens its input, and then waits for its key in the FIFO.
        name: "changed-input",
        prepare: |place| after(place, "mkfifo fifo"),
        commands: &[
            "late in key; rondel encrypt $GO -k fifo in -o old",
            "late sealed key; rondel decrypt $GO -k fifo sealed -o old",
            "late sealed key; rondel decrypt $GO -k fifo sealed -o old --salvage",
            "late sealed key; rondel verify $GO -k fifo sealed",
            "late in key; rondel ctr $GO -k fifo --iv $IV in -o old",
            "late in key; rondel xts encrypt $GO -k fifo in -o old",
            "late in pw; rondel luks encrypt $GO $NEW -k fifo in -o old",
            "late image pw; rondel luks decrypt $GO -k fifo image -o old",
        ],
    },
    Case {
        name: "openssl-header",
        prepare: |place| with(place, "in", b"Salted__12345678 and data"),
        commands: &["rondel ctr $GO -k key --iv $IV in -o out"],
    },
    Case {
        name: "locked-output",
        prepare: |place| {
            fs::copy(place.path("sealed"), place.path("old")).unwrap();
            let file = File::open(place.path("old")).unwrap();
            let (l_type, l_whence) = (libc::F_RDLCK as _, libc::SEEK_SET as _);
            let lock = libc::flock { l_type, l_whence, l_start: 100, l_len: 1, l_pid: 0 };
            fcntl(&file, FcntlArg::F_OFD_SETLK(&lock)).unwrap();
            Box::new(file)
        },
        commands: &[
            "rondel encrypt $GO -k key in -o old",
            "rondel decrypt $GO -k key sealed -o old",
            "rondel rekey $GO -k key --new-key-file key old",
            "rondel ctr $GO -k key --iv $IV in -o old",
            "rondel xts encrypt $GO -k key in -o old",
            "rondel luks encrypt $GO $NEW -k pw in -o old",
            "rondel luks decrypt $GO -k pw image -o old",
        ],
    },
    Case {
        name: "hard-links",
        prepare: |place| after(place, "ln sealed other"),
        commands: &["rondel rekey $GO -k key --new-key-file key sealed"],
    },
    Case {
        name: "skipped-files",
        prepare: |place| {
            after(place, "mkdir tree out; cp sealed tree/a.enc; ln -s a tree/b; mkfifo tree/c")
        },
        commands: &[
            "rondel encrypt $GO -k key -r tree --output-dir out",
            "rondel decrypt $GO -k key -r tree --output-dir out",
            "rondel verify $GO -k key -r tree",
            "rondel rekey $GO -k key --new-key-file key -r tree",
        ],
    },
    Case {
        name: "odd-passphrase",
        prepare: |place| {
            place.write("spaced", "pw \n");
            with(place, "script", "#!/bin/sh\necho secret\n")
        },
        commands: &[
            "rondel encrypt $GO $ARGON --passphrase-file script in -o out",
            "rondel encrypt $GO $ARGON --passphrase-file spaced in -o out",
            "P='pw\n' rondel encrypt $GO $ARGON --passphrase-env P in -o out",
            "P='p\u{fffd}' rondel encrypt $GO $ARGON --passphrase-env P in -o out",
            "rondel rekey $GO $ARGON -k key --new-passphrase-file script sealed",
            "rondel luks encrypt $GO $NEW --passphrase-file script in -o out",
            "P=' pw' rondel luks encrypt $GO $CHEAP --passphrase-env P --in-place in",
            "rondel luks add-key $GO $CHEAP -k pw --new-passphrase-file spaced image",
            "rondel luks change-key $GO $CHEAP -k pw --new-passphrase-file script image",
        ],
    },
    Case {
        name: "token-slot",
        prepare: |place| edited(place, |json| json["tokens"] = tpm("1")),
        commands: &[
            "rondel luks kill-slot $GO -k pw image 1",
            "rondel luks remove-key $GO -k one image",
            "rondel luks change-key $GO $CHEAP -k one --new-key-file key image",
            "rondel luks reencrypt $GO -k pw --keep-slot 0 image",
        ],
    },
    Case {
        name: "last-passphrase",
        prepare: |place| edited(place, |json| json["tokens"] = tpm("1")),
        commands: LOSING_SLOT_0,
    },
    Case {
        name: "last-passphrase",
        prepare: |place| edited(place, |json| json["keyslots"]["1"]["priority"] = json!(0)),
        commands: LOSING_SLOT_0,
    },
    Case {
        name: "dropped-slots",
        prepare: |_| Box::new(()),
        commands: &["rondel luks reencrypt $GO -k pw --key-slot 0 image"],
    },
    Case {
        name: "untried-slot",
        prepare: |place| {
            edited(place, |json| json["keyslots"]["1"]["kdf"]["iterations"] = json!(u32::MAX))
        },
        commands: &[
            "rondel luks remove-key $GO -k pw image",
            "rondel luks change-key $GO $CHEAP -k pw --new-key-file key image",
        ],
    },
    Case {
        name: "unchecked-wrap",
        prepare: |_| Box::new(()),
        commands: &["rondel rekey $GO -k key --wrap-with \"$WRAP\" sealed"],
    },
    Case {
        name: "shell-word",
        prepare: |place| after(place, "cp key '$KEY'"),
        commands: &[
            "rondel encrypt $GO -k key --from-command 'cat $KEY' -o out",
            "rondel encrypt $GO --wrap-with \"rondel ctr -k \\$KEY --iv $IV\" in -o out",
            "rondel rekey $GO -k key --wrap-with \"rondel ctr -k \\$KEY --iv $IV\" --new-unwrap-with \"$WRAP\" sealed",
        ],
    },
    Case {
        name: "unverified-state",
        prepare: |place| {
            with(place, "disk", Volume { state: 5, ..Volume::USUAL }.build(&[7; 8192]))
        },
        commands: &[
            "rondel bitlocker decrypt $GO disk -o out",
            "rondel bitlocker mount $GO disk mnt -- true",
        ],
    },
    Case {
        name: "existing-data",
        prepare: |place| with(place, "disk", random(1, 3 * MIB)),
        commands: &[
            "rondel luks format $GO $NEW -k pw disk",
            "rondel luks format $GO $NEW -k pw disk --header h",
        ],
    },
];

const LOSING_SLOT_0: &[&str] = &[
    "rondel luks kill-slot $GO -k one image 0",
    "rondel luks remove-key $GO -k pw image",
    "rondel luks reencrypt $GO -k pw --keep-slot 1 --other-key-file one image",
];

fn with(place: &Place, name: &str, bytes: impl AsRef<[u8]>) -> Box<dyn Any> {
    place.write(name, bytes);
    Box::new(())
}

fn after(place: &Place, line: &str) -> Box<dyn Any> {
    Box::new(place.run(line).ok())
}

fn edited(place: &Place, edit: impl FnOnce(&mut Value)) -> Box<dyn Any> {
    let mut image = place.read("image");
    edit_json(&mut image, edit);
    with(place, "image", image)
}

fn tpm(slot: &str) -> Value {
    json!({"0": {"type": "systemd-tpm2", "keyslots": [slot]}})
}

impl Case {
    /// A folder with the files that all cases share, and then this one's.
    fn place(&self) -> (Place, Box<dyn Any>) {
        // The usual temporary folder may itself be in memory.
        let place = Place::inside(env!("CARGO_TARGET_TMPDIR"));
        // Slots that share a number leave all their areas free but the last.
        let slots: &[(usize, &[u8])] =
            &[(0, b"pw"), (0, b"pw"), (0, b"pw"), (0, b"pw"), (1, b"one")];
        let mut image = Image { slots, ..Image::LUKS2 }.build(&[7; 4096]);
        edit_json(&mut image, |json| json["digests"]["0"]["keyslots"] = json!(["0", "1"]));
        place.write("image", image);
        ["pw", "one", "old"].iter().for_each(|name| place.write(name, name));
        place.write("in", [7; 4096]);
        place.run("mkdir mnt; rondel encrypt -k key in -o sealed").ok();
        let kept = (self.prepare)(&place);
        (place, kept)
    }

    fn check(&self, command: &str) {
        let line = |options: &str| format!("{}; GO='--force -q {options}'; {command}", preamble());
        let (name, (place, _kept)) = (self.name, self.place());
        let before = contents(&place.path(""));
        let other = if name == "vm-image" { "whole-disk" } else { "vm-image" };
        let stopped = place.run(&line(&format!("--allow {other}")));
        assert!(
            stopped.code == Some(1) && stopped.stderr.contains(&format!("add --allow {name}")),
            "{command}: {:?}, {}",
            stopped.code,
            stopped.stderr
        );
        assert_eq!(answer(&place, &line(""), name, "yes\r"), Some(1), "{command}");
        // That caution comes only after the rest of the work.
        assert!(name == "skipped-files" || contents(&place.path("")) == before, "{command}");
        assert_eq!(answer(&place, &line(""), name, "YES\r"), Some(0), "{command}");
        for options in [&format!("--allow {other},{name}"), "--yes"] {
            let (place, _kept) = self.place();
            place.run(&line(options)).ok();
        }
    }
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let files = list_tree(folder).into_iter().filter(|(_, entry)| matches!(entry, TreeEntry::File));
    files.map(|(path, _)| (path.clone(), fs::read(folder.join(path)).unwrap())).collect()
}

/// Runs the line on a terminal, answers its question about the caution `name`, and returns its exit code.
fn answer(place: &Place, line: &str, name: &str, keys: &str) -> Option<i32> {
    let mut session = Session::start(place, line);
    eventually(|| session.screen().contains("Type YES"));
    assert!(session.screen().contains(&format!("caution ({name})")), "{}", session.screen());
    session.press(keys);
    session.end("").0.code()
}

/// Checks either the commands that mount, or all the others.
pub fn check_all(mounting: bool) {
    std::thread::scope(|scope| {
        for cases in CASES.chunks(CASES.len().div_ceil(4)) {
            scope.spawn(move || {
                for case in cases {
                    let commands = case.commands.iter();
                    commands
                        .filter(|line| line.contains(" mount ") == mounting)
                        .for_each(|line| case.check(line));
                }
            });
        }
    });
}

#[test]
fn unix_a_caution_stops_a_script_asks_a_person_and_is_accepted_only_by_name_or_by_yes() {
    let mut covered = Vec::from_iter(CASES.iter().map(|case| case.name));
    covered.dedup();
    assert_eq!(covered, Vec::from_iter(CautionKind::NAMES.iter().map(|&(name, _)| name)));
    check_all(false);
}

#[test]
fn the_manual_lists_every_caution() {
    for (name, _) in CautionKind::NAMES {
        assert!(
            include_str!("../../docs/cautions.md").contains(&format!("| `{name}` |")),
            "{name}"
        );
    }
}
