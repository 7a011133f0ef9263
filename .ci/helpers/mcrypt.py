#!/usr/bin/env python3
"""Prints libmcrypt's answers for Rijndael's six wider sizes, and tries the example on its CBC.

Usage: mcrypt.py EXAMPLE > answers
"""

import ctypes
import random
import subprocess
import sys
import tempfile
from itertools import product

LIBRARY = ctypes.CDLL("libmcrypt.so.4")
LIBRARY.mcrypt_module_open.restype = ctypes.c_void_p


def encrypt(mode: str, key: bytes, iv: bytes, plain: bytes) -> bytes:
    handle = ctypes.c_void_p(LIBRARY.mcrypt_module_open(f"rijndael-{8 * len(iv)}".encode(), None, mode.encode(), None))
    data = ctypes.create_string_buffer(plain, len(plain))
    if not handle or LIBRARY.mcrypt_generic_init(handle, key, len(key), iv) or LIBRARY.mcrypt_generic(handle, data, len(plain)):
        sys.exit(f"libmcrypt refused {mode} with blocks of {len(iv)} bytes")
    return data.raw


def try_example(example: str, key: bytes, iv: bytes, text: bytes) -> None:
    sealed = encrypt("cbc", key, iv, text + bytes(-len(text) % len(iv)))
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(key)
        found = subprocess.run([example, file.name, iv.hex()], input=sealed, stdout=subprocess.PIPE, check=True).stdout
    if found != text:
        sys.exit(f"the example is wrong on {len(text)} bytes, with blocks of {len(iv)} and a key of {len(key)}")


def main(example: str) -> None:
    noise = random.Random(1).randbytes
    for block, key_len, blocks in product((24, 32), (16, 24, 32), (1, 2, 33, 200)):
        # The counter soon carries out of its last bytes.
        key, iv, plain = noise(key_len), noise(block - 17) + b"\xff" * 16 + b"\xf0", noise(block * blocks)
        fields = {"key": key, "iv": iv, "plain": plain} | {mode: encrypt(mode, key, iv, plain) for mode in ("ecb", "ctr")}
        print(*(f"{name}={value.hex()}" for name, value in fields.items()), sep="\n", end="\n\n")
        try_example(example, key, iv, plain[blocks:] + b".")
        try_example(example, key[:-3], iv, b"under a short key")


if __name__ == "__main__":
    main(*sys.argv[1:])
