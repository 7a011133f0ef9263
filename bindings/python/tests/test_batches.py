import array
import itertools
import os

import pytest
import rondel
from cryptography.hazmat.primitives.ciphers import aead

KEY = bytes(range(32))
OURS, THEIRS = rondel.AESGCM(KEY), aead.AESGCM(KEY)
VALUES = [os.urandom(70_000 if index == 200 else index * 7 % 90) for index in range(301)]
NONCES = [os.urandom(12) for _ in VALUES]
MIXED_NONCES = [bytearray(16) if index in (0, 1, 129, 130, 200, 300) else nonce for index, nonce in enumerate(NONCES)]


def column(values, code, start=0):
    """The data and the offsets, with other bytes before the first value."""
    return bytes(start) + b"".join(values), array.array(code, itertools.accumulate(map(len, values), initial=start)).tobytes()


@pytest.mark.parametrize("aad", [None, b"shared", [os.urandom(index % 30) or None for index in range(301)]])
@pytest.mark.parametrize("nonces", [NONCES, MIXED_NONCES])
def test_a_list_gives_the_bytes_of_single_calls(nonces, aad):
    each = aad if isinstance(aad, list) else [aad] * len(VALUES)
    sealed = list(map(THEIRS.encrypt, nonces, VALUES, each))
    assert OURS.encrypt_many(nonces, VALUES, aad) == sealed
    assert OURS.decrypt_many(tuple(nonces), list(map(memoryview, sealed)), associated_data=aad) == VALUES


@pytest.mark.parametrize("code", ["i", "q"])
def test_a_column_gives_the_bytes_of_single_calls(code):
    sealed = [THEIRS.encrypt(nonce, value, b"name") for nonce, value in zip(NONCES, VALUES, strict=True)]
    assert OURS.encrypt_column(b"".join(NONCES), *column(VALUES, code, 5), b"name") == column(sealed, code)
    assert OURS.decrypt_column(b"".join(NONCES), *column(sealed, code, 5), b"name") == column(VALUES, code)
    assert (OURS.encrypt_many([], []), OURS.encrypt_column(b"", *column([], code))) == ([], column([], code))


@pytest.mark.parametrize("index", [0, 130, 200, 299])
@pytest.mark.parametrize("damage", [lambda value: value[:-1] + bytes([value[-1] ^ 1]), lambda value: value[:15]])
def test_a_wrong_tag_names_the_first_value_that_fails(index, damage):
    sealed = OURS.encrypt_many(NONCES, VALUES)
    sealed[index], sealed[300] = damage(sealed[index]), b"short"
    for call in lambda: OURS.decrypt_many(NONCES, sealed), lambda: OURS.decrypt_column(b"".join(NONCES), *column(sealed, "i")):
        with pytest.raises(rondel.InvalidTag, match=f"index {index}$") as caught:
            call()
        assert caught.value.index == index


@pytest.mark.parametrize("index", [1, 2, 128, 129, 131])
def test_nonces_of_other_lengths_do_not_shift_the_index(index):
    sealed = OURS.encrypt_many(MIXED_NONCES, VALUES)
    sealed[index], sealed[200] = sealed[index] + b"x", b""
    with pytest.raises(rondel.InvalidTag, match=f"index {index}$"):
        OURS.decrypt_many(MIXED_NONCES, sealed)


@pytest.mark.parametrize("values", ["a", {b"a"}, [1], ["a"]])
def test_values_must_be_a_sequence_of_buffers(values):
    with pytest.raises(TypeError):
        OURS.encrypt_many(NONCES[:1], values)


@pytest.mark.parametrize(
    ("words", "method", "arguments"),
    [
        ("differ in length", "encrypt_many", (NONCES[1:], VALUES)),
        ("differ in length", "encrypt_many", (NONCES, VALUES, [b""])),
        ("nonce must have", "encrypt_many", ([b"short"], [b""])),
        ("12 bytes for each", "encrypt_column", (bytes(13), b"", bytes(8))),
        ("need 2 offsets", "encrypt_column", (bytes(12), b"", bytes(12))),
        ("within the data", "encrypt_column", (bytes(12), b"a", array.array("i", [0, 2]))),
        ("must ascend", "encrypt_column", (bytes(12), b"a", array.array("i", [1, 0]))),
        ("must ascend", "encrypt_column", (bytes(12), b"a", array.array("q", [-1, 0]))),
    ],
)
def test_wrong_arguments_name_the_cause(words, method, arguments):
    with pytest.raises(ValueError, match=words):
        getattr(OURS, method)(*arguments)
