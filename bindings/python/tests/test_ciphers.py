import array
import contextlib
import ctypes
import importlib.metadata
import mmap
import os
import pickle
import subprocess
import sys
import threading
import time

import cryptography.exceptions
import pytest
import rondel
from cryptography.hazmat.primitives.ciphers import Cipher, aead, algorithms, modes

KEY, NONCE, IV = bytes(range(64)), b"twelve bytes", b"\xff" * 15 + b"\xfd"
LENGTHS = [0, 1, 16, 63, 64, 333, 1420, 16384, 70001]
AEADS = pytest.mark.parametrize("name", ["AESGCM", "AESGCMSIV", "AESOCB3"])


def forms(data):
    """The same bytes in each kind of buffer."""
    spread = bytearray(2 * len(data))
    spread[::2] = data
    yield from (data, bytearray(data), memoryview(data), memoryview(spread)[::2])
    if data and len(data) % 4 == 0:
        mapped = mmap.mmap(-1, len(data))
        mapped.write(data)
        yield from (array.array("I", data), mapped)


def by_cryptography(key, mode, data):
    return Cipher(algorithms.AES(key), mode).encryptor().update(data)


@AEADS
@pytest.mark.parametrize("bits", [128, 256])
@pytest.mark.parametrize("length", LENGTHS)
def test_aeads_match_cryptography(name, bits, length):
    key, plain, aad = getattr(rondel, name).generate_key(bits), os.urandom(length), os.urandom(length % 50) or None
    ours, sealed = getattr(rondel, name)(bytearray(key)), getattr(aead, name)(key).encrypt(NONCE, plain, aad)
    for data in forms(plain):
        output = bytearray(length + 16)
        assert ours.encrypt(NONCE, data, aad) == sealed
        assert (ours.encrypt_into(bytearray(NONCE), data, aad and bytearray(aad), output), output) == (length + 16, sealed)
    for data in forms(sealed):
        output = bytearray(length)
        assert ours.decrypt(nonce=NONCE, data=data, associated_data=aad) == plain
        assert (ours.decrypt_into(NONCE, data, aad, output), output) == (length, plain)


@pytest.mark.parametrize("length", [8, 13, 128])
def test_gcm_takes_the_nonces_that_cryptography_takes(length):
    nonce = os.urandom(length)
    assert rondel.AESGCM(KEY[:24]).encrypt(nonce, b"text") == aead.AESGCM(KEY[:24]).encrypt(nonce, b"text", None)


@AEADS
def test_a_forgery_raises_and_leaves_the_buffer_alone(name):
    cipher = getattr(rondel, name)(KEY[:32])
    sealed, output = cipher.encrypt(NONCE, bytes(40), b"aad"), bytearray(b"x" * 40)
    for data, aad in (sealed, None), (b"\1" + sealed[:-1], b"aad"), (sealed[:-1] + bytes([sealed[-1] ^ 1]), b"aad"):
        with pytest.raises(rondel.InvalidTag):
            cipher.decrypt(NONCE, data, aad)
        with pytest.raises(rondel.InvalidTag):
            cipher.decrypt_into(NONCE, data, aad, output)
        assert output == b"x" * 40
    with pytest.raises(rondel.InvalidTag):
        cipher.decrypt(NONCE, sealed[:15], b"aad")


@pytest.mark.parametrize("length", LENGTHS)
def test_ctr_matches_cryptography(length):
    ctr, plain = rondel.Ctr(KEY[:24]), os.urandom(length)
    expected = by_cryptography(KEY[:24], modes.CTR(IV), bytes(37) + plain)[37:]
    assert all(ctr.apply(IV, data, offset=37) == expected for data in forms(plain))


@pytest.mark.parametrize("size", [512, 4096])
@pytest.mark.parametrize("first", [0, 2**64 - 16])
def test_xts_numbers_sectors_as_dm_crypt_does(size, first):
    xts, plain = rondel.Xts(KEY), os.urandom(20 * 4096)
    tweak = lambda at: ((first + at // 512) % 2**64).to_bytes(16, "little")  # noqa: E731
    expected = b"".join(by_cryptography(KEY, modes.XTS(tweak(at)), plain[at : at + size]) for at in range(0, len(plain), size))
    assert all(xts.encrypt_sectors(data, first, size) == expected for data in forms(plain))
    assert xts.decrypt_sectors(expected, first_sector=first, sector_size=size) == plain


@pytest.mark.parametrize("shift", [-2000, -16, -1, 0, 1, 16, 2000])
def test_the_output_may_overlap_the_input_in_any_way(shift):
    ctr, xts, gcm, siv = rondel.Ctr(KEY[:16]), rondel.Xts(KEY), rondel.AESGCM(KEY[:16]), rondel.AESGCMSIV(KEY[:16])
    plain = os.urandom(1024)
    cases = [
        (plain, ctr.apply(IV, plain), lambda data, buf: ctr.apply_into(IV, data, buf)),
        (plain, xts.encrypt_sectors(plain), xts.encrypt_sectors_into),
        (plain, xts.decrypt_sectors(plain), xts.decrypt_sectors_into),
        (plain, gcm.encrypt(NONCE, plain, plain), lambda data, buf: gcm.encrypt_into(NONCE, data, data, buf)),
        (plain, siv.encrypt(NONCE, plain), lambda data, buf: siv.encrypt_into(NONCE, data, None, buf)),
        (gcm.encrypt(NONCE, plain), plain, lambda data, buf: gcm.decrypt_into(NONCE, data, None, buf)),
    ]
    for given, expected, call in cases:
        memory = memoryview(bytearray(2000) + given + bytearray(2100))
        output = memory[2000 + shift :][: len(expected)]
        assert (call(memory[2000:][: len(given)], output), output) == (len(expected), expected)


@pytest.mark.parametrize("size", [16, 1001, 8192, 16384])
def test_xts_numbers_units_in_sequence(size):
    xts, plain, first = rondel.Xts(KEY), os.urandom(3 * size), 2**40
    tweaks = [(first + index).to_bytes(16, "little") for index in range(3)]
    units = [by_cryptography(KEY, modes.XTS(tweak), plain[size * index :][:size]) for index, tweak in enumerate(tweaks)]
    assert xts.encrypt_units(plain, first_unit=first, unit_size=size) == b"".join(units)
    assert xts.decrypt_units(b"".join(units), first_unit=first, unit_size=size) == plain
    assert (xts.encrypt(tweaks[0], plain[:size]), xts.decrypt(tweaks[0], units[0])) == (units[0], plain[:size])
    data = bytearray(plain)
    assert (xts.encrypt_units_into(data, data, first_unit=first, unit_size=size), data) == (len(plain), b"".join(units))
    assert (xts.decrypt_units_into(data, data, first_unit=first, unit_size=size), data) == (len(plain), plain)
    del data[size:]
    assert (xts.encrypt_into(tweaks[0], data, data), data) == (size, units[0])
    assert (xts.decrypt_into(tweaks[0], data, data), data) == (size, plain[:size])


@pytest.mark.parametrize("length", [0, 16, 1424, 70000])
def test_cbc_and_blocks_match_cryptography(length):
    plain, key = os.urandom(length), KEY[:24]
    for cipher, mode, suffix, iv in (rondel.Cbc(key), modes.CBC(IV), "", [IV]), (rondel.Aes(key), modes.ECB(), "_blocks", []):
        sealed = by_cryptography(key, mode, plain)
        for verb, given, expected in ("encrypt", plain, sealed), ("decrypt", sealed, plain):
            data = bytearray(given)
            assert getattr(cipher, verb + suffix)(*iv, given) == expected
            assert (getattr(cipher, verb + suffix + "_into")(*iv, data, data), data) == (length, expected)
            with pytest.raises(ValueError, match="whole blocks"):
                getattr(cipher, verb + suffix)(*iv, given + b"x")


@pytest.mark.parametrize("nonce_length", range(8, 16))
def test_ocb_matches_libgcrypt(nonce_length):
    gcrypt, handle, size = ctypes.CDLL("libgcrypt.so.20"), ctypes.c_void_p(), ctypes.c_size_t
    aes_256, ocb, finalize = 9, 11, 5
    gcrypt.gcry_check_version(None)
    assert gcrypt.gcry_cipher_open(ctypes.byref(handle), aes_256, ocb, 0) == 0
    assert gcrypt.gcry_cipher_setkey(handle, KEY, size(32)) == 0
    for length in LENGTHS:
        nonce, plain, aad = os.urandom(nonce_length), os.urandom(length), os.urandom(length // 3)
        text, tag = ctypes.create_string_buffer(length), ctypes.create_string_buffer(16)
        assert not any([
            gcrypt.gcry_cipher_setiv(handle, nonce, size(nonce_length)),
            gcrypt.gcry_cipher_authenticate(handle, aad, size(len(aad))),
            gcrypt.gcry_cipher_ctl(handle, finalize, None, size(0)),
            gcrypt.gcry_cipher_encrypt(handle, text, size(length), plain, size(length)),
            gcrypt.gcry_cipher_gettag(handle, tag, size(16)),
        ])  # fmt: skip
        assert rondel.AESOCB3(KEY[:32]).encrypt(nonce, plain, aad) == text.raw + tag.raw
    gcrypt.gcry_cipher_close(handle)


def test_the_package_names_its_version_and_its_backend():
    assert rondel.__version__ == importlib.metadata.version("rondel")
    listing = subprocess.run(["rondel", "backends"], capture_output=True, text=True, check=True).stdout
    assert rondel.backend() == next(line.split()[0] for line in listing.splitlines() if line.split()[1] == "yes")


def test_wrong_arguments_raise_the_usual_errors():
    gcm, siv, ctr, xts = rondel.AESGCM(KEY[:16]), rondel.AESGCMSIV(KEY[:16]), rondel.Ctr(KEY[:16]), rondel.Xts(KEY)
    for error, call, *arguments in [
        (ValueError, rondel.AESGCM, KEY[:17]),
        (ValueError, rondel.AESGCMSIV, KEY[:24]),
        (ValueError, rondel.Xts, KEY[:16]),
        (ValueError, rondel.AESGCM.generate_key, 100),
        (ValueError, gcm.encrypt, b"", b""),
        (ValueError, siv.decrypt, bytes(13), bytes(16)),
        (ValueError, gcm.encrypt_into, NONCE, b"abc", None, bytearray(18)),
        (ValueError, ctr.apply, NONCE, b""),
        (ValueError, ctr.apply, IV, b"", -1),
        (ValueError, ctr.apply_into, IV, b"abc", bytearray(4)),
        (ValueError, xts.encrypt_sectors, bytes(513)),
        (ValueError, xts.encrypt_sectors, bytes(512), 0, 0),
        (ValueError, xts.encrypt_sectors, bytes(4096), 1, 4096),
        (ValueError, rondel.Xts(bytes(64)).encrypt_sectors, bytes(512)),
        (TypeError, rondel.AESGCM, "sixteen letters."),
        (TypeError, rondel.Ctr, 16),
        (TypeError, gcm.encrypt, NONCE, None),
        (TypeError, ctr.apply, IV, b"", 1.5),
        (TypeError, ctr.apply_into, IV, b"abc", b"abc"),
        (TypeError, pickle.dumps, gcm),
    ]:
        with pytest.raises(error):
            call(*arguments)


def test_no_repr_shows_a_key():
    for kind in rondel.AESGCM, rondel.AESGCMSIV, rondel.Ctr, rondel.Xts:
        cipher = kind(KEY[:32])
        assert repr(cipher) == object.__repr__(cipher)


@AEADS
@pytest.mark.parametrize("method", ["decrypt", "decrypt_into"])
def test_a_buffer_that_another_thread_changes_gives_no_unverified_plaintext(name, method):
    # The message is long enough for the call to release the GIL.
    cipher, plain = getattr(rondel, name)(KEY[:16]), os.urandom(70_000)
    sealed, output, done = bytearray(cipher.encrypt(NONCE, plain)), bytearray(plain), threading.Event()

    def change():
        while not done.is_set():
            sealed[60_000] ^= 1

    thread, accepted, rejected, deadline = threading.Thread(target=change), 0, 0, time.monotonic() + 120
    thread.start()
    try:
        # The ciphertext is genuine half of the time, so both outcomes must occur.
        while min(accepted, rejected) < 50:
            assert time.monotonic() < deadline, f"{accepted} accepted, {rejected} rejected"
            try:
                if method == "decrypt":
                    output = cipher.decrypt(NONCE, sealed)
                else:
                    cipher.decrypt_into(NONCE, sealed, None, output)
                accepted += 1
                assert output == plain
            except rondel.InvalidTag:
                rejected += 1
                assert method == "decrypt" or output[:60_000] == sealed[:60_000]
    finally:
        done.set()
        thread.join()


def test_a_long_call_releases_the_gil_and_pins_its_buffer():
    ctr, data, refused, done = rondel.Ctr(KEY[:16]), bytearray(8 << 20), threading.Event(), threading.Event()

    def resize():
        while not done.wait(0.0001):
            try:
                data.append(data.pop())
            except BufferError:
                refused.set()

    # With this interval, the other thread runs only when this one releases the GIL.
    usual, thread = sys.getswitchinterval(), threading.Thread(target=resize)
    sys.setswitchinterval(1000)
    thread.start()
    try:
        assert any(ctr.apply_into(IV, data, data) and refused.is_set() for _ in range(5000))
    finally:
        done.set()
        thread.join()
        sys.setswitchinterval(usual)


@pytest.mark.parametrize("name", ["AESGCM", "AESGCMSIV", "AESOCB3"])
def test_a_long_decrypt_into_needs_no_copy_and_leaves_no_unverified_plaintext(name):
    cipher, plain = getattr(rondel, name)(KEY[:32]), os.urandom(200_001)
    sealed = cipher.encrypt(NONCE, plain, b"aad")
    for source in bytes, bytearray, None:
        for aad, expected in (b"aad", plain), (b"wrong", sealed[:-16]):
            data = (source or bytearray)(sealed)
            output = bytearray(len(plain)) if source else memoryview(data)[:-16]
            with contextlib.nullcontext() if aad == b"aad" else pytest.raises(rondel.InvalidTag):
                cipher.decrypt_into(NONCE, data, aad, output)
            assert output == expected
    script = f"""if True:
        import resource, rondel
        cipher, data, output = rondel.{name}(bytes(32)), bytearray(64 << 20), bytearray((64 << 20) - 16)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (16 << 20),) * 2)
        try:
            cipher.decrypt_into(bytes(12), data, None, output)
        except rondel.InvalidTag:
            print("rejected")"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"rejected\n"


def test_code_that_catches_the_exception_of_cryptography_catches_ours():
    with pytest.raises(cryptography.exceptions.InvalidTag):
        rondel.AESGCM(KEY[:16]).decrypt(NONCE, bytes(16))
    script = "import sys; sys.modules['cryptography'] = None; import rondel; print(rondel.InvalidTag.__base__.__name__)"
    assert subprocess.check_output([sys.executable, "-c", script]) == b"Exception\n"
