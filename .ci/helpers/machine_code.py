"""The functions of a binary, as instructions and the edges between them."""

import re
import subprocess
from collections.abc import Iterator
from typing import NamedTuple

KERNEL = re.compile(r"rondel::backend::.*::enter(::<.*>)?(::kernel|$)|rondel::backend::.*::enter::kernel")
JUMP = re.compile(r"j\w+|b|b\.\w+|[ct]bn?z")
CALLS = ("call", "bl", "blr")
NEVER_RETURNS = re.compile(r"panic|_fail|_Unwind_Resume")


class Instruction(NamedTuple):
    address: int
    mnemonic: str
    operands: str
    # For a call: whom, if that is known.
    callee: str = ""


def output(*command: str) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, check=False).stdout


def functions(objdump: str, binary: str) -> Iterator[tuple[str, list[Instruction]]]:
    listing = output(objdump, "--disassemble", "--reloc", "--demangle", "--no-show-raw-insn", binary)
    names = {int(at, 16): name for at, name in re.findall(r"^([0-9a-f]+) <(.*)>:$", listing, re.MULTILINE)}
    # A linked binary calls through slots, which its relocations fill.
    relocations = re.findall(r"^([0-9a-f]+) \S+ +(\S+)$", output(objdump, "--dynamic-reloc", binary), re.MULTILINE)
    slots = {int(at, 16): names.get(int(to[6:], 16), "") if to.startswith("*ABS*+") else to for at, to in relocations}

    def callee(operands: str, relocation: str) -> str:
        slot = re.search(r"# ([0-9a-f]+) <", operands)
        return relocation or (slots.get(int(slot[1], 16), "") if slot else operands)

    for text in listing.split("\n\n"):
        if heading := re.match(r"[0-9a-f]+ <(.*)>:", text):
            lines = re.findall(r"^ *([0-9a-f]+):\t(\S+)[ \t]*(.*)(?:\n\t+[0-9a-f]+: R_\S+\t(.*))?", text, re.MULTILINE)
            code = [
                Instruction(int(at, 16), name, rest.strip(), callee(rest, relocation) if name in CALLS else "")
                for at, name, rest, relocation in lines
            ]
            yield heading[1], code


def successors(code: list[Instruction]) -> list[list[int]]:
    index = {instruction.address: i for i, instruction in enumerate(code)}
    edges = []
    for i, (_, mnemonic, operands, callee) in enumerate(code):
        target = JUMP.fullmatch(mnemonic) and re.search(r"([0-9a-f]+) <", operands)
        jumps = [index[int(target[1], 16)]] if target and int(target[1], 16) in index else []
        stops = mnemonic in ("jmp", "b", "br", "ret", "ud2", "brk", "int3") or NEVER_RETURNS.search(callee)
        edges.append(jumps + [i + 1] * (not stops and i + 1 < len(code)))
    return edges
