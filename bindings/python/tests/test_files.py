import errno
import fcntl
import io
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
import rondel
from cryptography.cobblestone import Cobblestone256Decryptor, Cobblestone256Encryptor

KEY, CHUNK = bytes(range(32)), 16384


def sealed(plain, context=b""):
    encryptor = Cobblestone256Encryptor(KEY, context)
    return encryptor.update(plain) + encryptor.finalize()


def opened(file, context=b""):
    decryptor = Cobblestone256Decryptor(KEY, context)
    return decryptor.update(file) + decryptor.finalize()


def assert_does_not_verify(name):
    with pytest.raises(rondel.InvalidTag), rondel.open(name, key=KEY) as file:
        file.read()


class Trickle(io.RawIOBase):
    """Like a pipe: it cannot seek, and moves few bytes at a time."""

    def __init__(self, data=b""):
        self.inner = io.BytesIO(data)

    def readinto(self, buffer):
        return self.inner.readinto(memoryview(buffer)[:5000])

    def write(self, data):
        return self.inner.write(data[:5000])


@pytest.mark.parametrize("length", [0, 1, CHUNK - 1, CHUNK, 2 * CHUNK + 1, (2 << 20) + 7])
def test_files_and_pipes_match_cryptography(length):
    plain, pipe = os.urandom(length), Trickle()
    for target in Path("sealed"), pipe:
        with rondel.open(target, "wb", key=KEY, context="backups") as file:
            assert (file.write(plain[:5]) + file.write(bytearray(plain[5:])), file.tell()) == (length, length)
    assert opened(Path("sealed").read_bytes(), b"backups") == opened(pipe.inner.getvalue(), b"backups") == plain
    Path("sealed").write_bytes(sealed(plain))
    for source in b"sealed", Trickle(sealed(plain)):
        with rondel.open(source, key=KEY) as file:
            assert (file.read(3) + file.read(), file.seekable()) == (plain, source == b"sealed")
    assert not pipe.closed


def test_a_passphrase_works_with_the_command(command):
    Path("pw").write_text("caf\u00e9")
    with rondel.open("ours", "xt", passphrase="cafe\u0301", encoding="utf-8") as file:
        file.write("two\nlines")
    assert command("decrypt --passphrase-file pw ours") == b"two\nlines"
    Path("theirs").write_bytes(command("encrypt --passphrase-file pw", input=b"two\nlines"))
    with rondel.open("theirs", "rt", passphrase="caf\u00e9".encode(), encoding="utf-8") as file:
        assert list(file) == ["two\n", "lines"]
    with pytest.raises(rondel.InvalidTag):
        rondel.open("theirs", passphrase="another")


def test_reading_seeks_from_where_the_file_object_stood():
    plain = os.urandom(5 * CHUNK + 9)
    source, model = io.BytesIO(b"lead" + sealed(plain)), io.BytesIO(plain)
    source.seek(4)
    with rondel.open(source, key=KEY) as file:
        for move in (70000, 0), (-9, 2), (-40000, 1), (0, 0), (99, 2), (CHUNK - 1, 0):
            assert (file.seek(*move), file.read(20000), file.tell()) == (model.seek(*move), model.read(20000), model.tell())
    with pytest.raises(ValueError):
        file.read()


def test_tarfile_zipfile_and_shutil_work():
    Path("note").write_bytes(note := os.urandom(100_000))
    with rondel.open("tar", "wb", key=KEY) as file, tarfile.open(fileobj=file, mode="w") as archive:
        archive.add("note")
    with rondel.open("zip", "wb", key=KEY) as file, zipfile.ZipFile(file, "w") as archive:
        archive.write("note")
    with rondel.open("tar", key=KEY) as file, tarfile.open(fileobj=file) as tar, rondel.open("copy", "wb", key=KEY) as copy:
        shutil.copyfileobj(tar.extractfile("note"), copy)
    with rondel.open("zip", key=KEY) as file:
        assert zipfile.ZipFile(file).read("note") == opened(Path("copy").read_bytes()) == note


def test_only_verified_bytes_are_read():
    plain = os.urandom(4 * CHUNK)
    damaged = bytearray(sealed(plain))
    damaged[56 + 2 * (CHUNK + 16)] ^= 1
    for data, good in (damaged, 2 * CHUNK), (sealed(plain)[:-16], 4 * CHUNK):
        with rondel.open(io.BytesIO(data), key=KEY) as file:
            assert file.read(good) == plain[:good]
            for _ in range(2):
                with pytest.raises(rondel.InvalidTag):
                    file.read(1)
    with pytest.raises(rondel.InvalidTag):
        rondel.open(io.BytesIO(sealed(plain)), key=KEY, context=b"other")


@pytest.mark.parametrize("mode", ["wb", "wt"])
@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_an_exception_in_a_with_leaves_no_file_that_verifies(mode, error):
    with pytest.raises(error), rondel.open("sealed", mode, key=KEY) as file:
        file.write(b"x" * CHUNK if mode == "wb" else "x" * CHUNK)
        raise error
    assert file.closed
    assert_does_not_verify("sealed")


def test_a_wrapper_that_closes_the_file_does_not_decide():
    with pytest.raises(KeyError), rondel.open("failed", "wb", key=KEY) as file, io.TextIOWrapper(file) as text:
        text.write("half")
        raise KeyError
    assert_does_not_verify("failed")
    pipe = Trickle()
    with pytest.raises(KeyError), rondel.open(pipe, "wb", key=KEY) as file, io.TextIOWrapper(file):
        raise KeyError
    assert_does_not_verify(io.BytesIO(pipe.inner.getvalue()))
    with rondel.open("whole", "wb", key=KEY) as file:
        try:
            raise StopIteration
        except StopIteration:
            file.write(b"all")
            file.close()
            assert opened(Path("whole").read_bytes()) == b"all"
    assert opened(Path("whole").read_bytes()) == b"all"


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_a_file_that_is_never_closed_warns_and_does_not_verify(mode):
    with pytest.warns(RuntimeWarning, match="never closed"):
        rondel.open("sealed", mode, key=KEY)
    assert_does_not_verify("sealed")


def test_a_failed_write_cannot_be_overlooked():
    with (
        open("/dev/full", "wb", buffering=0) as full,
        pytest.raises(ValueError, match="earlier write"),
        rondel.open(full, "wb", key=KEY) as file,
        pytest.raises(OSError) as caught,
    ):
        file.write(bytes(CHUNK))
    assert caught.value.errno == errno.ENOSPC


def test_a_file_objects_exception_comes_through():
    class Failing(io.BytesIO):
        def read(self, size):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        rondel.open(Failing(), key=KEY)


def test_a_wrong_argument_does_not_empty_the_file():
    Path("old").write_bytes(b"precious")
    for error, mode, options in [
        (ValueError, "wb", {"key": KEY[:5]}),
        (ValueError, "wb", {"passphrase": ""}),
        (ValueError, "ab", {"key": KEY}),
        (ValueError, "wb", {"key": KEY, "encoding": "utf-8"}),
        (LookupError, "wt", {"key": KEY, "encoding": "none"}),
        (TypeError, "wb", {}),
        (TypeError, "wb", {"key": KEY, "passphrase": "both"}),
        (FileExistsError, "xb", {"key": KEY}),
    ]:
        with pytest.raises(error):
            rondel.open("old", mode, **options)
    assert Path("old").read_bytes() == b"precious"
    with pytest.raises(TypeError):
        rondel.open(io.StringIO(), key=KEY)


def test_whole_files_match_cryptography_and_the_command(command):
    Path("plain").write_bytes(plain := os.urandom(1 << 20) + bytes(1 << 20))
    Path("key").write_text(KEY.hex())
    rondel.encrypt_file("plain", Path("sealed"), key=KEY, context=b"c")
    assert opened(Path("sealed").read_bytes(), b"c") == plain
    command("encrypt -k key plain -o theirs")
    rondel.decrypt_file("theirs", "back", key=KEY)
    assert (Path("back").read_bytes(), os.stat("back").st_mode & 0o777) == (plain, 0o600)


def test_a_whole_file_is_all_or_nothing():
    Path("cut").write_bytes(sealed(bytes(1 << 20))[:-1])
    Path("old").write_bytes(b"precious")
    os.symlink("old", "link")
    for error, call, source, target in [
        (rondel.InvalidTag, rondel.decrypt_file, "cut", "old"),
        (rondel.InvalidTag, rondel.decrypt_file, "cut", "new"),
        (FileNotFoundError, rondel.encrypt_file, "missing", "old"),
        (FileNotFoundError, rondel.encrypt_file, "old", "missing/new"),
        (IsADirectoryError, rondel.encrypt_file, ".", "old"),
        (IsADirectoryError, rondel.encrypt_file, "old", "."),
        (ValueError, rondel.encrypt_file, "old", "link"),
        (ValueError, rondel.encrypt_file, "old", "/dev/null"),
    ]:
        with pytest.raises(error):
            call(source, target, key=KEY)
    assert (sorted(os.listdir()), Path("old").read_bytes()) == (["cut", "link", "old"], b"precious")
    os.chmod("old", 0o640)
    rondel.encrypt_file("cut", "link", key=KEY)
    assert (opened(Path("old").read_bytes()), os.stat("old").st_mode & 0o777) == (Path("cut").read_bytes(), 0o640)


def test_ctrl_c_stops_a_job_and_leaves_nothing():
    os.mkfifo("endless")
    script = "import rondel, signal; signal.signal(2, signal.default_int_handler); "
    script += "rondel.encrypt_file('endless', 'sealed', key=bytes(32))"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as job, open("endless", "wb") as pipe:
        pipe.write(bytes(1 << 20))
        pipe.flush()
        job.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in job.communicate(timeout=60)[1]
    assert os.listdir() == ["endless"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_can_derive_a_key():
    Path("plain").write_bytes(b"text")
    rondel.encrypt_file("plain", "sealed", passphrase="pw")
    if (child := os.fork()) == 0:
        signal.alarm(60)
        try:
            rondel.decrypt_file("sealed", "back", passphrase="pw")
        finally:
            os._exit(0)
    assert (os.waitpid(child, 0)[1], Path("back").read_bytes()) == (0, b"text")


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(("mode", "data"), [("wb", b"x" * (CHUNK + 5)), ("wt", "x" * 5)])
def test_only_the_process_that_opened_a_file_writes_to_it(mode, data):
    with rondel.open("sealed", mode, key=KEY) as file:
        file.write(data)
        for call in lambda: file.write(data), file.flush, file.close, lambda: file.__exit__(None, None, None):
            if (child := os.fork()) == 0:
                try:
                    call()
                except RuntimeError as error:
                    file.__del__()
                    os._exit(0 if "only the process" in str(error) else 1)
                finally:
                    os._exit(1)
            assert os.waitpid(child, 0)[1] == 0
    assert opened(Path("sealed").read_bytes()) == b"x" * len(data)


@pytest.mark.parametrize(("mode", "data"), [("wb", b"all"), ("wt", "all")])
def test_exiting_inside_a_with_completes_the_file_only_on_success(mode, data):
    for code in 0, None, 1, "failed":
        with pytest.raises(SystemExit), rondel.open("sealed", mode, key=KEY) as file:
            file.write(data)
            sys.exit(code)
        if code:
            assert_does_not_verify("sealed")
        else:
            assert opened(Path("sealed").read_bytes()) == b"all"


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "utf-8-sig"])
def test_text_has_its_byte_order_mark(encoding):
    with rondel.open("sealed", "wt", key=KEY, encoding=encoding) as file:
        file.writelines(["one", "two"])
    assert opened(Path("sealed").read_bytes()) == "onetwo".encode(encoding)


def test_a_file_object_is_read_only_on_the_callers_thread():
    with rondel.open("sealed", "wb", passphrase="pw") as file:
        file.write(b"text")
    database = sqlite3.connect(":memory:")
    database.execute("create table files(data)")
    database.execute("insert into files values (?), (?)", [Path("sealed").read_bytes(), Path("sealed").read_bytes()[:50]])
    assert rondel.open(database.blobopen("files", "data", 1), passphrase="pw").read() == b"text"
    with pytest.raises(rondel.InvalidTag, match="truncated"):
        rondel.open(database.blobopen("files", "data", 2), passphrase="pw")
    database.close()


class Remote(io.BytesIO):
    """Lists the sizes that are read, and times out once at the read with the number `fail_at`."""

    def __init__(self, data, fail_at=None):
        super().__init__(data)
        self.sizes, self.fail_at = [], fail_at

    def read(self, size):
        self.sizes.append(size)
        if len(self.sizes) == self.fail_at:
            raise TimeoutError
        return super().read(size if self.fail_at is None else min(size, 10_000))


@pytest.mark.parametrize("fail_at", range(3, 9))
def test_reading_goes_on_from_where_tell_says_after_a_timeout(fail_at):
    plain = os.urandom(6 * CHUNK)
    with rondel.open(Remote(sealed(plain), fail_at), key=KEY) as file:
        with pytest.raises(TimeoutError):
            file.read(len(plain))
        position = file.tell()
        assert file.read() == plain[position:]
        assert (file.seek(5), file.read()) == (5, plain[5:])


def test_a_read_fetches_what_it_asks_for():
    plain = os.urandom(9 << 20)
    with rondel.open(remote := Remote(sealed(plain)), key=KEY) as file:
        assert file.read(8 << 20) == plain[: 8 << 20]
        assert len(remote.sizes) <= 12

    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    Path("sealed").write_bytes(remote.getvalue())
    with rondel.open("sealed", key=KEY) as file:
        before = bytes_read()
        assert (file.seek(5 << 20), file.read(4096)) == (5 << 20, plain[5 << 20 :][:4096])
        assert bytes_read() - before < 2 * CHUNK


def test_a_replaced_file_gains_no_reader_from_its_acl():
    Path("sealed").write_bytes(sealed(b"secret"))
    Path("old").touch(0o600)
    subprocess.run(["setfacl", "-m", "u:1234:rw", "old"], check=True)
    before = subprocess.check_output(["getfacl", "old"])
    rondel.decrypt_file("sealed", "old", key=KEY)
    assert (subprocess.check_output(["getfacl", "old"]), Path("old").read_bytes()) == (before, b"secret")


def test_a_caution_leaves_the_target_unless_it_is_allowed():
    Path("old").write_bytes(b"precious")
    with pytest.raises(ValueError, match="empty-input"):
        rondel.encrypt_file("/dev/null", "old", key=KEY)
    with open("old") as locked, pytest.raises(ValueError, match="locked-output"):
        fcntl.flock(locked, fcntl.LOCK_SH)
        rondel.encrypt_file(__file__, "old", key=KEY)
    with pytest.raises(ValueError, match="no caution"):
        rondel.encrypt_file("/dev/null", "old", key=KEY, allow=["empty"])
    assert Path("old").read_bytes() == b"precious"
    rondel.encrypt_file("/dev/null", "old", key=KEY, allow=["empty-input"])
    assert opened(Path("old").read_bytes()) == b""
