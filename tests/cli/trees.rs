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
    assert_eq!(modified("back/tree/top"), modified("tree/top"));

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
    outcome.ok();
    place.run("rondel decrypt -k key -r sealed/tree --output-dir back").ok();
    let modes = ["top", "sub", "sub/.hidden"].map(|name| place.mode(&format!("back/tree/{name}")));
    assert_eq!(modes, [0o755, 0o700, 0o644]);
    assert_eq!(place.run("ls back/tree").text(), "empty\nsub\ntop\n");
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
