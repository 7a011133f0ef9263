use rondel::Backend;

use crate::place::Place;

#[test]
fn backends_lists_all_nine_with_one_default() {
    let list = Place::new().run("rondel backends --json").json();
    let names_with = |field: &str, value: bool| -> Vec<&str> {
        list.as_array()
            .unwrap()
            .iter()
            .filter(|row| row[field] == value)
            .map(|row| row["name"].as_str().unwrap())
            .collect()
    };
    assert_eq!(list.as_array().unwrap().len(), 9);
    assert_eq!(
        names_with("available", true),
        Backend::available().map(Backend::name).collect::<Vec<_>>()
    );
    assert_eq!(names_with("default", true), [Backend::best().name()]);
    assert_eq!(names_with("constant_time", false), ["table"]);
}

#[test]
fn selftest_passes_on_every_backend() {
    let report = Place::new().run("rondel selftest").text();
    assert_eq!(report.matches(" ok ").count(), Backend::available().count());
}

#[test]
fn every_help_ends_in_an_example() {
    let place = Place::new();
    let commands = ",keygen,encrypt,decrypt,verify,mount,luks,luks mount,luks inspect,luks decrypt,luks encrypt,ctr,xts,xts encrypt,xts decrypt,backends,bench,selftest,algebra,algebra report,algebra sbox,algebra trace,completions";
    for command in commands.split(',') {
        let help = place.run(&format!("rondel {command} --help")).text();
        let (_, example) = help.rsplit_once("\nExample:\n").expect(command);
        assert!(
            example.contains(&format!("rondel {command}")) && example.lines().count() <= 2,
            "{command}"
        );
    }
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            Place::new()
                .run(&format!("rondel completions {shell}"))
                .text()
                .contains("iv-large-sectors")
        );
    }
}

#[test]
fn usage_errors_exit_with_2() {
    let place = Place::new();
    place.run("rondel").fails(2, "Usage");
    place.run("rondel encrypt --key-file key --threads 0").fails(2, "--threads");
    place.run("rondel encrypt --key-file key --passphrase-env X").fails(2, "cannot be used with");
    place.run("rondel decrypt --key-file key --offset 4Q").fails(2, "whole number");
    place.run("rondel ctr --key-file key --iv 0011").fails(2, "32 hex digits, found 4");
    place.run("rondel keygen -o new --bits 100").fails(2, "128, 192, 256, 512");
    let foreign = if cfg!(target_arch = "x86_64") { "armv8" } else { "aesni" };
    place
        .run(&format!("rondel encrypt --key-file key --backend {foreign}"))
        .fails(2, &format!("available: {}", Backend::best()));
}

#[cfg(target_os = "linux")]
#[test]
fn unix_the_commands_of_the_readme_run_as_written() {
    let block = include_str!("../../README.md")
        .split("```sh\n")
        .nth(2)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    // One of these is running now, and the other has tests of its own.
    let is_quick =
        |line: &&str| !line.starts_with("cargo test") && !line.starts_with("rondel bench");
    let script = Vec::from_iter(block.lines().filter(is_quick)).join("\n");
    let place = Place::new();
    place.run("mkdir docs; cp key docs/note").ok();
    let session = crate::terminal::Session::start(&place, &format!("set -e\n{script}"));
    let (status, screen) = session.answer(b"pw\r").answer(b"pw\r").answer(b"pw\r").end("docs/note");
    assert!(status.success() && !screen.contains("caution"), "{screen}");
    place.run("cmp disk.img back.img").ok();
}
