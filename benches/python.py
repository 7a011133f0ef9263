#!/usr/bin/env python3
"""Races the Python package against `cryptography`, and prints a Markdown table. Both must be installed.

The candidates take turns. A ratio is the median, over the rounds, of the other's time divided by ours.
"""

import array
import itertools
import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import rondel
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, AESOCB3

KEY, NONCE, MIB, ROUNDS = bytes(range(64)), bytes(12), 1 << 20, 41
Call = Callable[[], object]


def seconds(call: Call, count: int) -> float:
    start = time.perf_counter()
    for _ in range(count):
        call()
    return (time.perf_counter() - start) / count


def race(job: str, size: int, ours: Call, theirs: Call) -> None:
    counts = [1 + int(0.003 / seconds(call, 3)) for call in (ours, theirs)]
    rounds = [(seconds(ours, counts[0]), seconds(theirs, counts[1])) for _ in range(ROUNDS)]
    speeds = " | ".join(f"{size / statistics.median(times) / 1e9:.2f}" for times in zip(*rounds, strict=True))
    print(f"| {job} | {speeds} | **{statistics.median(other / own for own, other in rounds):.2f}** |", flush=True)


def xts_by_cryptography(data: bytes) -> bytes:
    aes = algorithms.AES(KEY)
    ciphers = (Cipher(aes, modes.XTS(number.to_bytes(16, "little"))) for number in range(len(data) // 512))
    return b"".join(cipher.encryptor().update(data[512 * at : 512 * at + 512]) for at, cipher in enumerate(ciphers))


def messages() -> None:
    key = KEY[:32]
    for name, ours, theirs in ("GCM", rondel.AESGCM(key), AESGCM(key)), ("OCB", rondel.AESOCB3(key), AESOCB3(key)):
        for size in 64, 1420, 16384, MIB:
            plain = os.urandom(size)
            sealed = ours.encrypt(NONCE, plain, None)
            for verb, data in ("encrypt", plain), ("decrypt", sealed):
                race(
                    f"{name} {verb}, {size:,} B",
                    size,
                    *(partial(getattr(aead, verb), NONCE, data, None) for aead in (ours, theirs)),
                )
    output = bytearray(64 * MIB)
    sealed = AESGCM(key).encrypt(NONCE, output, None)
    calls = (partial(aead.decrypt_into, NONCE, sealed, None, output) for aead in (rondel.AESGCM(key), AESGCM(key)))
    race("GCM `decrypt_into`, 64 MiB", len(output), *calls)


def batches() -> None:
    """50,000 values of 8 to 40 bytes, against a loop."""
    ours, theirs = rondel.AESGCM(KEY[:32]), AESGCM(KEY[:32])
    plain = [os.urandom(8 + os.urandom(1)[0] % 33) for _ in range(50_000)]
    nonces, size = [os.urandom(12) for _ in plain], sum(map(len, plain))
    for verb, values in ("encrypt", plain), ("decrypt", ours.encrypt_many(nonces, plain)):
        loop = partial(
            lambda call, values: list(map(call, nonces, values, itertools.repeat(None))), getattr(theirs, verb), values
        )
        offsets = array.array("i", itertools.accumulate(map(len, values), initial=0))
        race(f"GCM `{verb}_many`", size, partial(getattr(ours, f"{verb}_many"), nonces, values), loop)
        race(
            f"GCM `{verb}_column`",
            size,
            partial(getattr(ours, f"{verb}_column"), b"".join(nonces), b"".join(values), offsets),
            loop,
        )


def by_cryptography(cipher: Cipher[Any], verb: str, data: bytes) -> object:
    """Each unit or chain needs a context of its own."""
    return getattr(cipher, f"{verb}or")().update(data)


def blocks() -> None:
    aes, iv = algorithms.AES(KEY[:32]), bytes(16)
    for size, verb in itertools.product((16, 4096, MIB), ("encrypt", "decrypt")):
        data = os.urandom(size)
        xts = partial(by_cryptography, Cipher(algorithms.AES(KEY), modes.XTS(iv)), verb, data)
        race(f"XTS {verb}, one unit of {size:,} B", size, partial(getattr(rondel.Xts(KEY), verb), iv, data), xts)
        cbc = partial(by_cryptography, Cipher(aes, modes.CBC(iv)), verb, data)
        race(f"CBC {verb}, {size:,} B", size, partial(getattr(rondel.Cbc(KEY[:32]), verb), iv, data), cbc)
        ecb = partial(getattr(Cipher(aes, modes.ECB()), f"{verb}or")().update, data)
        race(f"Blocks {verb}, {size:,} B", size, partial(getattr(rondel.Aes(KEY[:32]), f"{verb}_blocks"), data), ecb)


def main() -> None:
    print("| AES-256 | rondel, GB/s | `cryptography`, GB/s | Ratio |\n|---|--:|--:|--:|")
    messages()
    batches()
    blocks()
    xts = rondel.Xts(KEY)
    plain = os.urandom(MIB)
    race("XTS, 1 MiB of 512 B sectors", MIB, partial(xts.encrypt_sectors, plain), partial(xts_by_cryptography, plain))

    def work(calls: int) -> None:
        data = bytearray(MIB)
        seconds(partial(xts.encrypt_sectors_into, data, data), calls)

    with ThreadPoolExecutor(2) as pool:
        gains = [seconds(partial(work, 400), 1) / seconds(lambda: list(pool.map(work, [200, 200])), 1) for _ in range(ROUNDS)]
    print(f"\nOn two threads, XTS on buffers of 1 MiB runs {statistics.median(gains):.2f} times as fast as on one.")


if __name__ == "__main__":
    main()
