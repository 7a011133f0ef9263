//! `--background`. `.ci/steps/mount` runs this, and checks `--owner` and the system log, which need root.

use rondel_fuzz::assert_bytes;
use rondel_fuzz::luks::Image;

use crate::luks::{DECRYPT, with_image};

#[test]
#[ignore = "needs FUSE"]
fn a_background_mount_returns_when_it_is_ready_or_with_the_real_error() {
    let (place, mut plain) = with_image(Image::LUKS2, 1 << 20);
    let mount = "rondel luks mount image mnt --background";
    place.run(&format!("{mount} -k pw")).fails(1, "create the folder first");
    place.run(&format!("mkdir mnt; {mount} -k key")).fails(3, "wrong passphrase");
    place.run(&format!("{mount} -k pw --owner no-such-user")).fails(1, "there is no user");
    place.run(&format!("{mount} -k pw -- true")).fails(2, "cannot be used");

    // The test's own pipes show that the server has let go of its streams: otherwise this would not return.
    place.run(&format!("{mount} --write -k - <pw")).ok();
    assert_bytes(&place.read("mnt/plain"), &plain, "mounted");
    place.run("printf boot | dd of=mnt/plain conv=notrunc,fsync && fusermount3 -u mnt").ok();
    plain[..4].copy_from_slice(b"boot");
    assert_bytes(&place.run(&format!("{DECRYPT} image")).ok(), &plain, "unmounted");
    place.run("rondel luks mount image mnt -k pw --write -- true").ok();
}
