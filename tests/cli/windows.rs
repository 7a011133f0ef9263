//! The promises in Windows' own terms. Here `rondel` is the Windows build.

use std::io::Write;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rondel_fuzz::random;

use crate::place::{Place, RONDEL, eventually};

/// With every byte that a text mode would change: CR, LF and Ctrl-Z.
fn place_with_data() -> (Place, Vec<u8>) {
    let (place, data) = (Place::new(), [b"\r\n\x1a\n".repeat(128), random(1, 3 << 20)].concat());
    place.write("data", &data);
    (place, data)
}

#[test]
#[ignore = "needs the Windows build, from .ci/steps/windows"]
fn files_and_pipes_pass_between_the_two_builds() {
    let (place, data) = place_with_data();
    place.run("rondel keygen --bits 512 -o disk.key").ok();
    let luks = "luks encrypt --pbkdf pbkdf2 --pbkdf-force-iterations 1000 --passphrase-env P";
    for (encrypt, decrypt) in [
        ("encrypt --key-file key", "decrypt --key-file key"),
        ("encrypt --argon2-memory 32K --passphrase-env P", "decrypt --passphrase-env P"),
        ("ctr --key-file key --iv $IV", "ctr --key-file key --iv $IV"),
        ("xts encrypt --key-file disk.key", "xts decrypt --key-file disk.key"),
        (luks, "luks decrypt --passphrase-env P"),
    ] {
        for (from, to) in [("rondel", RONDEL), (RONDEL, "rondel")] {
            let by_file =
                format!("{from} {encrypt} data -fo 'зашифр' && {to} {decrypt} 'зашифр' -fo back");
            let by_pipe = format!("cat data | {from} {encrypt} | {to} {decrypt} - | cat");
            let piped = place.run(&format!("export P='гроза'; {by_file} && {by_pipe}")).ok();
            assert!(piped == data && place.read("back") == data, "{from} {encrypt}");
        }
    }
}

#[test]
#[ignore = "needs the Windows build, from .ci/steps/windows"]
fn no_spelling_overwrites_the_input_or_the_key() {
    let (place, data) = place_with_data();
    place.run("ln data linked && ln key linked.key && mkdir sub").ok();
    for (name, words) in [
        ("DATA", "input"),
        (r"sub\..\Data", "input"),
        ("data.", "input"),
        ("linked", "input"),
        ("KEY", "key"),
        ("LINKED.KEY", "key"),
    ] {
        place.run(&format!("rondel encrypt --key-file key data -fo '{name}'")).fails(1, words);
    }
    // Redirected by Windows' own shell.
    for (files, words) in
        [("key -fo data < data", "is the input"), ("- data -fo key < key", "is the key file")]
    {
        place.run(&format!("wine cmd /c 'rondel encrypt --key-file {files}'")).fails(1, words);
    }
    assert!(place.read("data") == data);
    assert_eq!(place.listing(), "data key linked linked.key sub");
}

#[test]
#[ignore = "needs the Windows build, from .ci/steps/windows"]
fn nul_is_an_output_and_raw_disks_and_bad_paths_are_refused() {
    let (place, _) = place_with_data();
    for name in ["NUL", "nul", r"\\.\NUL"] {
        place.run(&format!("rondel encrypt --key-file key data -o '{name}'")).ok();
    }
    for name in [r"\\.\PhysicalDrive9", r"\\.\Q:", r"\\?\Q:"] {
        place
            .run(&format!("rondel encrypt --key-file key data -fo '{name}'"))
            .fails(1, "raw disks");
        place.run(&format!("rondel luks inspect '{name}'")).fails(1, "raw disks");
    }
    place.run("rondel encrypt --key-file key .").fails(1, ".: is a directory");
    place.run("rondel encrypt --key-file missing data").fails(1, "missing: File not found");
    place.run("rondel encrypt --key-file key data -o out:stream").fails(1, "data stream");
    assert_eq!(place.listing(), "data key");
}

/// Wine turns a file's ACL into its mode, and gives the owner's group whatever the owner has.
#[test]
#[ignore = "needs the Windows build, from .ci/steps/windows"]
fn keys_and_plaintext_are_for_their_owner_alone() {
    let (place, _) = place_with_data();
    place.run("rondel keygen -o new && rondel encrypt --key-file new data -o sealed").ok();
    place.run("rondel decrypt --key-file new sealed -o plain").ok();
    assert_eq!(["new", "plain", "sealed"].map(|name| place.mode(name) & 0o7), [0, 0, 0o4]);
}

/// Wine turns SIGINT into Ctrl-C.
#[test]
#[ignore = "needs the Windows build, from .ci/steps/windows"]
fn control_c_leaves_the_old_file_and_nothing_else() {
    let (place, data) = place_with_data();
    place.write("out", "old");
    let mut child = place.start("rondel encrypt --key-file key -fo out");
    let mut input = child.stdin.take().unwrap();
    input.write_all(&data).unwrap();
    eventually(|| place.listing().contains(".tmp"));
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!((place.listing(), place.read("out")), ("data key out".into(), b"old".into()));
}
