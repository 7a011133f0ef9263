//! Output is all or nothing, and never destroys an input.

use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::place::Place;
use rondel_fuzz::random;

const ENCRYPT: &str = "rondel encrypt --key-file key";
const DECRYPT: &str = "rondel decrypt --key-file key";

#[test]
fn unix_the_input_and_the_key_are_never_overwritten() {
    let place = Place::new();
    place.write("in", "precious");
    let key = place.read("key");
    place.run("ln in hard && ln -s in soft && ln -s key keylink").ok();
    for files in [
        "in -o in",
        "in -o ./in",
        "in -o hard",
        "in -o soft",
        "soft -o in",
        "-o in < in",
        "in >> in",
    ] {
        place.run(&format!("{ENCRYPT} --force {files}")).fails(1, "the output is the input");
    }
    for files in ["in -o key", "in -o keylink", "in >> key"] {
        place.run(&format!("{ENCRYPT} --force {files}")).fails(1, "the output is the key file");
    }
    assert_eq!((place.read("in"), place.read("key")), (b"precious".to_vec(), key));
}

#[test]
fn an_old_file_survives_everything_but_a_successful_force() {
    let place = Place::new();
    place.write("old", "precious");
    place.write("in", random(1, 1 << 20));
    place
        .run(&format!(
            "{ENCRYPT} in -o whole && head -c 900000 whole > cut && rondel keygen -o other"
        ))
        .ok();
    let listing = place.listing();
    place.run(&format!("{DECRYPT} whole -o old")).fails(1, "old: already exists; use --force");
    place.run("rondel decrypt --key-file other whole -o old --force").fails(3, "wrong key");
    place.run(&format!("{DECRYPT} cut -o old --force")).fails(3, "truncated");
    place.run(&format!("{DECRYPT} cut -o new")).fails(3, "truncated");
    assert_eq!((place.read("old"), place.listing()), (b"precious".to_vec(), listing));
    place.run(&format!("{DECRYPT} whole -o old --force --sync && cmp in old")).ok();
}

#[test]
fn unix_a_limit_on_file_size_leaves_the_old_file() {
    let place = Place::new();
    place.write("old", "precious");
    place.write("in", random(1, 1 << 20));
    place.run(&format!("{ENCRYPT} in -o whole")).ok();
    place
        .run(&format!("ulimit -f 100; {DECRYPT} whole -o old --force"))
        .fails(1, "old: File too large");
    assert_eq!(
        (place.read("old"), place.listing()),
        (b"precious".to_vec(), "in key old whole".into())
    );
}

#[test]
fn a_file_that_appears_during_the_job_is_not_overwritten() {
    let place = Place::new();
    let mut child = place.start(&format!("{ENCRYPT} -o out 2>/dev/null"));
    child.stdin.as_ref().unwrap().write_all(&vec![0; 3 << 20]).unwrap();
    place.write("out", "precious");
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!((place.read("out"), place.listing()), (b"precious".to_vec(), "key out".into()));
}

#[test]
fn empty_plaintext_gives_a_file() {
    let place = Place::new();
    place.run(&format!("{ENCRYPT} /dev/null -o sealed && {DECRYPT} sealed -o back")).ok();
    assert_eq!((place.read("sealed").len(), place.read("back").len()), (72, 0));
}

#[test]
fn unix_replacing_keeps_permissions_and_follows_symlinks() {
    let place = Place::new();
    place.run("mkdir sub && echo old > sub/real && chmod 640 sub/real && ln -s real sub/link && ln -s sub/link link && ln -s absent dangling").ok();
    place.run(&format!("{ENCRYPT} /dev/null -o link --force --allow empty-input && {ENCRYPT} /dev/null -o dangling && test -L link -a -L sub/link -a -L dangling")).ok();
    assert_eq!(
        (place.read("sub/real").len(), place.mode("sub/real"), place.read("absent").len()),
        (72, 0o640, 72)
    );
}

#[test]
fn unix_new_plaintext_is_private_unless_the_mode_is_preserved() {
    let place = Place::new();
    for mode in [0o600, 0o640, 0o444, 0o775] {
        place.run(&format!("rm -f in s? p?; echo text >in; chmod {mode:o} in")).ok();
        place
            .run(&format!("{ENCRYPT} in -o s1 && {DECRYPT} s1 -o p1 && cat s1 | {DECRYPT} -o p2"))
            .ok();
        place.run("rondel ctr --key-file key --iv $IV in -o p3").ok();
        assert_eq!(
            ["s1", "p1", "p2", "p3"].map(|name| place.mode(name)),
            [0o644, 0o600, 0o600, 0o600]
        );
        place
            .run(&format!(
                "{ENCRYPT} --preserve-mode in -o s2 && {DECRYPT} --preserve-mode s2 -o p1 -f"
            ))
            .ok();
        assert_eq!([place.mode("s2"), place.mode("p1")], [mode; 2]);
    }
    place.run(&format!(": | {ENCRYPT} --preserve-mode -o piped")).fails(1, "no mode to preserve");
}

#[test]
fn unix_devices_and_fifos_are_written_directly() {
    let place = Place::new();
    place.run(&format!("{ENCRYPT} key -o /dev/null && test -c /dev/null")).ok();
    assert_eq!(
        place
            .run(&format!(
                "mkfifo fifo; {ENCRYPT} /dev/null -o fifo & cat fifo; wait $! && test -p fifo"
            ))
            .ok()
            .len(),
        72
    );
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs /dev/full")]
fn unix_a_full_device_is_an_error() {
    let place = Place::new();
    place.run(&format!("{ENCRYPT} key -o /dev/full")).fails(1, "/dev/full: No space left");
    place.run("rondel backends > /dev/full").fails(1, "standard output: No space left");
}

#[test]
fn unix_bad_paths_are_named_on_one_line() {
    let place = Place::new();
    place.run(&format!("{ENCRYPT} .")).fails(1, ".: is a directory");
    place.run(&format!("{ENCRYPT} key -o .")).fails(1, ".: is a directory");
    place
        .run(&format!("{ENCRYPT} key -o nowhere/out"))
        .fails(1, "nowhere/out: cannot create a file in nowhere: No such");
    place.run(&format!("{ENCRYPT} 'two\nlines'")).fails(1, r#""two\nlines": No such"#);
    place
        .run(&format!(
            "n=$(printf 'a b%0250d' 0); {ENCRYPT} key -o \"$n\" && {DECRYPT} \"$n\" | cmp - key"
        ))
        .ok();
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let outcome = Place::new().run(&format!("{{ {ENCRYPT} /dev/zero; echo $? >&2; }} | head -c 1"));
    assert_eq!(outcome.stderr, "1\n");
}

#[test]
fn unix_signals_leave_nothing() {
    for signal in
        [Signal::SIGINT, Signal::SIGTERM, Signal::SIGUSR1, Signal::SIGALRM, Signal::SIGKILL]
    {
        let place = Place::new();
        let mut child = place.start(&format!("{ENCRYPT} -o out"));
        // More than any pipe holds, so the job is under way when this returns.
        child.stdin.as_ref().unwrap().write_all(&vec![0; 3 << 20]).unwrap();
        kill(Pid::from_raw(child.id() as i32), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal as i32));
        let may_remain = signal == Signal::SIGKILL && !place.has_nameless_files();
        assert!(
            place.listing() == "key" || (may_remain && !place.path("out").exists()),
            "{signal}"
        );
    }
}

#[test]
fn unix_a_terminal_gets_text_but_not_binary() {
    let place = Place::new();
    place.write("binary", [0, 1, 2]);
    place
        .run(&format!("echo hello | {ENCRYPT} -o text.enc && {ENCRYPT} binary -o binary.enc"))
        .ok();
    let terminal = nix::pty::openpty(None, None).unwrap();
    let run = |line: String| {
        place.shell(&line).stdout(terminal.slave.try_clone().unwrap()).output().unwrap()
    };
    for line in [
        format!("{ENCRYPT} key"),
        format!("{DECRYPT} binary.enc"),
        "rondel ctr --key-file key --iv $IV key".into(),
    ] {
        let output = run(line);
        assert!(
            output.status.code() == Some(1)
                && String::from_utf8_lossy(&output.stderr).contains("terminal")
        );
    }
    assert!(run(format!("{DECRYPT} text.enc")).status.success());
    let mut shown = [0; 5];
    std::fs::File::from(terminal.master).read_exact(&mut shown).unwrap();
    assert_eq!(&shown, b"hello");
}

#[test]
fn unix_a_signal_that_was_ignored_stays_ignored() {
    let place = Place::new();
    let mut child = place.start(&format!("sh -c \"trap '' HUP INT USR1; exec {ENCRYPT} -o out\""));
    child.stdin.as_ref().unwrap().write_all(&vec![0; 3 << 20]).unwrap();
    for signal in [Signal::SIGHUP, Signal::SIGINT, Signal::SIGUSR1] {
        kill(Pid::from_raw(child.id() as i32), signal).unwrap();
    }
    assert!(child.wait().unwrap().success());
    assert_eq!(place.run(&format!("{DECRYPT} out")).ok().len(), 3 << 20);
}

#[test]
fn unix_a_descriptor_is_written_through() {
    let place = Place::new();
    place.run(&format!("echo middle | {ENCRYPT} -o sealed && ln -s /dev/fd/5 link")).ok();
    for name in ["/dev/fd/5", "link", "/dev/stderr 2>&5", "/dev/./stdout >&5"] {
        place.write("log", "first\n");
        place.run(&format!("{{ {DECRYPT} sealed -o {name}; }} 5>>log")).ok();
        assert_eq!(place.read("log"), b"first\nmiddle\n", "{name}");
        place.run(&format!("{{ echo a >&5; {DECRYPT} sealed -o {name}; echo z >&5; }} 5>log")).ok();
        assert_eq!(place.read("log"), b"a\nmiddle\nz\n", "{name}");
    }
    place.run(&format!("{DECRYPT} sealed -o /dev/fd/5 5<log")).fails(1, "not open for writing");
    place.run(&format!("{DECRYPT} sealed -o /dev/fd/9 9>&-")).fails(1, "not open for writing");
    place.run(&format!("{DECRYPT} sealed -o /dev/fd/5 5>>sealed")).fails(1, "is the input");
}
