#!/usr/bin/env python3
"""Bounds the stack that a function needs, on every backend, from an x86-64 binary's machine code.

Usage: stack_depth.py BINARY FUNCTION KIB

Running the code would test only the backends that this CPU has. So this reads the size of each function's
frame, and finds the deepest chain of calls, through the tables that dispatch to the backends too.
"""

import re
import sys
from bisect import bisect_right
from functools import cache

from machine_code import Instruction, functions, output

# Panics end the program, and only the failing paths of a test format anything.
IGNORED = re.compile(r"panic|_fail|core::fmt::|handle_alloc_error|handle_error")


def frame_size(code: list[Instruction]) -> int:
    """Large frames are probed in a loop, whose end is computed in %r11."""
    size = 8
    for _, mnemonic, operands, _ in code:
        if mnemonic == "push":
            size += 8
        elif mnemonic == "sub" and (amount := re.fullmatch(r"\$0x([0-9a-f]{1,8}),%(rsp|r11)", operands)):
            size += int(amount[1], 16)
        elif mnemonic == "and" and (mask := re.fullmatch(r"\$0x([0-9a-f]{16}),%rsp", operands)):
            size += (1 << 64) - int(mask[1], 16)
    return size


def references(code: list[Instruction]) -> set[int]:
    found = (re.search(r"([0-9a-f]+) <[^#]*$", instruction.operands) for instruction in code)
    return {int(address[1], 16) for address in found if address}


def main(binary: str, root: str, limit_kib: str) -> int:
    listed = [(name, code) for name, code in functions("objdump", binary) if code]
    names = {code[0].address: name for name, code in listed}
    frames = {code[0].address: frame_size(code) for _, code in listed}
    refers_to = {code[0].address: references(code) for _, code in listed}
    relocations = re.findall(r"^([0-9a-f]+) \S+ +\*ABS\*\+0x([0-9a-f]+)$", output("objdump", "-R", binary), re.MULTILINE)
    pointers = {int(slot, 16): int(target, 16) for slot, target in relocations}
    # An object in memory ends where the next one that anything refers to begins.
    starts = sorted(set(pointers.values()).union(*refers_to.values()))

    def targets(address: int) -> list[int]:
        """The function at an address, or rondel's functions in the table there."""
        if address not in pointers:
            return [address] * (address in names)
        end = starts[bisect_right(starts, address)] if address < starts[-1] else address + 8
        slots = [pointers[slot] for slot in range(address, end, 8) if slot in pointers]
        if len(slots) == 1:
            return targets(slots[0])
        return [target for target in slots if "rondel::backend" in names.get(target, "")]

    active: set[int] = set()

    @cache
    def deepest(function: int) -> tuple[int, tuple[int, ...]]:
        active.add(function)
        callees = {target for address in refers_to[function] for target in targets(address)}
        chains = [deepest(callee) for callee in callees - active if not IGNORED.search(names[callee])]
        active.remove(function)
        size, chain = max(chains, default=(0, ()))
        return frames[function] + size, (function, *chain)

    sys.setrecursionlimit(10_000)
    size, chain = max(deepest(address) for address, name in names.items() if name == root)
    reached = deepest.cache_info().currsize
    wide = sum(any("%zmm" in i.operands for i in code) for _, code in listed if code[0].address in chain)
    print(f"{root}: at most {size // 1024} KiB of stack, over {reached} functions; {wide} on that chain use AVX-512")
    if size <= int(limit_kib) * 1024:
        return 0
    print(*(f"{frames[function]:7} {names[function]}" for function in chain if frames[function] >= 1024), sep="\n")
    return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
