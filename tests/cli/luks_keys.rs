//! `add-key`, `remove-key`, and parts of key files.

use rondel_fuzz::luks::Image;
use rondel_fuzz::random;

use crate::luks::{CHEAP, DECRYPT, ENCRYPT, with_image};
use crate::place::eventually;

#[test]
fn a_passphrase_comes_and_goes_on_both_versions_attached_or_not() {
    let (place, plain) = with_image(Image::LUKS2, 4096);
    place.write("line", "second\r\n");
    for (version, header) in
        [("luks1", ""), ("luks2", ""), ("luks1", "--header h"), ("luks2", "--header h")]
    {
        place.run(&format!("{ENCRYPT} {CHEAP} --type {version} plain -o disk {header} -f")).ok();
        let luks = |verb: &str, rest: &str| {
            place.run(&format!("P=second rondel luks {verb} disk {header} {rest}"))
        };
        luks("add-key", &format!("{CHEAP} --key-file key --new-key-file key"))
            .fails(3, "wrong passphrase");
        luks("add-key", &format!("{CHEAP} --key-file pw --new-passphrase-file line")).ok();
        luks("add-key", &format!("{CHEAP} --passphrase-env P --new-key-file - <key")).ok();
        assert!(luks("remove-key", "--key-file pw").stderr.contains("removed key slot 0"));
        luks("decrypt", "--key-file pw").fails(3, "wrong passphrase");
        assert_eq!(luks("decrypt", "--passphrase-env P --allow wrong-header").ok(), plain);
        luks("remove-key", "--passphrase-env P").ok();
        luks("remove-key", "--key-file key").fails(1, "is the last");
        assert_eq!(luks("decrypt", "--key-file key --allow wrong-header").ok(), plain);
        luks("add-key", "--key-file - --new-key-file - <key").fails(1, "one stream");
        luks("add-key", &format!("{CHEAP} --key-file key --new-key-file /dev/null"))
            .fails(1, "empty");
    }
    assert_eq!(place.listing(), "disk h image key line plain pw");
}

#[test]
fn a_key_is_any_part_of_a_file_or_a_pipe() {
    let (place, plain) = with_image(Image::LUKS2, 512);
    place.write("stick", [&random(1, 9 << 20), &b"pw"[..], b"more"].concat());
    let decrypt = "rondel luks decrypt image --keyfile-offset 9M";
    assert_eq!(place.run(&format!("{decrypt} --keyfile-size 2 --key-file stick")).ok(), plain);
    assert_eq!(
        place.run(&format!("cat stick /dev/zero | {decrypt} --keyfile-size 2 --key-file -")).ok(),
        plain
    );
    assert_eq!(place.run(&format!("{DECRYPT} image --keyfile-size 0")).ok(), plain);
    place.run(&format!("{decrypt} --key-file stick")).fails(3, "wrong passphrase");
    place.run(&format!("{decrypt} --keyfile-size 7 --key-file stick")).fails(1, "only 6 of the 7");
    place.run(&format!("{decrypt} --key-file pw")).fails(1, "ends before the offset");
    place.run(&format!("{decrypt} --passphrase-file pw")).fails(2, "");
    place.run(&format!("{DECRYPT} image --keyfile-size 9M")).fails(2, "8 MiB");
}

#[test]
fn unix_a_change_waits_for_the_lock_and_several_at_once_all_land() {
    let (place, plain) = with_image(Image::LUKS2, 512);
    place.run(&format!("{ENCRYPT} {CHEAP} plain -o disk")).ok();
    let (before, lock) = (place.read("disk"), std::fs::File::open(place.path("disk")).unwrap());
    lock.lock_shared().unwrap();
    let add = |name| {
        place.start(&format!(
            "env P={name} rondel luks add-key -q disk {CHEAP} --key-file pw --new-passphrase-env P"
        ))
    };
    let mut children = ["a", "b", "c"].map(add);
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert!(place.read("disk") == before);
    lock.unlock().unwrap();
    eventually(|| children.iter_mut().all(|child| child.try_wait().unwrap().is_some()));
    for name in ["a", "b", "c"] {
        assert_eq!(
            place.run(&format!("P={name} rondel luks decrypt disk --passphrase-env P")).ok(),
            plain
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn unix_add_key_asks_once_for_the_old_and_twice_for_the_new() {
    let (place, plain) = with_image(Image::LUKS2, 512);
    place.run(&format!("{ENCRYPT} {CHEAP} plain -o disk")).ok();
    let session =
        crate::terminal::Session::start(&place, &format!("rondel luks add-key disk {CHEAP}"));
    assert!(
        session
            .answer(b"pw\r")
            .answer(b"new\r")
            .answer(b"new\r")
            .end("added key slot 1")
            .0
            .success()
    );
    assert_eq!(place.run("P=new rondel luks decrypt disk --passphrase-env P").ok(), plain);
}
