//! `rondel bench`.

use rondel::Backend;

use crate::place::Place;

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
    for mode in ["ctr", "xts", "gcm", "gcm-siv", "ocb", "rijndael-ctr"] {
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
    for bad in [
        "--mode xts --size 5",
        "--size 0",
        "--size 2G",
        "--mode ecb",
        "--mode cbc --size 17",
        "--mode xts --key-bits 192",
        "--key-bits 512",
    ] {
        place.run(&format!("{bench} {bad}")).fails(2, "");
    }
}

#[test]
fn the_answer_comes_within_twenty_lines() {
    let text = Place::new().run("rondel bench --seconds 0.01 --threads 2 --size 4MiB --backend bitsliced --key-bits 128 --mode xts").text();
    assert!(text.contains("x2 means") && !text.contains("GCM has no"), "{text}");

    let text = Place::new()
        .run(&format!("rondel bench --seconds 0.01 --threads 2 --backend {}", Backend::best()))
        .text();
    let top: Vec<&str> = text.lines().take(20).collect();
    for title in
        ["ctr", "xts", "gcm", "gcm-siv", "ocb", "cbc"].map(|mode| format!("aes-256-{mode} "))
    {
        let row = top.iter().find_map(|line| line.strip_prefix(&title)).expect(&title);
        assert_eq!(row.split_whitespace().flat_map(str::parse::<f64>).count(), 4, "{text}");
    }
    assert!(text.contains("GCM has no such figure"), "{text}");
    assert!(top.iter().any(|line| line.contains(" million packets of 64 B a second")), "{text}");
}

#[test]
fn cbc_is_split_among_threads_only_to_decrypt() {
    let bench = format!(
        "rondel bench --seconds 0.01 --json --mode cbc --key-bits 192 --size 4MiB --threads 2 --backend {}",
        Backend::best()
    );
    for (option, threads) in [("", vec![1]), ("--decrypt", vec![1, 2])] {
        let cells = Place::new().run(&format!("{bench} {option}")).json();
        let cells = cells.as_array().unwrap();
        assert!(cells.iter().all(|cell| cell["mode"] == "cbc" && cell["key_bits"] == 192));
        assert_eq!(
            cells.iter().map(|cell| cell["threads"].as_u64().unwrap()).collect::<Vec<_>>(),
            threads
        );
    }
}

/// Runs `--compare` with nothing on the path but these scripts, which log their arguments to `calls`.
fn compare(place: &Place, scripts: &[(&str, &str)], options: &str) -> crate::place::Outcome {
    place.run("rm -rf bin calls; mkdir bin").ok();
    for (name, body) in scripts {
        place.write("script", format!("#!/bin/sh\ncase $1 in *version) echo '{name} 9.9 more'; exit;; esac\necho \"$*\" >>calls\n{body}\n"));
        place.run(&format!("install script bin/{name}")).ok();
    }
    place.run(&format!(
        "r=$(command -v rondel); PATH=$PWD/bin $r bench --compare --seconds 1 --mode xts {options}"
    ))
}

#[test]
fn unix_other_tools_get_the_same_job_and_are_shown_in_one_unit() {
    let scripts = [
        ("openssl", "echo +F:25:AES-128-XTS:2500000000.00"),
        ("cryptsetup", "echo '  aes-xts  256b  1000.0 MiB/s  3000.0 MiB/s'"),
    ];
    let place = Place::new();
    let cells = compare(&place, &scripts, "--key-bits 128 --json").json();
    let speed = "speed -mr -elapsed -seconds 1 -bytes 65536";
    let calls = format!(
        "{speed} -evp aes-128-xts\nbenchmark --cipher aes-xts --key-size 256\n{speed} -decrypt -evp aes-128-xts\n"
    );
    assert_eq!(String::from_utf8(place.read("calls")).unwrap(), calls);
    for (cell, kernel) in [(&cells[0], 1000u64 << 20), (&cells[1], 3000 << 20)] {
        for (other, rate) in [(&cell["compared"][0], 2_500_000_000), (&cell["compared"][1], kernel)]
        {
            let ratio = cell["bytes_per_second"].as_f64().unwrap() / rate as f64;
            assert!(
                other["bytes_per_second"] == rate
                    && (other["ratio"].as_f64().unwrap() - ratio).abs() < 1e-6,
                "{cell}"
            );
        }
    }

    let text = compare(&place, &scripts, "--key-bits 128 --decrypt --size 4KiB").text();
    assert!(
        text.contains("openssl 9.9, cryptsetup 9.9") && text.contains("system calls"),
        "{text}"
    );
    let rows: Vec<Vec<&str>> = text
        .lines()
        .filter(|line| line.starts_with("aes"))
        .map(|row| row.split_whitespace().collect())
        .collect();
    let figures: Vec<_> = rows.iter().map(|row| [row[2], row[5], row[7]]).collect();
    assert_eq!(figures, [["4", "2.50", "-"], ["64", "2.50", "3.15"]], "{text}");
}

#[test]
fn unix_a_tool_that_gives_no_figure_is_named_and_skipped() {
    let place = Place::new();
    let text =
        compare(&place, &[("openssl", "echo 'no such cipher' >&2; exit 1")], "--decrypt").text();
    assert!(text.contains("openssl, on aes-256-xts, failed: no such cipher"), "{text}");
    assert!(
        text.contains("cryptsetup is not on the path") && text.contains("aes-256-xts      decrypt"),
        "{text}"
    );
    let text = compare(&place, &[("cryptsetup", "echo 42")], "--decrypt").text();
    assert!(text.contains("cryptsetup, on aes-256-xts, printed no figure"), "{text}");
}

#[test]
fn unix_openssl_is_not_timed_on_an_xts_unit_that_it_refuses() {
    // OpenSSL counts the calls that fail, and so reports an absurd rate.
    let openssl = "case $* in *33554432*) rate=36000000000000;; *) rate=2500000000;; esac
        echo +F:25:AES-256-XTS:$rate.00";
    let options = "--decrypt --size 32MiB --json";
    let cells = compare(&Place::new(), &[("openssl", openssl)], options).json();
    assert_eq!(cells[0]["size"], 32 << 20);
    assert!(!cells.to_string().contains("36000000000000"), "{cells}");
}
