"""RONDEL_SAMPLE_VOLUMES names the folder in which the example `sample_volumes` has been run."""

import io
import os
from pathlib import Path

import pytest
import rondel

pytestmark = pytest.mark.skipif("RONDEL_SAMPLE_VOLUMES" not in os.environ, reason="needs the sample volumes")
SAMPLES = Path(os.environ.get("RONDEL_SAMPLE_VOLUMES", ""))


def check(disk):
    plain = (SAMPLES / "volume.plain").read_bytes()
    with disk:
        assert (disk.seek(7), disk.read(len(plain) - 7), disk.writable()) == (7, plain[7:], False)


def test_bitlocker():
    image = SAMPLES / "bitlocker.img"
    check(rondel.bitlocker.open(image, passphrase="pw"))
    check(rondel.bitlocker.open(io.BytesIO(image.read_bytes()), key_file=SAMPLES / "bitlocker.BEK"))
    for secret in {"passphrase": "other"}, {}:
        with pytest.raises(rondel.InvalidTag):
            rondel.bitlocker.open(image, **secret)
    with pytest.raises(ValueError, match="unverified-state"):
        rondel.bitlocker.open(SAMPLES / "converting.img")
    check(rondel.bitlocker.open(SAMPLES / "converting.img", allow=["unverified-state"]))


def test_veracrypt():
    image, keys = SAMPLES / "veracrypt.img", [SAMPLES / "veracrypt.key"]
    check(rondel.veracrypt.open(image, passphrase="pw", key_files=keys, pim=1))
    check(rondel.veracrypt.open(io.BytesIO(image.read_bytes()), passphrase=b"pw", key_files=keys, pim=1, hash="sha512"))
    with pytest.raises(rondel.InvalidTag, match="no header opens"):
        rondel.veracrypt.open(image, passphrase="pw", pim=1, hash="sha512")
    with pytest.raises(FileNotFoundError):
        rondel.veracrypt.open(image, key_files=["missing"])
    with pytest.raises(TypeError):
        rondel.veracrypt.open(image, key_files=str(keys[0]))
