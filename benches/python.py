#!/usr/bin/env python3
"""Races the Python package against `cryptography`, and prints a Markdown table. Both must be installed.

The candidates take turns. A ratio is the median, over the rounds, of the other's time divided by ours.
"""

import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import rondel
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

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
    print(f"| {job} | {speeds} | **{statistics.median(other / own for own, other in rounds):.1f}** |", flush=True)


def xts_by_cryptography(data: bytes) -> bytes:
    aes = algorithms.AES(KEY)
    ciphers = (Cipher(aes, modes.XTS(number.to_bytes(16, "little"))) for number in range(len(data) // 512))
    return b"".join(cipher.encryptor().update(data[512 * at : 512 * at + 512]) for at, cipher in enumerate(ciphers))


def main() -> None:
    print("| AES-256 | rondel, GB/s | `cryptography`, GB/s | Ratio |\n|---|--:|--:|--:|")
    ours, theirs, xts = rondel.AESGCM(KEY[:32]), AESGCM(KEY[:32]), rondel.Xts(KEY)
    for size in 64, 1420, 16384:
        plain = os.urandom(size)
        sealed = ours.encrypt(NONCE, plain, None)
        for verb, data in ("encrypt", plain), ("decrypt", sealed):
            race(f"GCM {verb}, {size:,} B", size, *(partial(getattr(aead, verb), NONCE, data, None) for aead in (ours, theirs)))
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
