import errno
import io
import os
import struct
import tarfile
from pathlib import Path

import pytest
import rondel

ENCRYPT = "luks encrypt --key-file pw --pbkdf pbkdf2 --pbkdf-force-iterations 1000"
MIB = 1 << 20


@pytest.fixture
def plain(command):
    """The plaintext of the file `image`."""
    Path("pw").write_bytes(b"pw")
    Path("plain").write_bytes(plain := os.urandom(3 * MIB))
    command(f"{ENCRYPT} --sector-size 4096 plain -o image")
    return plain


@pytest.mark.parametrize("is_path", [True, False])
def test_reads_and_writes_agree_with_a_model_and_the_command(command, plain, is_path):
    model = io.BytesIO(plain)
    with open("image", "r+b") as file, rondel.luks.open("image" if is_path else file, "r+b", passphrase="pw") as disk:
        for move, length in ((5, 0), 1), ((4000, 1), 5000), ((7, 0), MIB + 99), ((-9000, 2), 4096):
            data = os.urandom(length)
            assert (disk.seek(*move), disk.write(data)) == (model.seek(*move), model.write(data))
            assert (disk.readline(), disk.read(length), disk.tell()) == (model.readline(), model.read(length), model.tell())
        disk.seek(-1, io.SEEK_END)
        with pytest.raises(OSError) as caught:
            disk.write(b"xy")
        assert (caught.value.errno, disk.read(), disk.read()) == (errno.ENOSPC, plain[-1:], b"")
    assert command("luks decrypt --key-file pw image") == model.getvalue()
    with pytest.raises(ValueError):
        disk.read()


def test_an_archive_inside_a_disk(plain):
    with rondel.luks.open("image", "r+b", passphrase=b"pw") as disk, tarfile.open(fileobj=disk, mode="w") as archive:
        archive.add("pw")
    with rondel.luks.open(Path("image"), passphrase=b"pw") as disk, tarfile.open(fileobj=disk) as archive:
        assert archive.extractfile("pw").read() == b"pw"
        with pytest.raises(io.UnsupportedOperation):
            disk.write(b"x")


def test_mistakes_raise_and_change_nothing(plain):
    before = Path("image").read_bytes()
    for error, name, mode, options in [
        (rondel.InvalidTag, "image", "r+b", {"passphrase": "wrong"}),
        (ValueError, "plain", "r+b", {}),
        (ValueError, "image", "wb", {}),
        (ValueError, "image", "rb", {"partition": 1}),
        (FileNotFoundError, "missing", "rb", {}),
        (TypeError, 5, "rb", {}),
    ]:
        with pytest.raises(error):
            rondel.luks.open(name, mode, **{"passphrase": "pw", **options})
    with rondel.luks.open("image", passphrase="pw"), pytest.raises(OSError) as caught:
        rondel.luks.open("image", "r+b", passphrase="pw")
    assert (caught.value.errno, caught.value.filename) == (errno.EBUSY, "image")
    rondel.luks.open("image", "r+b", passphrase="pw").close()
    assert Path("image").read_bytes() == before


def test_a_detached_header_does_not_write_to_another_disk(command, plain):
    command(f"{ENCRYPT} plain -o data --header header")
    with pytest.raises(ValueError, match="noise.*trust_header"):
        rondel.luks.open("data", passphrase="pw", header="header")
    header = io.BytesIO(Path("header").read_bytes())
    with rondel.luks.open("data", "r+b", passphrase="pw", header=header, trust_header=True) as disk:
        assert disk.read() == plain
    Path("text").write_bytes(b"not encrypted.\r\n" * 65536)
    for name, header in ("image", "header"), ("text", "header"), ("header", None):
        with pytest.raises(ValueError):
            rondel.luks.open(name, "r+b", passphrase="pw", header=header)


def test_a_partition_is_written_only_when_it_is_named(command, plain):
    image, start = Path("image").read_bytes(), 16 * MIB
    table = bytes(462) + struct.pack("<4xB3xII", 0x83, start // 512, len(image) // 512) + bytes(32) + b"\x55\xaa"
    Path("disk").write_bytes(table.ljust(start, b"\0") + image + b"after" * 1024)
    with open("disk", "rb") as file:
        assert rondel.luks.open(file, passphrase="pw").read() == plain
    with pytest.raises(ValueError, match="partitions"):
        rondel.luks.open("disk", "r+b", passphrase="pw")
    with rondel.luks.open("disk", "r+b", passphrase="pw", partition=2) as disk:
        disk.write(bytes(len(plain)))
    assert command("luks decrypt -q --key-file pw disk") == bytes(len(plain))
    assert Path("disk").read_bytes().endswith(b"after" * 1024)


def test_a_failed_sync_is_never_followed_by_success(plain):
    class Forgetful(io.BytesIO):
        has_failed = False

        def flush(self):
            if not self.has_failed:
                self.has_failed = True
                raise OSError(errno.EIO, "lost")

    disk = rondel.luks.open(Forgetful(Path("image").read_bytes()), "r+b", passphrase="pw")
    disk.write(b"data")
    for call in disk.sync, disk.sync, disk.close:
        with pytest.raises(OSError) as caught:
            call()
        assert caught.value.errno == errno.EIO


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_lock_belongs_to_the_process_that_opened_the_disk(plain):
    disk, (wait, release) = rondel.luks.open("image", "r+b", passphrase="pw"), os.pipe()
    if (closer := os.fork()) == 0:
        disk.close()
        os._exit(0)
    os.waitpid(closer, 0)
    with pytest.raises(OSError, match="locked"):
        rondel.luks.open("image", "r+b", passphrase="pw")
    if (worker := os.fork()) == 0:
        os.read(wait, 1)
        os._exit(0)
    try:
        disk.close()
        rondel.luks.open("image", "r+b", passphrase="pw").close()
    finally:
        os.write(release, b"x")
        os.waitpid(worker, 0)
