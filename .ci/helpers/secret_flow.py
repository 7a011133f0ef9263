#!/usr/bin/env python3
"""Follows secrets through the x86 kernels that valgrind cannot run.

Usage: secret_flow.py BINARY

Whatever a kernel loads into a vector from outside its frame is taken for a secret. That is followed
along every path through vector registers, general registers, the flags and stack slots. It must not
reach a mask register, an address, or an instruction that reads the flags.
"""

import re
import sys
from collections.abc import Iterator

from machine_code import KERNEL, Instruction, functions, successors

Secrets = frozenset[str]
FLAGS = "flags"
READS_FLAGS = re.compile(r"j(?!mp)\w+|cmov\w+|set\w+|adc\w*|sbb\w*|rc[lr]\w*")
ONLY_COMPARES = re.compile(r"cmp[bwlq]?|test[bwlq]?|bt[wlq]?|v?ptest|vtestp[sd]|v?u?comis[sd]|kortest\w|ktest\w")
OVERWRITES = re.compile(r"mov\w*|lea|pop|v\w+|k\w+|s[ah][lr]x|rorx|andn|set\w+")
READS_DESTINATION = re.compile(r"vpternlog\w|vperm[it]2\w+|vpsh[lr]dv\w")
KEEPS_FLAGS = re.compile(r"mov\w*|lea|push|pop|v\w+|k\w+|s[ah][lr]x|rorx|not\w?|bswap|xchg|cmov\w+|set\w+")
CLEARS = re.compile(r"xor|sub|v?pxor[dq]?|v?xorp[sd]|vpcmpeq[bwdq]")
CALLER_SAVED = {"ax", "cx", "dx", "si", "di", "r8", "r9", "r10", "r11", FLAGS}


def register(name: str) -> str:
    """One name for all the widths of a register."""
    if vector := re.fullmatch(r"[xyz]mm(\d+)", name):
        return f"v{vector[1]}"
    if numbered := re.fullmatch(r"(r\d+)[dwb]?|k\d", name):
        return numbered[1] or name
    return re.sub(r"^[re]?([abcd])[xlh]$", r"\1x", re.sub(r"^[re]?(si|di|bp|sp|ip)l?$", r"\1", name))


def registers(operand: str) -> set[str]:
    return {register(name) for name in re.findall(r"%(\w+)", operand)}


def places(operand: str, size: int, frame: set[str]) -> set[str] | None:
    """The registers or the stack bytes that an operand names. None for other memory."""
    operand = operand.split("{")[0]
    if "(" not in operand:
        return registers(operand)
    if "%rip" in operand:
        return set()
    slot = re.fullmatch(r"(-?0x[0-9a-f]+)?\(%r(sp|bp)\)", operand)
    if not slot or slot[2] not in frame:
        return None
    return {f"{slot[2]}{int(slot[1] or '0', 16) + i:+}" for i in range(size)}


def access_size(mnemonic: str, operands: str) -> int:
    scalar = re.fullmatch(r"v?(?:mov|pextr|pinsr)([bwdq])|v?mov(s[sd]|[lh]p[sd])", mnemonic)
    widths = [{"x": 16, "y": 32, "z": 64}[width] for width in re.findall(r"%([xyz])mm", operands)]
    if widths and not scalar:
        return max(widths)
    if widths and scalar:
        return {"b": 1, "w": 2, "d": 4, "ss": 4}.get(scalar[1] or scalar[2], 8)
    outside = re.sub(r"\(.*?\)", "", operands)
    if re.fullmatch(r"mov[zs]b\w|(mov|cmp|test|and|or|add)b|set\w+", mnemonic) or re.search(r"%(\w+l|r\d+b)\b", outside):
        return 1
    return 4 if re.search(r"%(e\w\w|r\d+d)\b", outside) or re.fullmatch(r"(mov|cmp|test)l", mnemonic) else 8


def step(instruction: Instruction, secrets: Secrets, frame: set[str]) -> tuple[Secrets, str | None]:
    """The secrets after an instruction, and the rule that it breaks."""
    mnemonic, text = instruction.mnemonic, instruction.operands.split("#")[0].strip()
    if READS_FLAGS.fullmatch(mnemonic) and FLAGS in secrets:
        return secrets, "flags"
    if mnemonic.startswith(("nop", "data16", "cs")) or not text:
        return secrets, None
    operands = re.split(r",(?![^(]*\))", text)
    addresses = [operand for operand in operands if "(" in operand or operand.startswith("*")]
    if mnemonic != "lea" and any(registers(operand.split("{")[0]) & secrets for operand in addresses):
        return secrets, "an address"
    if mnemonic == "call":
        return secrets - CALLER_SAVED, None
    if mnemonic.startswith(("j", "push")):
        return secrets, None

    compares, size = bool(ONLY_COMPARES.fullmatch(mnemonic)), access_size(mnemonic, text)
    merges = READS_DESTINATION.fullmatch(mnemonic) or ("{%k" in text and "{z}" not in text)
    sources = operands[:-1] if OVERWRITES.fullmatch(mnemonic) and not merges and not compares else operands
    named = [registers(source) if mnemonic == "lea" else places(source, size, frame) for source in sources]
    secret = any("mm" in text if place is None else place & secrets for place in named)
    if CLEARS.fullmatch(mnemonic) and len(operands) > 1 and operands[0] == operands[1]:
        secret = False
    written = set() if compares else places(operands[-1], size, frame) or set()
    if compares or not KEEPS_FLAGS.fullmatch(mnemonic):
        written.add(FLAGS)
    if secret and any(re.fullmatch(r"k\d", place) for place in written):
        return secrets, "a mask"
    return secrets | written if secret else secrets - written, None


def leaks(code: list[Instruction]) -> Iterator[str]:
    framed = any((i.mnemonic, i.operands) == ("mov", "%rsp,%rbp") for i in code[:4])
    frame, edges = {"sp", "bp"} if framed else {"sp"}, successors(code)
    before: dict[int, Secrets] = {0: frozenset()}
    pending, found = {0}, {}
    while pending:
        i = min(pending)
        pending.remove(i)
        after, rule = step(code[i], before[i], frame)
        if rule:
            found[i] = rule
        for target in edges[i]:
            if target not in before or not after <= before[target]:
                before[target] = before.get(target, after) | after
                pending.add(target)
    for i, rule in sorted(found.items()):
        yield f"{code[i].address:x}: a secret reaches {rule}: {code[i].mnemonic} {code[i].operands}"


def main(binary: str) -> int:
    kernels = [(name, code) for name, code in functions("objdump", binary) if KERNEL.search(name) and "Vaes" in name]
    found = [f"{name}: {leak}" for name, code in kernels for leak in leaks(code)]
    print(*found, f"{binary}: {len(kernels)} VAES kernels, {len(found)} leaks", sep="\n")
    return bool(found) or len(kernels) < 20


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
