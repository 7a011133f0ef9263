#!/usr/bin/env python3
"""Races the `rondel` command against openssl, age and cp on 1 GiB, and prints a Markdown table.

Usage: commands.py RONDEL FOLDER

FOLDER needs 5 GiB free. The input comes from the page cache, and the output is not synced.
Commands take turns, and a ratio is the median over the rounds of their time over ours.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 9
OPENSSL = f"openssl enc -aes-256-ctr -K {'01' * 32} -iv {'02' * 16}"
ENCRYPT, DECRYPT = (f'"$RONDEL" {verb} --key-file key' for verb in ("encrypt", "decrypt"))
AGE, UNAGE = "age -R age.pub", "age -d -i age.key"


def piped(command: str, source: str) -> str:
    return f"dd if={source} bs=256k status=none | {command} | dd of=/dev/null bs=256k status=none"


RACES = {
    "encrypt to /dev/null": {
        "rondel": f"{ENCRYPT} plain >/dev/null",
        "openssl": f"{OPENSSL} -in plain >/dev/null",
        "age": f"{AGE} plain >/dev/null",
    },
    "decrypt to /dev/null": {
        "rondel": f"{DECRYPT} sealed >/dev/null",
        "openssl": f"{OPENSSL} -d -in plain >/dev/null",
        "age": f"{UNAGE} aged >/dev/null",
    },
    "encrypt, file to file": {"rondel": f"{ENCRYPT} plain -o out", "cp": "cp --reflink=never plain out"},
    "decrypt, file to file": {"rondel": f"{DECRYPT} sealed -o out", "cp": "cp --reflink=never sealed out"},
    "encrypt, pipe to pipe": {
        "rondel": piped(ENCRYPT, "plain"),
        "openssl": piped(OPENSSL, "plain"),
        "age": piped(AGE, "plain"),
        "cat": piped("cat", "plain"),
    },
    "decrypt, pipe to pipe": {"rondel": piped(DECRYPT, "sealed"), "age": piped(UNAGE, "aged")},
}


def run(command: str) -> tuple[float, float]:
    """Wall and CPU seconds."""

    def clocks() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    before = clocks()
    subprocess.run(["bash", "-o", "pipefail", "-c", command], check=True)
    after = clocks()
    if os.path.exists("out"):
        os.remove("out")
    return after[0] - before[0], after[1] - before[1]


def main(rondel: str, folder: str) -> None:
    os.environ["RONDEL"] = os.path.abspath(rondel)
    with tempfile.TemporaryDirectory(dir=os.path.abspath(folder)) as scratch:
        os.chdir(scratch)
        run('"$RONDEL" keygen -o key && age-keygen 2>/dev/null >age.key && age-keygen -y age.key >age.pub')
        run(f"head -c 1G /dev/zero | {OPENSSL} | dd of=plain bs=1M iflag=fullblock status=none")
        run(f"{ENCRYPT} plain -o sealed && {AGE} -o aged plain && sync")
        print("| Job | Command | Wall, s | CPU, s | rondel's speed over its |\n|---|---|--:|--:|--:|")
        for job, commands in RACES.items():
            rounds = [{name: run(command) for name, command in commands.items()} for _ in range(ROUNDS)]
            for name in commands:
                wall, cpu = (statistics.median(times[name][clock] for times in rounds) for clock in (0, 1))
                ratio = statistics.median(times[name][0] / times["rondel"][0] for times in rounds)
                first, last = (job, "") if name == "rondel" else ("", f"**{ratio:.2f}**")
                print(f"| {first} | {name} | {wall:.2f} | {cpu:.2f} | {last} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
