//! What a job that runs every night needs: `--update`, `--exclude`, JSON reports and `--accept-exit`.

use std::collections::BTreeMap;

use crate::place::Place;

const UPDATE: &str = "rondel encrypt -r tree --output-dir sealed --update";
const NAMES: [&str; 5] = ["a.txt", "b.log", "cache/c.txt", "sub/cache", "sub/d.log"];

fn with_tree() -> Place {
    let place = Place::new();
    place.run("mkdir -p tree/cache tree/sub sealed back && rondel keygen -o other").ok();
    NAMES.iter().for_each(|name| place.write(&format!("tree/{name}"), name));
    place.run("find tree -type f -exec touch -t 200102030405 {} +").ok();
    place
}

/// The files below a folder, by their names.
fn files_in(place: &Place, folder: &str) -> BTreeMap<String, Vec<u8>> {
    let names = place.run(&format!("cd {folder} && find . -type f")).text();
    names
        .lines()
        .map(|name| (name[2..].to_owned(), place.read(&format!("{folder}/{name}"))))
        .collect()
}

#[test]
fn an_update_encrypts_only_what_is_new_or_changed_and_deletes_nothing() {
    for secret in ["-k key", "--passphrase-file key --argon2-memory 32K"] {
        let place = with_tree();
        place.run(&format!("{UPDATE} {secret}")).ok();
        let before = files_in(&place, "sealed/tree");
        assert!(
            place
                .run(&format!("{UPDATE} {secret}"))
                .stderr
                .contains("5 files are up to date, and 0")
        );
        assert!(files_in(&place, "sealed/tree") == before);

        // Another time, another length, a file that a power cut has emptied, a new file, and a deleted one.
        let changes =
            "printf A.txt >tree/a.txt; echo >>tree/b.log; touch -t 200102030405 tree/b.log
            : >sealed/tree/sub/cache.enc; echo new >tree/new; rm tree/sub/d.log";
        place.run(changes).ok();
        place.run(&format!("{UPDATE} {secret}")).ok();
        let after = files_in(&place, "sealed/tree");
        let kept =
            Vec::from_iter(after.keys().filter(|name| before.get(*name) == after.get(*name)));
        assert_eq!(kept, ["cache/c.txt.enc", "sub/d.log.enc"]);
        let secret = secret.trim_end_matches(" --argon2-memory 32K");
        place.run(&format!("rondel decrypt {secret} -r sealed/tree --output-dir back && diff -r -x d.log tree back/tree")).ok();
    }
}

#[test]
fn an_update_never_mixes_keys_unnoticed() {
    let place = with_tree();
    place.run(&format!("{UPDATE} -k key && echo new >tree/0-first")).ok();
    let before = files_in(&place, "sealed");
    place.run(&format!("{UPDATE} -k other --force")).fails(3, "nothing was written");
    place.run(&format!("{UPDATE} -k key --context other")).fails(3, "nothing was written");
    assert!(files_in(&place, "sealed") == before);

    place.run("rondel encrypt -f -k other tree/b.log -o sealed/tree/b.log.enc").ok();
    let (foreign, outcome) =
        (place.read("sealed/tree/b.log.enc"), place.run(&format!("{UPDATE} -k key")));
    assert!(
        outcome.code == Some(3) && outcome.stderr.contains("b.log.enc: does not open"),
        "{}",
        outcome.stderr
    );
    assert!(
        place.read("sealed/tree/b.log.enc") == foreign
            && place.path("sealed/tree/0-first.enc").exists()
    );
    place.run(&format!("{UPDATE} --wrap-with cat")).fails(2, "--unwrap-with");
}

#[test]
fn exclusions_follow_gitignore_in_every_command() {
    let cases = [
        ("--exclude '*.log'", "a.txt cache/c.txt sub/cache"),
        ("--exclude cache/", "a.txt b.log sub/cache sub/d.log"),
        ("--exclude '/*.log' --exclude cache", "a.txt sub/d.log"),
        ("--exclude '*.log' --exclude '!sub/*.log'", "a.txt cache/c.txt sub/cache sub/d.log"),
    ];
    for (options, expected) in cases {
        let place = with_tree();
        let names = |folder| {
            Vec::from_iter(files_in(&place, folder).into_keys()).join(" ").replace(".enc", "")
        };
        place.run(&format!("rondel encrypt -k key -r tree --output-dir sealed {options}")).ok();
        assert_eq!(names("sealed/tree"), expected);
        place.run(&format!("{UPDATE} -k key && rondel decrypt -k key -r sealed/tree --output-dir back {options}")).ok();
        assert_eq!(names("back/tree"), expected);
        place
            .run(&format!("rondel rekey -k key --new-key-file other -r sealed/tree {options}"))
            .ok();
        let verified =
            place.run(&format!("rondel verify -k other -r sealed/tree --json {options}")).json();
        assert_eq!(verified.as_array().unwrap().len(), expected.split(' ').count());
    }
    for (pattern, words) in [("#*#", "comment"), ("./cache", "match nothing"), ("[a", "unclosed")] {
        with_tree().run(&format!("{UPDATE} -k key --exclude '{pattern}'")).fails(2, words);
    }
}

#[test]
fn verify_and_inspect_report_on_each_file() {
    let place = with_tree();
    place
        .run(
            "rondel encrypt -k key tree/a.txt -o good && rondel encrypt -k other tree/a.txt -o bad",
        )
        .ok();
    let report = |line: &str, code| {
        let outcome = place.run(line);
        assert_eq!(outcome.code, Some(code), "{}", outcome.stderr);
        serde_json::from_slice::<Vec<serde_json::Value>>(&outcome.stdout).unwrap()
    };
    let files = report("rondel verify -k key --json good bad missing", 3);
    assert_eq!(
        files[0],
        serde_json::json!({"file": "good", "verified": true, "plaintext_bytes": 5, "error": null})
    );
    assert!(
        files[1]["verified"] == false
            && files[1]["error"].as_str().unwrap().contains("wrong key")
            && files[2]["file"] == "missing"
    );
    assert_eq!(report("rondel verify -k key --json bad", 3).len(), 1);

    let files = report("rondel inspect --json good missing bad", 1);
    assert!(
        files[0]["plaintext_bytes"] == 5
            && files[1]["error"].is_string()
            && files[2]["file"] == "bad"
    );
    assert_eq!(
        place.run("rondel inspect good bad").text().matches("5 bytes, unverified").count(),
        2
    );
}

#[test]
fn unix_only_the_accepted_exit_codes_keep_the_output() {
    let place = Place::new();
    let run = |end: &str| {
        place.run(&format!("rondel encrypt -k key -o out --accept-exit 1 --accept-exit 9 --from-command \"sh -c 'echo data; {end}'\""))
    };
    run("exit 2").fails(1, "failed");
    run("kill -9 \\$\\$").fails(1, "failed");
    assert_eq!(place.listing(), "key");
    run("exit 1").ok();
    assert_eq!(place.run("rondel decrypt -k key out").text(), "data\n");
}
