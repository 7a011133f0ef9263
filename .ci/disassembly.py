#!/usr/bin/env python3
"""Checks the kernels in a release binary, since lost inlining fails no test.

Usage: disassembly.py OBJDUMP BINARY

Everywhere: no intrinsic or kernel helper is a function of its own, and no loop with AES rounds
holds a call. On aarch64 also: each AESMC directly follows its AESE, and those loops spill no vector.
"""

import re
import subprocess
import sys
from typing import NamedTuple

KERNEL = re.compile(r"rondel::backend::.*::enter(::<.*>)?(::kernel|$)|rondel::backend::.*::enter::kernel")
HELPER = re.compile(r"core_arch::|^<?rondel::backend::(simd|counter|hardware::\w+::|bitsliced::(cipher|sbox|vector))")
DETECTION = re.compile(r"::present|::features::|has_aes|cpuid|xgetbv")
JUMP = re.compile(r"j\w+|b|b\.\w+|[ct]bn?z")


class Instruction(NamedTuple):
    address: int
    mnemonic: str
    operands: str


def functions(objdump: str, binary: str):
    command = [objdump, "--disassemble", "--demangle", "--no-show-raw-insn", binary]
    for text in subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split("\n\n"):
        if heading := re.match(r"[0-9a-f]+ <(.*)>:", text):
            lines = re.findall(r"^ *([0-9a-f]+):\t(\S+)\s*?(.*)$", text, re.MULTILINE)
            yield heading[1], [Instruction(int(at, 16), name, rest.strip()) for at, name, rest in lines]


def successors(code: list[Instruction]) -> list[list[int]]:
    index = {instruction.address: i for i, instruction in enumerate(code)}
    edges = []
    for i, (_, mnemonic, operands) in enumerate(code):
        target = JUMP.fullmatch(mnemonic) and re.search(r"([0-9a-f]+) <", operands)
        jumps = [index[int(target[1], 16)]] if target and int(target[1], 16) in index else []
        falls = mnemonic not in ("jmp", "b", "br", "ret", "ud2", "brk", "int3") and i + 1 < len(code)
        edges.append(jumps + [i + 1] * falls)
    return edges


def reachable(start: int, edges: list[list[int]]) -> set[int]:
    seen, pending = set(), [start]
    while pending:
        new = [node for node in edges[pending.pop()] if node not in seen]
        seen.update(new)
        pending += new
    return seen


def hot_loops(code: list[Instruction]) -> list[Instruction]:
    """Every instruction that lies on a cycle with an AES round."""
    forward, backward, hot = successors(code), [[] for _ in code], set()
    for i, targets in enumerate(forward):
        for target in targets:
            backward[target].append(i)
    is_round = [instruction.mnemonic.lstrip("v").startswith("aes") for instruction in code]
    for i in range(len(code)):
        if is_round[i] and not is_round[i - 1] and i not in hot:
            hot |= reachable(i, forward) & reachable(i, backward)
    return [code[i] for i in sorted(hot)]


def faults(code: list[Instruction], hot: list[Instruction]):
    for address, mnemonic, operands in hot:
        if mnemonic in ("call", "bl", "blr"):
            yield f"{address:x}: a call in a hot loop"
    # A slot that is stored to once is the cache's offset, which lives in memory to be wiped.
    stores = [i for i in hot if i.mnemonic in ("str", "stp", "stur") and re.match(r"q\d+.*\[(sp|x29)", i.operands)]
    if len({store.operands.split("[")[1] for store in stores}) > 1 or any(i.mnemonic == "stp" for i in stores):
        yield f"{stores[0].address:x}: {len(stores)} vector spills in a hot loop"
    for before, after in zip(code, code[1:]):
        first = {"aesmc": "aese", "aesimc": "aesd"}.get(after.mnemonic)
        if first and (before.mnemonic != first or set(after.operands.split(", ")) != {before.operands.split(", ")[0]}):
            yield f"{after.address:x}: {after.mnemonic} does not fuse with the instruction before it"


def main(objdump: str, binary: str) -> int:
    found, kernels, loops = [], 0, 0
    for name, code in functions(objdump, binary):
        if KERNEL.search(name):
            hot = hot_loops(code)
            kernels, loops = kernels + 1, loops + bool(hot)
            found += [f"{name}: {fault}" for fault in faults(code, hot)]
        elif HELPER.search(name) and not DETECTION.search(name):
            found.append(f"{name}: not inlined")
    if loops < 7:
        found.append("too few kernels were recognised")
    print(*found, f"{binary}: {kernels} kernels, {loops} with AES loops, {len(found)} faults", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
