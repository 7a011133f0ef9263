#!/usr/bin/env python3
"""PyPI's `cryptography` as an ACVP module wrapper. Copy it, and put your own AES into `answer`."""

import json
import struct
import sys
from collections.abc import Callable

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

BOTH = {"direction": ["encrypt", "decrypt"], "keyLen": [128, 192, 256]}
CONFIG = [
    *({"algorithm": f"ACVP-AES-{mode}", **BOTH} for mode in ("ECB", "CBC", "CTR")),
    {"algorithm": "ACVP-AES-XTS", **BOTH, "keyLen": [128, 256]},
    {
        "algorithm": "ACVP-AES-GCM",
        **BOTH,
        "ivLen": [{"min": 64, "max": 1024, "increment": 8}],
        "tagLen": [32, 64, {"min": 96, "max": 128, "increment": 8}],
    },
]
MODES: dict[str, Callable[[bytes], modes.ECB | modes.CBC | modes.CTR | modes.XTS]] = {
    "AES": lambda _: modes.ECB(),
    "AES-CBC": modes.CBC,
    "AES-CTR": modes.CTR,
    "AES-XTS": modes.XTS,
}


def gcm(seal: bool, tag_len: int, key: bytes, data: bytes, nonce: bytes, aad: bytes) -> list[bytes]:
    if seal:
        encryptor = Cipher(algorithms.AES(key), modes.GCM(nonce)).encryptor()
        encryptor.authenticate_additional_data(aad)
        return [encryptor.update(data) + encryptor.finalize() + encryptor.tag[:tag_len]]
    decryptor = Cipher(algorithms.AES(key), modes.GCM(nonce, data[-tag_len:], tag_len)).decryptor()
    decryptor.authenticate_additional_data(aad)
    try:
        return [b"\x01", decryptor.update(data[:-tag_len]) + decryptor.finalize()]
    except InvalidTag:
        return [b"\x00", b""]


def answer(command: str, arguments: list[bytes]) -> list[bytes]:
    if command == "getConfig":
        return [json.dumps(CONFIG).encode()]
    mode, verb = command.split("/")
    if mode == "AES-GCM":
        return gcm(verb == "seal", int.from_bytes(arguments[0], "little"), *arguments[1:])
    key, data, iv = arguments[:3]
    cipher = Cipher(algorithms.AES(key), MODES[mode](iv))
    context = cipher.encryptor() if verb == "encrypt" else cipher.decryptor()
    result = context.update(data) + context.finalize()
    return [result, b""] if mode in ("AES", "AES-CBC") else [result]


def serve(answer: Callable[[str, list[bytes]], list[bytes]]) -> None:
    """A message is a count of strings, their lengths, and the strings. Numbers have 32 bits, little-endian."""
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    while count := int.from_bytes(source.read(4), "little"):
        command, *arguments = (source.read(length) for length in struct.unpack(f"<{count}I", source.read(4 * count)))
        reply = answer(command.decode(), arguments)
        sink.write(struct.pack(f"<{1 + len(reply)}I", len(reply), *map(len, reply)) + b"".join(reply))
        sink.flush()


if __name__ == "__main__":
    serve(answer)
