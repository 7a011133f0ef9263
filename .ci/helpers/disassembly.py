#!/usr/bin/env python3
"""Checks the kernels in a release binary, since lost inlining fails no test.

Usage: disassembly.py OBJDUMP BINARY

Everywhere: no intrinsic or kernel helper is a function of its own, and no loop with AES rounds
holds a call. On x86 also: a kernel whose loops spill many wide vectors aligns its frame for them.
On aarch64 also: each AESMC directly follows its AESE, and those loops spill no vector.
"""

import re
import sys
from collections.abc import Iterator
from itertools import pairwise

from machine_code import CALLS, KERNEL, Instruction, functions, successors

HELPER = re.compile(
    r"^core::core_arch::|^<?rondel::backend::"
    r"(simd|counter|hardware::\w+::|bitsliced::(cipher|sbox|word|permute|wide|ghash::(absorb|split)|vector))"
)
# Detection, and the functions that lead into a kernel.
OUTSIDE = re.compile(r"::present|::features::|::detect$|has_(aes|sha3)|cpuid|xgetbv|Target for I>::|hardware::chained::")


def reachable(start: int, edges: list[list[int]]) -> set[int]:
    seen: set[int] = set()
    pending = [start]
    while pending:
        new = [node for node in edges[pending.pop()] if node not in seen]
        seen.update(new)
        pending += new
    return seen


def hot_loops(code: list[Instruction]) -> list[Instruction]:
    """Every instruction that lies on a cycle with an AES round."""
    forward = successors(code)
    backward: list[list[int]] = [[] for _ in code]
    hot: set[int] = set()
    for i, targets in enumerate(forward):
        for target in targets:
            backward[target].append(i)
    is_round = [instruction.mnemonic.lstrip("v").startswith("aes") for instruction in code]
    for i in range(len(code)):
        if is_round[i] and not is_round[i - 1] and i not in hot:
            hot |= reachable(i, forward) & reachable(i, backward)
    return [code[i] for i in sorted(hot)]


def faults(code: list[Instruction], hot: list[Instruction]) -> Iterator[str]:
    for address, mnemonic, _, _ in hot:
        if mnemonic in CALLS:
            yield f"{address:x}: a call in a hot loop"
    # A slot that is stored to once is the counters' offset, which lives in memory to be wiped.
    stores = [i for i in hot if i.mnemonic in ("str", "stp", "stur") and re.match(r"q\d+.*\[(sp|x29)", i.operands)]
    if len({store.operands.split("[")[1] for store in stores}) > 1 or any(i.mnemonic == "stp" for i in stores):
        yield f"{stores[0].address:x}: {len(stores)} vector spills in a hot loop"
    wide = [i for i in hot if re.search(r"%[yz]mm\d+,[^,]*\(%rsp\)$", i.operands)]
    if len(wide) >= 8 and not any(i.mnemonic == "and" and i.operands.endswith(",%rsp") for i in code):
        yield f"{wide[0].address:x}: {len(wide)} wide spills into a frame that is not aligned"
    for before, after in pairwise(code):
        first = {"aesmc": "aese", "aesimc": "aesd"}.get(after.mnemonic)
        if first and (before.mnemonic != first or set(after.operands.split(", ")) != {before.operands.split(", ")[0]}):
            yield f"{after.address:x}: {after.mnemonic} does not fuse with the instruction before it"


def is_foreign(index: int, listing: list[tuple[str, list[Instruction]]]) -> bool:
    """Whether a function of `core` is called, directly or through others of `core`, only by other crates than rondel."""
    seen, pending, users = {index}, [index], []
    while pending:
        name, code = listing[pending.pop()]
        spellings = name, f"{code[0].address:x} <{name}>"
        for caller, (caller_name, caller_code) in enumerate(listing):
            if caller not in seen and any(instruction.callee in spellings for instruction in caller_code):
                seen.add(caller)
                if caller_name.startswith("core::"):
                    pending.append(caller)
                else:
                    users.append(caller_name)
    return bool(users) and not any("rondel" in user for user in users)


def main(objdump: str, binary: str) -> int:
    found, kernels, loops = [], 0, 0
    listing = list(functions(objdump, binary))
    for index, (name, code) in enumerate(listing):
        if KERNEL.search(name):
            hot = hot_loops(code)
            kernels, loops = kernels + 1, loops + bool(hot)
            found += [f"{name}: {fault}" for fault in faults(code, hot)]
        elif name.startswith("core::core_arch::") and is_foreign(index, listing):
            continue
        elif HELPER.search(name) and not OUTSIDE.search(name):
            found.append(f"{name}: not inlined")
    if loops < 7:
        found.append("too few kernels were recognised")
    print(*found, f"{binary}: {kernels} kernels, {loops} with AES loops, {len(found)} faults", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
