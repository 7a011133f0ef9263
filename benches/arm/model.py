#!/usr/bin/env python3
"""Models our Arm kernels and AWS-LC's, and prints a Markdown table. Nothing here is a timing.

Usage: model.py, after .ci/install and `apt-get install llvm-19`

qemu traces one AES-256 call on 16 KiB, and llvm-mca runs that trace on its model of a core. The model
does not fuse AESE with AESMC, as the cores do, so each AESMC is dropped from both sides.
"""

import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGET, BLOCKS = "aarch64-unknown-linux-gnu", 1024
MODES = ["ctr", "xts", "gcm-encrypt", "gcm-decrypt", "cbc-encrypt", "cbc-decrypt"]
# Our backend, their variant, qemu's CPU, the model, and the jobs.
ROWS = [
    ("armv8", "plain", "cortex-a72", "neoverse-n1", MODES),
    ("armv8", "eor3", "max", "neoverse-v1", MODES),
    ("armv8", "eor3", "max", "neoverse-v2", MODES),
    ("bitsliced-neon", "plain", "cortex-a72", "neoverse-n1", ["ghash"]),
]


def run(*command: str | Path, text: str = "") -> str:
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


def build(folder: Path) -> None:
    packages = json.loads(run("cargo", "metadata", "--format-version=1", "--manifest-path", HERE / "../peers/Cargo.toml"))
    aws = next(Path(p["manifest_path"]).parent for p in packages["packages"] if p["name"] == "aws-lc-sys")
    names = ["aesv8-armx", "aesv8-gcm-armv8", "aesv8-gcm-armv8-unroll8", "ghash-neon-armv8"]
    sources = [aws / f"aws-lc/generated-src/linux-aarch64/crypto/fipsmodule/{name}.S" for name in names]
    sources.append(aws / "aws-lc/third_party/s2n-bignum/s2n-bignum-to-be-imported/arm/aes/aes-xts-enc.S")
    includes = [f"-I{aws}/{path}" for path in ("aws-lc/include", "include", "generated-include")]
    includes.append(f"-I{aws}/aws-lc/third_party/s2n-bignum/s2n-bignum-imported/include")
    run("aarch64-linux-gnu-gcc", "-O2", "-static", *includes, HERE / "theirs.c", *sources, "-o", folder / "theirs")

    os.environ["RUSTC"] = "/usr/bin/rustc"
    products = HERE / "../../target/arm"
    run("cargo", "build", "--quiet", "--release", "--no-default-features", "--target", TARGET, "--target-dir", products)
    release = products / TARGET / "release"
    run(
        *("/usr/bin/rustc", "-O", "--edition=2024", "--target", TARGET, "-Clinker=aarch64-linux-gnu-gcc"),
        *("-Crelocation-model=static", "-Ctarget-feature=+crt-static", f"-L{release}/deps"),
        *(f"--extern=rondel={release}/librondel.rlib", HERE / "ours.rs", "-o", folder / "ours"),
    )


def trace(program: Path, cpu: str, variant: str, job: str) -> list[str]:
    """The instructions that ran between the marks."""
    listing = run("aarch64-linux-gnu-objdump", "--disassemble", "--no-show-raw-insn", program)
    code = {int(at, 16): text for at, text in re.findall(r"^ *([0-9a-f]+):\t(.*)$", listing, re.MULTILINE)}
    mark = int(re.findall(r"^([0-9a-f]+) <mark>:", listing, re.MULTILINE)[0], 16)
    log = program.with_suffix(".log")
    run("qemu-aarch64", "-cpu", cpu, "-singlestep", "-d", "exec,nochain", "-D", log, program, variant, job)
    addresses = [int(at, 16) for at in re.findall(r"\[[0-9a-f]+/([0-9a-f]+)/", log.read_text())]
    start, end = (i for i, address in enumerate(addresses) if address == mark)
    return [code[address] for address in addresses[start:end]]


def cycles(instructions: list[str], model: str) -> int:
    kept = [text for text in instructions if not text.startswith(("aesmc", "aesimc"))]
    # To the model, a call takes a hundred cycles, a return draws a warning, and an address is a label.
    lines = [re.sub(r"^(blr?\t|ret).*", "b here", re.sub(r"[0-9a-f]+ <.*", "here", text)) for text in kept]
    options = ["-mtriple=aarch64", "-mattr=+aes,+sha3", f"-mcpu={model}", "-iterations=1", "-all-views=0", "-summary-view"]
    report = run("llvm-mca-19", *options, "-skip-unsupported-instructions=lack-sched", text="here:\n" + "\n".join(lines))
    return int(re.findall(r"Total Cycles: +(\d+)", report)[0])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build(folder)
        print("| Model | Job | Instructions a block | AWS-LC's | Cycles a block | AWS-LC's |\n|---|---|--:|--:|--:|--:|")
        for backend, variant, cpu, model, jobs in ROWS:
            for job in jobs:
                traces = trace(folder / "ours", cpu, backend, job), trace(folder / "theirs", cpu, variant, job)
                counts = [len(each) for each in traces] + [cycles(each, model) for each in traces]
                print(f"| {model} | `{backend}` {job} |", *(f"{count / BLOCKS:.1f} |" for count in counts), flush=True)


if __name__ == "__main__":
    main()
