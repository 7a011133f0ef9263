#!/usr/bin/env python3
"""Condenses the tables that `run` prints: into the manual's table, or into its chart.

The input may hold several runs. The table then spans them all, and the chart shows each job's middle one.

Usage: chart.py table < tables.md
       chart.py svg CAPTION < tables.md > docs/speed.svg
"""

import re
import sys
from collections.abc import Iterable
from html import escape
from typing import NamedTuple

BACKENDS = ["vaes512", "vaes256", "aesni", "bitsliced-avx2", "bitsliced-ssse3"]
# The rows of the table, each with a pattern for its jobs.
GROUPS = {
    "CTR, 256 KiB": r"CTR, 256 KiB",
    "CTR, 16 KiB": r"CTR, 16 KiB",
    "CTR, 1 to 4 KiB": r"CTR, (1 KiB|1420 B|4 KiB)",
    "CTR, 64 to 511 B": r"CTR, \d\d\d? B",
    "XTS, 256 KiB of 4,096 B sectors": r"XTS/4096 .*, 256 KiB",
    "XTS, 256 KiB of 512 B sectors": r"XTS/512 .*, 256 KiB",
    "XTS, one 4,096 B sector": r"XTS/4096 .*, 4 KiB",
    "XTS, one unit of 64 or 512 B": r"XTS/.*, \d+ B",
    "GCM, 256 KiB": r"GCM ..crypt, 256 KiB",
    "GCM, 16 KiB": r"GCM ..crypt, 16 KiB",
    "GCM, 700 B to 4 KiB": r"GCM ..crypt, (700 B|1 KiB|1420 B|4 KiB)",
    "GCM, 511 and 576 B": r"GCM ..crypt, (511|576) B",
    "GCM, 64 to 333 B": r"GCM ..crypt, (64|200|256|333) B",
    "GCM, 333 to 1,420 B with 13 B of AAD": r"GCM .* with AAD, \d.*",
    "A new key and GCM, 64 B": r"new key and GCM, 64 B",
    "A new key and GCM, 1,420 B": r"new key and GCM, 1420 B",
    "A new key and GCM, 16 KiB": r"new key and GCM, 16 KiB",
    "GCM-SIV, 256 KiB": r"GCM-SIV ..crypt, 256 KiB",
    "GCM-SIV, 512 B to 16 KiB": r"GCM-SIV ..crypt, (512 B|1420 B|4 KiB|16 KiB)",
    "GCM-SIV, 64 B": r"GCM-SIV ..crypt, 64 B",
    **{f"OCB, {size.replace('1408', '1,408')}": rf"OCB ..crypt, {size}" for size in ("256 KiB", "16 KiB", "1408 B", "64 B")},
    **{
        f"GCM batch, {size.replace('1200', '1,200')}": f"packets of {size}"
        for size in ("20 B", "64 B", "160 B", "mixed lengths", "576 B", "1200 B")
    },
    "CTR, XTS and GCM encryption, 128 MiB in place": r"(CTR|encrypt), 128 MiB",
    "The same and GCM decryption, to another buffer": r"(another buffer|decrypt), 128 MiB",
    "CBC encryption, one chain of 16 KiB": r"CBC encrypt, 16 KiB",
    "CBC encryption, 32 sectors of 512 B": r"CBC/512 encrypt, 16 KiB",
    "CBC decryption, 16 KiB": r"CBC decrypt, 16 KiB",
}
CHARTED = ["AES-256 CTR, 256 KiB", "AES-256 XTS/4096 encrypt, 256 KiB", "AES-256 GCM encrypt, 16 KiB"]
WIDTH, LEFT, BAR, LONGEST = 720, 120, 14, 440


class Cell(NamedTuple):
    ours: float
    theirs: float
    peer: str
    ratio: float


# By backend, then by job, with a cell for each run.
Results = dict[str, dict[str, list[Cell]]]


def read(lines: Iterable[str]) -> Results:
    found: Results = {}
    title = ""
    names: list[str] = []
    for line in lines:
        cells = [cell.strip(" *") for cell in line.strip().strip("|").split("|")]
        if line.startswith("### "):
            title = line[4:].strip()
        elif cells[0] == "Job":
            names = cells
        elif title in BACKENDS and cells[0].startswith("AES"):
            row = dict(zip(names, cells, strict=True))
            peers = [name for name in names[2 : names.index("Ratio")] if name != "Ceiling" and row[name] != "–"]
            peer = max(peers, key=lambda name: float(row[name]))
            cell = Cell(float(row["rondel"]), float(row[peer]), peer, float(row["Ratio"]))
            found.setdefault(title, {}).setdefault(cells[0], []).append(cell)
    return found


def table(found: Results) -> None:
    def span(jobs: dict[str, list[Cell]], pattern: str) -> str:
        ratios = [cell.ratio for job, runs in jobs.items() if re.search(pattern + "$", job) for cell in runs]
        if not ratios:
            return ""
        return "–".join(f"**{ratio:.2f}**" if ratio < 1 else f"{ratio:.2f}" for ratio in sorted({min(ratios), max(ratios)}))

    print("| Job |", " | ".join(f"`{name}`" for name in found), "|\n|---|" + "--:|" * len(found))
    for group, pattern in GROUPS.items():
        print(f"| {group} |", " | ".join(span(jobs, pattern) for jobs in found.values()), "|")


def svg(results: Results, caption: str) -> None:
    def middle(runs: list[Cell]) -> Cell:
        return sorted(runs, key=lambda cell: cell.ratio)[len(runs) // 2]

    found = {name: {job: middle(runs) for job, runs in jobs.items()} for name, jobs in results.items()}
    scale = LONGEST / max(max(jobs[job].ours, jobs[job].theirs) for jobs in found.values() for job in CHARTED)
    shapes, y = [f'<text x="12" y="22" fill="#555">{escape(caption)}</text>'], 30
    for job in CHARTED:
        shapes.append(f'<text x="12" y="{y + 20}" font-weight="bold">{job}</text>')
        y += 28
        for backend, jobs in found.items():
            cell = jobs[job]
            shapes.append(f'<text x="{LEFT - 8}" y="{y + BAR + 3}" text-anchor="end">{backend}</text>')
            for rate, name, colour in (cell.ours, "rondel", "#c2410c"), (cell.theirs, cell.peer, "#94a3b8"):
                shapes += [
                    f'<rect x="{LEFT}" y="{y}" width="{rate * scale:.1f}" height="{BAR - 2}" fill="{colour}"/>',
                    f'<text x="{LEFT + rate * scale + 6:.1f}" y="{y + 10}" font-size="11">{rate:.2f} {name}</text>',
                ]
                y += BAR
            y += 5
    size = f'width="{WIDTH}" height="{y + 12}"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">')
    print(f'<rect {size} fill="white"/>', *shapes, "</svg>", sep="\n")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["table"]:
            table(read(sys.stdin))
        case ["svg", text]:
            svg(read(sys.stdin), text)
        case _:
            sys.exit(__doc__)
