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
fn bench_reports_each_mode_key_size_and_thread_count() {
    let cells = Place::new().run("rondel bench --json --backend bitsliced --threads 2").json();
    let count = |field: &str, value: serde_json::Value| {
        cells.as_array().unwrap().iter().filter(|cell| cell[field] == value).count()
    };
    assert_eq!(
        [
            count("backend", "bitsliced".into()),
            count("mode", "gcm".into()),
            count("threads", 2.into())
        ],
        [34, 10, 4]
    );
    assert_eq!(count("bytes_per_second", 0.into()), 0);
}

#[test]
fn bench_measures_what_it_is_asked_for() {
    let (place, bench) = (Place::new(), "rondel bench --seconds 0.01");
    for mode in ["ctr", "xts", "gcm", "gcm-siv", "rijndael-ctr"] {
        let cells =
            place.run(&format!("{bench} --json --mode {mode} --size 1000 --decrypt")).json();
        assert_eq!(cells.as_array().unwrap().len(), 2 * Backend::available().count());
        for cell in cells.as_array().unwrap() {
            assert!(cell["mode"] == mode && cell["size"] == 1000 && cell["direction"] == "decrypt");
            let [low, median] = [&cell["quartiles"][0], &cell["bytes_per_second"]]
                .map(|rate| rate.as_u64().unwrap());
            assert!(0 < low && low <= median, "{cell}");
        }
    }
    let text = place.run(&format!("{bench} --size 5")).text();
    assert!(
        text.starts_with("CPU: ")
            && text.contains(&format!("Default backend: {}", Backend::best()))
    );
    assert!(text.contains("aes-256-gcm") && !text.contains("xts") && !text.contains('█'));
    assert!(!text.contains("rijndael"));
    for bad in ["--mode xts --size 5", "--size 0", "--size 2G", "--mode ecb"] {
        place.run(&format!("{bench} {bad}")).fails(2, "");
    }
}

#[test]
fn every_help_ends_in_an_example() {
    let place = Place::new();
    let commands = ",keygen,encrypt,decrypt,verify,luks,luks inspect,luks decrypt,luks encrypt,ctr,xts,xts encrypt,xts decrypt,backends,bench,selftest,algebra,algebra report,algebra sbox,algebra trace,completions";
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
