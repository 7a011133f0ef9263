"""Both directions against an independent Cobblestone. Runs `rondel` from the path."""

import os
import random
import subprocess
from pathlib import Path

from cryptography import cobblestone
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id


def rondel(arguments: list[str], data: bytes) -> bytes:
    return subprocess.run(["rondel", *arguments], input=data, stdout=subprocess.PIPE, check=True).stdout


def theirs(role: str, key: bytes, context: bytes, data: bytes) -> bytes:
    worker = getattr(cobblestone, f"Cobblestone{8 * len(key)}{role}")(key, context)
    return bytes(worker.update(data) + worker.finalize())


seeded = random.Random(1)
for key in (seeded.randbytes(16), seeded.randbytes(32)):
    Path("shared.key").write_text(key.hex())
    for context in ("", "backups/é"):
        options = ["--key-file", "shared.key", "--context", context]
        for length in (0, 1, 16383, 16384, 16385, 15 * 16384, 16 * 16384, 5_000_001):
            plain, case = seeded.randbytes(length), (len(key), context, length)
            assert theirs("Decryptor", key, context.encode(), rondel(["encrypt", *options], plain)) == plain, case
            assert rondel(["decrypt", *options], theirs("Encryptor", key, context.encode(), plain)) == plain, case

# The passphrase header, read as docs/formats.md describes it.
os.environ["PASSPHRASE"] = "correct horse"
file = rondel(["encrypt", "--passphrase-env", "PASSPHRASE", "--context", "c"], b"plain")
memory, passes, lanes = (int.from_bytes(file[at : at + 4], "big") for at in (9, 13, 17))
key = Argon2id(salt=file[21:37], length=32, iterations=passes, lanes=lanes, memory_cost=memory).derive(b"correct horse")
assert theirs("Decryptor", key, file[:37] + b"c", file[37:]) == b"plain"
