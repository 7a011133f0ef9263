#!/usr/bin/env python3
"""Checks, in a raw trace of strace, that large reads and writes ascend, and that several are in flight.

The tracer can itself swap two threads that enter the kernel close together, so a few steps back pass.
"""

import re
import sys
from itertools import pairwise
from pathlib import Path


def main(path: str) -> None:
    trace = Path(path).read_text()
    for call in ("pread64", "pwrite64"):
        requests = re.findall(rf"{call}\(\w+, \w+, (\w+), (\w+)", trace)
        offsets = [int(offset, 16) for length, offset in requests if int(length, 16) >= 1 << 19]
        back = sum(later < earlier for earlier, later in pairwise(offsets))
        overlapped = trace.count(f"<... {call} resumed>")
        print(f"{call}: {len(offsets)} large requests, {back} steps back, {overlapped} overlapped by another")
        if len(offsets) < 50 or back > len(offsets) // 10 or not overlapped:
            sys.exit("FAILED")


if __name__ == "__main__":
    main(sys.argv[1])
