#!/usr/bin/env python3
"""Races the `rondel` command against openssl, age, cp, qemu-img and cryptsetup on 1 GiB, and prints a Markdown table.

Usage: commands.py RONDEL FOLDER [TEXT IN THE JOBS' NAMES]

FOLDER needs 7 GiB free. The input comes from the page cache, and the output is not synced.
Commands take turns, and a ratio is the median over the rounds of their time over ours.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS, SLOW_ROUNDS = 9, 3
OPENSSL = f"openssl enc -aes-256-ctr -K {'01' * 32} -iv {'02' * 16}"
ENCRYPT, DECRYPT = (f'"$RONDEL" {verb} --key-file key' for verb in ("encrypt", "decrypt"))
AGE, UNAGE = "age -R age.pub", "age -d -i age.key"
# One key derivation of 1,000 iterations, so that the rows for data measure data.
CHEAP = "--key-file key --pbkdf pbkdf2 --pbkdf-force-iterations 1000"
QEMU, QEMU_IMAGE = "qemu-img convert --object secret,id=s,file=key", "driver=luks,key-secret=s,file.filename="
CRYPTSETUP = "cryptsetup -q --disable-locks"
HALF = "dd if=plain of=/dev/null bs=256k count=2048 status=none"
XTS = '"$RONDEL" xts {} --key-file disk.key plain -o out'


def piped(command: str, source: str) -> str:
    return f"dd if={source} bs=256k status=none | {command} | dd of=/dev/null bs=256k status=none"


RACES = {
    "encrypt to /dev/null": {
        "rondel": f"{ENCRYPT} plain >/dev/null",
        "openssl": f"{OPENSSL} -in plain >/dev/null",
        "age": f"{AGE} plain >/dev/null",
        "reading alone": f"{HALF} & {HALF} skip=2048 && wait $!",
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
    "luks encrypt, file to file": {
        "rondel": f'"$RONDEL" luks encrypt {CHEAP} plain -o out',
        "rondel xts": XTS.format("encrypt"),
        "qemu-img": f"{QEMU} -n -f raw plain --target-image-opts {QEMU_IMAGE}out",
        "cryptsetup": f"{CRYPTSETUP} reencrypt {CHEAP} --force-offline-reencrypt --encrypt --resilience none --header h out",
    },
    "luks decrypt, file to file": {
        "rondel": '"$RONDEL" luks decrypt --key-file key luks1 -o out',
        "rondel xts": XTS.format("decrypt"),
        "qemu-img": f"{QEMU} --image-opts {QEMU_IMAGE}luks1 -O raw out",
    },
    **{
        f"luks unlock, {kdf}": {
            "rondel": f'"$RONDEL" luks decrypt --key-file key {kdf} --length 0',
            "cryptsetup": f"{CRYPTSETUP} open --test-passphrase --key-file key {kdf}",
        }
        for kdf in ("argon2id", "pbkdf2")
    },
}
# A virtual machine's host takes back free memory while a slow command runs, and the next would pay for that.
WARM = "cp plain out && rm out; "
# These write into an image that exists, which is made before the clock starts.
PREPARATIONS = {
    ("luks encrypt, file to file", "qemu-img"): "head -c 2M luks1 >out && truncate -r luks1 out",
    ("luks encrypt, file to file", "cryptsetup"): "rm -f h && cp plain out",
}


def run(command: str, preparation: str = "") -> tuple[float, float]:
    """Wall and CPU seconds."""

    def clocks() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    subprocess.run(["bash", "-c", preparation], check=True)
    before = clocks()
    subprocess.run(["bash", "-o", "pipefail", "-c", command], check=True)
    after = clocks()
    if os.path.exists("out"):
        os.remove("out")
    return after[0] - before[0], after[1] - before[1]


def main(rondel: str, folder: str, only: str = "") -> None:
    os.environ["RONDEL"] = os.path.abspath(rondel)
    with tempfile.TemporaryDirectory(dir=os.path.abspath(folder)) as scratch:
        os.chdir(scratch)
        run('"$RONDEL" keygen -o key && age-keygen 2>/dev/null >age.key && age-keygen -y age.key >age.pub')
        run(f"head -c 1G /dev/zero | {OPENSSL} | dd of=plain bs=1M iflag=fullblock status=none")
        run(f"{ENCRYPT} plain -o sealed && {AGE} -o aged plain && sync")
        run(f'"$RONDEL" keygen --bits 512 -o disk.key && "$RONDEL" luks encrypt --type luks1 {CHEAP} plain -o luks1 && sync')
        for kdf, costs in ("argon2id", "4 --pbkdf-memory 262144"), ("pbkdf2", "2000000"):
            options = f"--key-file key --pbkdf {kdf} --pbkdf-force-iterations {costs}"
            run(f"truncate -s 17M {kdf} && {CRYPTSETUP} luksFormat {options} {kdf}")
        print("| Job | Command | Wall, s | CPU, s | rondel's speed over its |\n|---|---|--:|--:|--:|")
        for job, commands in RACES.items():
            if only not in job:
                continue
            warm = WARM if job.startswith("luks") and "file to file" in job else ""
            turns = [(name, command, warm + PREPARATIONS.get((job, name), "")) for name, command in commands.items()]
            count = SLOW_ROUNDS if "luks" in job else ROUNDS
            rounds = [{name: run(command, preparation) for name, command, preparation in turns} for _ in range(count)]
            for name in commands:
                wall, cpu = (statistics.median(times[name][clock] for times in rounds) for clock in (0, 1))
                ratio = statistics.median(times[name][0] / times["rondel"][0] for times in rounds)
                first, last = (job, "") if name == "rondel" else ("", f"**{ratio:.2f}**")
                print(f"| {first} | {name} | {wall:.2f} | {cpu:.2f} | {last} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
