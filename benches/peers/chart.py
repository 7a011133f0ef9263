#!/usr/bin/env python3
"""Draws the README's chart from the tables that `run ctr xts gcm` prints.

Usage: chart.py CAPTION < tables.md > docs/speed.svg
"""

import sys
from html import escape

JOBS = [
    "AES-256 CTR, 256 KiB",
    "AES-256 XTS/4096 encrypt, 256 KiB",
    "AES-256 XTS/512 encrypt, 256 KiB",
    "AES-256 GCM encrypt, 16 KiB",
]
WIDTH, LEFT, BAR, LONGEST = 680, 110, 18, 500

rates, names = {}, []
for line in sys.stdin:
    cells = [cell.strip() for cell in line.strip().strip("|").split("|")]
    if cells[0] == "Job":
        names = cells
    elif cells[0] in JOBS and "rondel" in names:
        row = zip(names[1 : names.index("Ceiling")], cells[1:])
        rates[cells[0]] = sorted(((float(rate), name) for name, rate in row if rate != "–"), reverse=True)

scale = LONGEST / max(bars[0][0] for bars in rates.values())
shapes, y = [f'<text x="12" y="22" fill="#555">{escape(sys.argv[1])}</text>'], 30
for job in JOBS:
    shapes.append(f'<text x="12" y="{y + 20}" font-weight="bold">{job}</text>')
    y += 28
    for rate, name in rates[job]:
        colour = "#c2410c" if name == "rondel" else "#94a3b8"
        shapes += [
            f'<text x="{LEFT - 8}" y="{y + 12}" text-anchor="end">{name}</text>',
            f'<rect x="{LEFT}" y="{y}" width="{rate * scale:.1f}" height="{BAR - 3}" fill="{colour}"/>',
            f'<text x="{LEFT + rate * scale + 6:.1f}" y="{y + 12}">{rate:.1f}</text>',
        ]
        y += BAR

size = f'width="{WIDTH}" height="{y + 12}"'
print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">')
print(f'<rect {size} fill="white"/>', *shapes, "</svg>", sep="\n")
