#!/usr/bin/env python3
"""Races the `rondel` command against openssl, age, cp, dd, qemu-img, cryptsetup, dislocker and rsync.

Usage: commands.py RONDEL FOLDER [TEXT IN THE JOBS' NAMES]

FOLDER needs 13 GiB free. Jobs called cold take 4 GiB from a cold cache to synced output, and those in place
2 GiB. The others take 1 GiB from the page cache, and do not sync. Commands take turns, and a ratio is the median over the rounds
of their time over ours. The jobs called mounted need fio and qemu-storage-daemon, and have a table of their own.
The jobs called volume need dislocker, and the public images in the folder that RONDEL_VECTORS names.
"""

import hashlib
import json
import os
import resource
import statistics
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from typing import NamedTuple

ROUNDS, COLD_ROUNDS, SLOW_ROUNDS = 9, 5, 3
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
    "decrypt, file to file": {
        "rondel": f"{DECRYPT} sealed -o out",
        "rondel --no-sparse": f"{DECRYPT} sealed -o out --no-sparse",
        "cp": "cp --reflink=never sealed out",
    },
    # Both replace a file, and so both sync.
    "rekey, file to file": {
        "rondel": '"$RONDEL" rekey -q --key-file key --new-key-file new.key out',
        "rondel encrypt -f": f"{ENCRYPT} plain -o out -f",
    },
    "encrypt, pipe to pipe": {
        "rondel": piped(ENCRYPT, "plain"),
        "openssl": piped(OPENSSL, "plain"),
        "age": piped(AGE, "plain"),
        "cat": piped("cat", "plain"),
    },
    "decrypt, pipe to pipe": {"rondel": piped(DECRYPT, "sealed"), "age": piped(UNAGE, "aged")},
    "luks encrypt, file to file": {
        "rondel": f'"$RONDEL" luks encrypt {CHEAP} plain -o out',
        "qemu-img": f"{QEMU} -n -f raw plain --target-image-opts {QEMU_IMAGE}out",
        "cryptsetup": f"{CRYPTSETUP} reencrypt {CHEAP} --force-offline-reencrypt --encrypt --resilience none --header h out",
    },
    "luks decrypt, file to file": {
        "rondel": '"$RONDEL" luks decrypt --key-file key luks1 -o out',
        "qemu-img": f"{QEMU} --image-opts {QEMU_IMAGE}luks1 -O raw out",
    },
    # A slow peer between them would make whichever comes next pay for fresh memory.
    "LUKS beside xts, encrypt": {"rondel": f'"$RONDEL" luks encrypt {CHEAP} plain -o out', "xts": XTS.format("encrypt")},
    "LUKS beside xts, decrypt": {"rondel": '"$RONDEL" luks decrypt --key-file key luks1 -o out', "xts": XTS.format("decrypt")},
    **{
        f"luks unlock, {kdf}": {
            "rondel": f'"$RONDEL" luks decrypt --key-file key {kdf} --length 0',
            "cryptsetup": f"{CRYPTSETUP} open --test-passphrase --key-file key {kdf}",
        }
        for kdf in ("argon2id", "pbkdf2")
    },
}
SHIFT = "--reduce-device-size 32M"
DD = "dd bs=4M iflag=direct oflag=direct conv=fsync status=none"
ON_LOOPS = 'a=$(losetup -f --show --direct-io big); b=$(losetup -f --show --direct-io out); {}; losetup -d "$a" "$b"'
COLD_RACES = {
    "cold encrypt": {
        "rondel": f"{ENCRYPT} big -o out --sync",
        "dd": f"{DD} if=big of=out",
        "rondel --cache use": f"{ENCRYPT} big -o out --sync --cache use",
    },
    "cold decrypt": {"rondel": f"{DECRYPT} big.enc -o out --sync", "dd": f"{DD} if=big.enc of=out"},
    "cold luks encrypt": {"rondel": f'"$RONDEL" luks encrypt {CHEAP} big -o out --sync', "dd": f"{DD} if=big of=out"},
    "cold verify": {
        "rondel": '"$RONDEL" verify -q --key-file key big.enc --cache bypass',
        "dd": "dd bs=4M iflag=direct status=none if=big.enc of=/dev/null",
    },
    "cold xts, loop devices": {
        "rondel": ON_LOOPS.format('"$RONDEL" xts encrypt --key-file key "$a" -o "$b" --force'),
        "dd": ON_LOOPS.format(f'{DD} if="$a" of="$b"'),
    },
}
IN_PLACE, REENCRYPT = '"$RONDEL" luks {} -q --yes out', CRYPTSETUP + " reencrypt --force-offline-reencrypt {} out"
REWRITE = "dd bs=4M iflag=direct oflag=direct conv=notrunc,fsync status=none if=out of=out"
IN_PLACE_RACES = {
    f"in place, {job}": {"rondel": IN_PLACE.format(ours), "cryptsetup": REENCRYPT.format(theirs), "dd": REWRITE}
    for job, ours, theirs in (
        ("encrypt, detached", f"encrypt --in-place {CHEAP} --header h", f"--encrypt {CHEAP} --header h"),
        ("encrypt by shift", f"encrypt --in-place {CHEAP} {SHIFT}", f"--encrypt {CHEAP} {SHIFT}"),
        ("re-key", f"reencrypt {CHEAP}", CHEAP),
        ("decrypt, detached", "decrypt --in-place --key-file key --header h", "--decrypt --key-file key --header h"),
    )
}
# What makes the disk for each, and gives it the sectors that cryptsetup would choose.
DISKS = {
    "in place, re-key": f'"$RONDEL" luks encrypt {CHEAP} --sector-size 4096 big -o out --sync',
    "in place, decrypt, detached": f'"$RONDEL" luks encrypt {CHEAP} --sector-size 4096 big -o out --header h',
}
CHILL = "sync; for name in big big.enc; do dd if=$name iflag=nocache count=0 status=none; done; "
# A virtual machine's host takes back free memory while a slow command runs, and the next would pay for that.
WARM = "cp plain out && cp plain spare && rm out spare; "
# These write into an image that exists, which is made before the clock starts.
PREPARATIONS = {
    **{("rekey, file to file", name): "cp sealed out && sync out" for name in ("rondel", "rondel encrypt -f")},
    ("luks encrypt, file to file", "qemu-img"): "head -c 2M luks1 >out && truncate -r luks1 out",
    ("luks encrypt, file to file", "cryptsetup"): "rm -f h && cp plain out",
    **{("cold xts, loop devices", name): "fallocate -l 4G out" for name in ("rondel", "dd")},
}
# Each serves the plaintext of `luks1` as mnt/plain, and runs the command in $1 meanwhile.
SERVERS = {
    "rondel": '"$RONDEL" luks mount luks1 mnt --key-file key --write -- sh -c "$1"',
    "qemu": "touch mnt/plain; qemu-storage-daemon --daemonize --pidfile $PWD/pid --object secret,id=s,file=key"
    " --blockdev driver=luks,node-name=d,key-secret=s,file.driver=file,file.filename=luks1"
    " --export type=fuse,id=e,node-name=d,mountpoint=$PWD/mnt/plain,writable=on,allow-other=off;"
    ' sh -c "$1"; kill "$(cat pid)"; while [ -e pid ]; do sleep 0.1; done; rm mnt/plain',
}
FIO = "fio --name=job --filename=mnt/plain --size=1G --allow_file_create=0 --fallocate=none --output-format=json"
MOUNTED_RACES = {
    "mounted, reads of 1 MiB": "--rw=read --bs=1M",
    "mounted, writes of 1 MiB and a sync": "--rw=write --bs=1M --end_fsync=1",
    "mounted, random reads of 4 KiB": "--rw=randread --bs=4k --runtime=3",
}
BITLOCKER = '"$RONDEL" bitlocker decrypt --passphrase-file bitlocker.pw'
LUKS_EXPORT = '"$RONDEL" luks decrypt --key-file key {} -o out'
BITLOCKER_IMAGES = {"xts": "xts-128", "cbc": "cbc-128", "elephant": "cbc-elephant-128"}
VOLUME_RACES = {
    **{
        f"volume, bitlocker {name}, beside luks": {"rondel": f"{BITLOCKER} {name} -o out", "luks": LUKS_EXPORT.format("slow")}
        for name in ("xts", "cbc")
    },
    **{
        f"volume, bitlocker {name}, beside dislocker": {
            "rondel": f"{BITLOCKER} {name} -o out",
            "dislocker": f"dislocker-file -q -r -V {name} -uanaconda -- out",
        }
        for name in BITLOCKER_IMAGES
    },
    "volume, bitlocker unlock": {
        "rondel": f"{BITLOCKER} xts --length 0",
        "cryptsetup": f"printf anaconda | {CRYPTSETUP} bitlkDump --dump-volume-key --key-file - xts >/dev/null",
    },
    "volume, veracrypt": {
        "rondel": '"$RONDEL" veracrypt decrypt --passphrase-file bitlocker.pw veracrypt -o out',
        "luks": LUKS_EXPORT.format("luks2"),
    },
    "volume, veracrypt unlock": {
        "rondel": '"$RONDEL" veracrypt decrypt --passphrase-file veracrypt.pw tcrypt-images/vc_1-sha512-xts-aes --length 0',
        "openssl": "openssl kdf -keylen 64 -kdfopt digest:SHA512 -kdfopt pass:a -kdfopt salt:b -kdfopt iter:500000 PBKDF2 >out",
    },
}
TREE_RACES = {
    "update of 100,000 unchanged files": {
        "rondel": f"{ENCRYPT} -q -r tree --output-dir sealed --update",
        "rsync": "rsync -a tree copy",
    }
}


class Cost(NamedTuple):
    wall: float
    cpu: float
    memory_mib: float
    cached_mib: float


def shell(command: str) -> str:
    return subprocess.run(["bash", "-eo", "pipefail", "-c", command], check=True, stdout=subprocess.PIPE, text=True).stdout


def run(command: str, preparation: str) -> Cost:
    def clocks() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    shell(preparation)
    before = clocks()
    timed = ["/usr/bin/time", "-f", "%M", "-o", "memory", "bash", "-eo", "pipefail", "-c", command]
    subprocess.run(timed, check=True, stdin=subprocess.DEVNULL)
    after = clocks()
    cached = sum(map(int, shell("fincore -nbo RES big big.enc out 2>/dev/null || true").split()))
    memory = int(shell("cat memory; rm -f out"))
    return Cost(after[0] - before[0], after[1] - before[1], memory / 2**10, cached / 2**20)


def race(job: str, commands: dict[str, str], preparation: str, count: int) -> None:
    turns = [(name, command, preparation + PREPARATIONS.get((job, name), "")) for name, command in commands.items()]
    rounds = [{name: run(command, preparation) for name, command, preparation in turns} for _ in range(count)]
    for name in commands:
        cost = Cost(*map(statistics.median, zip(*(costs[name] for costs in rounds), strict=True)))
        ratios = [costs[name].wall / costs["rondel"].wall for costs in rounds]
        ratio = f"**{statistics.median(ratios):.2f}** ({min(ratios):.2f}–{max(ratios):.2f})"
        first, last = (job, "") if name == "rondel" else ("", ratio)
        cached = f"{cost.cached_mib:.0f}" if job.startswith("cold") else ""
        print(f"| {first} | {name} | {cost.wall:.2f} | {cost.cpu:.2f} | {cost.memory_mib:.0f} | {cached} | {last} |", flush=True)


def noise(size: str, name: str) -> str:
    return f"head -c {size} /dev/zero | {OPENSSL} | dd of={name} bs=1M iflag=fullblock status=none"


def race_cached(jobs: list[str]) -> None:
    shell("age-keygen 2>/dev/null >age.key; age-keygen -y age.key >age.pub")
    shell(f"{noise('1G', 'plain')}; {ENCRYPT} plain -o sealed; {AGE} -o aged plain")
    shell(f'"$RONDEL" keygen --bits 512 -o disk.key; "$RONDEL" luks encrypt --type luks1 {CHEAP} plain -o luks1; sync')
    for kdf, costs in ("argon2id", "4 --pbkdf-memory 262144"), ("pbkdf2", "2000000"):
        options = f"--key-file key --pbkdf {kdf} --pbkdf-force-iterations {costs}"
        shell(f"truncate -s 17M {kdf}; {CRYPTSETUP} luksFormat {options} {kdf}")
    for job in jobs:
        warm = WARM if job.startswith("luks") and "file to file" in job else ""
        race(job, RACES[job], warm, SLOW_ROUNDS if "luks" in job else ROUNDS)
    shell("rm plain sealed aged luks1")


def race_cold(jobs: list[str]) -> None:
    shell(f"{noise('4G', 'big')}; {ENCRYPT} big -o big.enc --sync")
    for job in jobs:
        race(job, COLD_RACES[job], CHILL, COLD_ROUNDS)
    shell("rm big big.enc")


def race_in_place(jobs: list[str]) -> None:
    shell(noise("2G", "big"))
    for job in jobs:
        disk = DISKS.get(job, f"{DD} if=big of=out")
        race(job, IN_PLACE_RACES[job], f"rm -f h; {disk}; sync; dd if=out iflag=nocache count=0 status=none; ", COLD_ROUNDS)


def lengthen_bitlocker(path: str) -> None:
    """Appends noise up to 1 GiB, and says in each copy of the metadata that all of it is encrypted."""
    shell(f"{noise('1G', 'more')}; cat more >>{path}; rm more; truncate -s 1G {path}")
    with open(path, "r+b") as image:
        for offset in struct.unpack_from("<3Q", image.read(512), 176):
            image.seek(offset)
            metadata = bytearray(image.read(64 << 10))
            length = 16 * struct.unpack_from("<H", metadata, 8)[0]
            struct.pack_into("<Q", metadata, 16, 1 << 30)
            # Version 1 of the validation has no keyed hash of the metadata.
            struct.pack_into("<HI", metadata, length + 2, 1, zlib.crc32(metadata[:length]))
            image.seek(offset)
            image.write(metadata)


def write_truecrypt(path: str, password: bytes) -> None:
    """A volume of 1 GiB of noise. TrueCrypt's derivation takes a millisecond, so the race measures the data."""
    shell(f"{noise('1G', path)}; truncate -s +256K {path}")
    salt, keys, fields = os.urandom(64), os.urandom(256), bytearray(188)
    struct.pack_into(">4sHHI24xQQQ4xI", fields, 0, b"TRUE", 5, 0, zlib.crc32(keys), 1 << 30, 128 << 10, 1 << 30, 512)
    with open("header.key", "w") as file:
        file.write(hashlib.pbkdf2_hmac("sha512", password, salt, 1000, 64).hex())
    # A data unit of 448 bytes is the start of one of 512.
    header = fields + struct.pack(">I", zlib.crc32(fields)) + keys + bytes(64)
    encrypt = [os.environ["RONDEL"], "xts", "encrypt", "--key-file", "header.key"]
    with open(path, "r+b") as image:
        image.write(salt + subprocess.run(encrypt, input=header, check=True, stdout=subprocess.PIPE).stdout[:448])


def race_volumes(jobs: list[str]) -> None:
    shell('for archive in "$RONDEL_VECTORS"/volumes/cryptsetup/*.tar.xz; do tar xf "$archive"; done')
    shell("echo anaconda >bitlocker.pw; echo aaaaaaaaaaaa >veracrypt.pw")
    for name, image in BITLOCKER_IMAGES.items():
        os.rename(f"bitlk-images/bitlk-aes-{image}.img", name)
        lengthen_bitlocker(name)
    write_truecrypt("veracrypt", b"anaconda")
    shell(f'{noise("1G", "plain")}; "$RONDEL" luks encrypt {CHEAP} plain -o luks2')
    # This takes as many blocks of SHA-256 to unlock as a BitLocker password does.
    shell(f'"$RONDEL" luks encrypt {CHEAP.replace("1000", str(1 << 19))} plain -o slow; sync')
    for job in jobs:
        race(job, VOLUME_RACES[job], "" if "unlock" in job else WARM, COLD_ROUNDS if "dislocker" in job else ROUNDS)
    shell(f"rm plain slow luks2 veracrypt {' '.join(BITLOCKER_IMAGES)}")


def race_tree(jobs: list[str]) -> None:
    for number in range(100_000):
        os.makedirs(folder := f"tree/{number // 10_000}/{number // 100 % 100}", exist_ok=True)
        with open(f"{folder}/file-{number}.txt", "w") as file:
            file.write(f"{number}\n")
    shell("mkdir sealed copy; " + "; ".join(TREE_RACES[jobs[0]].values()) + "; sync")
    race(jobs[0], TREE_RACES[jobs[0]], "", COLD_ROUNDS)
    shell("rm -r tree sealed copy")


def mounted_rate(server: str, options: str) -> float:
    """In MB/s."""
    shell("sync; cat luks1 >/dev/null")
    command = ["bash", "-ec", SERVERS[server], "bash", f"{FIO} {options}"]
    job = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["jobs"][0]
    return float(job["read"]["bw_bytes"] + job["write"]["bw_bytes"]) / 1e6


def race_mounted(jobs: list[str]) -> None:
    shell(f'mkdir mnt; {noise("1G", "plain")}; "$RONDEL" luks encrypt --type luks1 {CHEAP} plain -o luks1; rm plain')
    print("| Job | rondel, MB/s | qemu, MB/s | rondel's speed over qemu's |\n|---|--:|--:|--:|")
    for job in jobs:
        rounds = [[mounted_rate(server, MOUNTED_RACES[job]) for server in SERVERS] for _ in range(SLOW_ROUNDS)]
        rates = " | ".join(f"{statistics.median(rates):.0f}" for rates in zip(*rounds, strict=True))
        ratios = [ours / theirs for ours, theirs in rounds]
        print(f"| {job} | {rates} | **{statistics.median(ratios):.1f}** ({min(ratios):.1f}–{max(ratios):.1f}) |", flush=True)


def main(rondel: str, folder: str, only: str = "") -> None:
    os.environ["RONDEL"] = os.path.abspath(rondel)
    with tempfile.TemporaryDirectory(dir=os.path.abspath(folder)) as scratch:
        os.chdir(scratch)
        shell('"$RONDEL" keygen -o key; "$RONDEL" keygen -o new.key')
        suites = [(RACES, race_cached), (COLD_RACES, race_cold), (TREE_RACES, race_tree)]
        suites += [(VOLUME_RACES, race_volumes), (IN_PLACE_RACES, race_in_place)]
        if any(only in job for races, _ in suites for job in races):
            print("| Job | Command | Wall, s | CPU, s | Memory, MiB | Cached, MiB | rondel's speed over its |")
            print("|---|---|--:|--:|--:|--:|--:|")
        for races, suite in suites:
            if jobs := [job for job in races if only in job]:
                suite(jobs)
        if jobs := [job for job in MOUNTED_RACES if only in job]:
            print()
            race_mounted(jobs)


if __name__ == "__main__":
    main(*sys.argv[1:])
