#!/usr/bin/env python3
"""Maps a file, and prints the offset of each page that cannot be read. Every other page must be as expected.

Usage: mapped_pages.py FILE EXPECTED
"""

import mmap
import sys
import tempfile
from pathlib import Path

PAGE = 4096


def main(name: str, expected_name: str) -> None:
    expected = Path(expected_name).read_bytes()
    with open(name, "rb") as file, tempfile.TemporaryFile(buffering=0) as copy:
        mapping = memoryview(mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE, mmap.PROT_READ))
        for offset in range(0, len(expected), PAGE):
            try:
                # Touching a bad page would end this process. A system call that touches it fails instead.
                copy.seek(offset)
                copy.write(mapping[offset : offset + PAGE])
            except OSError:
                print(offset)
                continue
            copy.seek(offset)
            if copy.read(PAGE) != expected[offset : offset + PAGE]:
                sys.exit(f"the page at {offset} has wrong bytes")


if __name__ == "__main__":
    main(*sys.argv[1:])
