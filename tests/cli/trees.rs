//! `-r`, and holes in decrypted files.

use std::os::unix::fs::MetadataExt;

use rondel_fuzz::{assert_bytes, random};

use crate::place::Place;

fn with_tree() -> Place {
    let place = Place::new();
    place.run("mkdir -p tree/sub/deep tree/empty sealed back && rondel keygen -o new").ok();
    for (seed, name) in
        ["tree/top", "tree/sub/deep/a.txt", "tree/sub/.hidden"].into_iter().enumerate()
    {
        place.write(name, random(seed as u64, 30_000 * seed));
    }
    place
}

#[test]
fn a_tree_is_encrypted_rekeyed_verified_and_restored() {
    let place = with_tree();
    place.run("touch -t 200102030405 tree/top").ok();
    place.run("rondel encrypt -k key -r tree --output-dir sealed").ok();
    assert!(place.path("sealed/tree/sub/deep/a.txt.enc").is_file());
    place.run("rondel rekey -k key --new-key-file new -r sealed").ok();
    assert_eq!(place.run("rondel verify -k new -r sealed").stderr.matches("verified").count(), 3);
    place
        .run("rondel decrypt -k new -r sealed/tree/ --output-dir back && diff -r tree back/tree")
        .ok();
    let modified = |name| place.path(name).metadata().unwrap().modified().unwrap();
    assert_eq!(modified("back/tree/top"), modified("tree/top") + std::time::Duration::from_secs(2));

    place.write("sealed/tree/notes", "plain text");
    let outcome = place.run("rondel decrypt -k new -r sealed/tree --output-dir back -f");
    assert!(
        outcome.code == Some(1) && outcome.stderr.contains("1 of 4 inputs"),
        "{}",
        outcome.stderr
    );
    assert_eq!(place.run("rondel verify -k new -r sealed").code, Some(3));
    place.run("rondel encrypt -k key -r tree").fails(2, "--output-dir");
    place.run("rondel encrypt -k key -r tree --output-dir tree/sub").fails(1, "is inside");
}

#[test]
fn unix_the_executable_bit_stays_and_links_and_special_files_are_named() {
    let place = with_tree();
    place
        .run("chmod 755 tree/top && chmod 700 tree/sub && ln -s .. tree/loop && mkfifo tree/fifo")
        .ok();
    let outcome = place.run("cd tree && rondel encrypt -q -k ../key -r . --output-dir ../sealed");
    assert!(outcome.stderr.contains("loop: skipped") && outcome.stderr.contains("fifo: skipped"));
    assert_eq!(outcome.code, Some(1));
    place.run("rondel decrypt -k key -r sealed/tree --output-dir back").ok();
    let modes =
        ["top", "empty", "sub/.hidden"].map(|name| place.mode(&format!("back/tree/{name}")));
    assert_eq!(modes, [0o700, 0o700, 0o600]);
    assert_eq!(place.run("ls back/tree").text(), "empty\nsub\ntop\n");
}

#[test]
fn unix_a_tree_comes_back_with_its_modes_if_they_are_preserved() {
    let place = with_tree();
    place.run("chmod 751 tree/top && chmod 640 tree/sub/.hidden && chmod 550 tree/sub").ok();
    place.run("rondel encrypt -k key -r tree --output-dir sealed --preserve-mode").ok();
    place.run("rondel decrypt -k key -r sealed/tree --output-dir back --preserve-mode").ok();
    let modes =
        ["top", "empty", "sub", "sub/.hidden"].map(|name| place.mode(&format!("back/tree/{name}")));
    assert_eq!(modes, [0o751, 0o755, 0o550, 0o640]);
    place.run("chmod -R u+w .").ok();
}

#[test]
fn a_folder_without_files_is_not_a_good_backup_and_no_tree_is_written_into_an_input() {
    let place = with_tree();
    for verb in ["verify", "rekey --new-key-file new"] {
        place
            .run(&format!("rondel {verb} -k key -r tree/empty"))
            .fails(1, "no file in this folder");
    }
    place.run("mkdir -p other/tree").ok();
    let before = place.run("find .").ok();
    for inputs in [
        "tree --output-dir .",
        "tree other/tree/.. --output-dir other",
        "other/tree tree/sub --output-dir tree",
    ] {
        place.run(&format!("rondel encrypt -k key -r {inputs}")).fails(1, "is inside the input");
    }
    assert_eq!(place.run("find .").ok(), before);
}

#[test]
fn unix_a_file_that_changes_its_type_after_the_listing_is_not_read() {
    // The wrapper runs for the first file of the tree, and changes the later ones.
    let place = with_tree();
    place.run("mkdir -p outside/deep && echo secret | tee outside/.hidden >outside/deep/a.txt && touch tree/a tree/u").ok();
    place.write(
        "wrapper",
        "[ -L tree/top ] || { rm -r tree/top tree/u tree/sub; ln -s ../outside/.hidden tree/top; mkfifo tree/u; ln -s ../outside tree/sub; }
        rondel ctr -k key --iv $IV",
    );
    let outcome = place.run("rondel encrypt --wrap-with 'sh wrapper' -r tree --output-dir sealed");
    assert_eq!(
        outcome.stderr.matches("has become a symbolic link").count(),
        3,
        "{}",
        outcome.stderr
    );
    assert!(outcome.code == Some(1) && outcome.stderr.contains("u: is no longer a regular file"));
    assert_eq!(place.run("find sealed -type f").text(), "sealed/tree/a.enc\n");
}

#[test]
fn unix_nothing_is_written_outside_the_output_folder() {
    let place = with_tree();
    place.run("mkdir outside sealed/tree && ln -s ../../outside sealed/tree/sub && ln -s ../../outside/x sealed/tree/top.enc").ok();
    let outcome = place.run("rondel encrypt -k key -r tree --output-dir sealed --force");
    assert!(outcome.code == Some(1) && outcome.stderr.contains("never writes through"));
    assert_eq!(place.run("ls -A outside").text(), "");
    assert!(place.path("sealed/tree/empty").is_dir());
}

#[test]
fn unix_zeros_become_holes_unless_that_is_turned_off() {
    const MIB: usize = 1 << 20;
    let place = Place::new();
    let plain =
        [random(1, 5 * MIB + 7), vec![0; 20 * MIB], random(2, 3 * MIB), vec![0; 12 * MIB]].concat();
    place.write("plain", &plain);
    place.run("rondel encrypt -k key plain -o sealed").ok();
    for (options, mib) in [("", 8..10), ("--cache bypass", 8..10), ("--no-sparse", 40..42)] {
        place.run(&format!("rondel decrypt -k key sealed -o out {options}")).ok();
        assert_bytes(&place.read("out"), &plain, options);
        let used = place.path("out").metadata().unwrap().blocks() as usize * 512 / MIB;
        assert!(mib.contains(&used), "{options}: {used} MiB");
        std::fs::remove_file(place.path("out")).unwrap();
    }
}
