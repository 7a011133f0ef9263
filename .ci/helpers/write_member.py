#!/usr/bin/env python3
"""Writes the metadata of a Linux RAID member or a ZFS pool member into an image, enough for blkid.

Usage: write_member.py md-0.90|md-1.0|md-1.2|zfs IMAGE
"""

import struct
import sys
from pathlib import Path

MD_MAGIC = 0xA92B4EFC
ZFS_LABEL = 256 << 10


def md_version_1(offset: int, data_offset: int, data_size: int) -> bytes:
    block = bytearray(256)
    struct.pack_into("<II8x16s", block, 0, MD_MAGIC, 1, b"0123456789abcdef")
    struct.pack_into("<QQQ", block, 128, data_offset // 512, data_size // 512, offset // 512)
    total = sum(struct.unpack("<64I", block))
    struct.pack_into("<I", block, 216, (total + (total >> 32)) & 0xFFFFFFFF)
    return bytes(block)


def zfs_label(size: int) -> bytes:
    def pair(name: bytes, value: int) -> bytes:
        body = struct.pack(">I", len(name)) + name + bytes(-len(name) % 4) + struct.pack(">IIQ", 8, 1, value)
        return struct.pack(">II", len(body) + 8, 32) + body

    values = {b"version": 5000, b"state": 0, b"txg": 4, b"pool_guid": 1, b"guid": 2, b"asize": size - (4608 << 10)}
    listing = b"\1\1\0\0" + struct.pack(">II", 0, 1) + b"".join(pair(name, value) for name, value in values.items())
    uberblocks = struct.pack("<QQQ", 0x00BAB10C, 5000, 4).ljust(1024, b"\0") * 128
    return (bytes(16 << 10) + listing).ljust(128 << 10, b"\0") + uberblocks


def main(kind: str, image: str) -> None:
    size = Path(image).stat().st_size
    parts = {
        "md-0.90": {size - (64 << 10): struct.pack("<8II", MD_MAGIC, 0, 90, 0, 0, 1, 0, 1, size // 1024 - 64)},
        "md-1.0": {size - (8 << 10): md_version_1(size - (8 << 10), 0, size - (128 << 10))},
        "md-1.2": {4096: md_version_1(4096, 1 << 20, size - (1 << 20))},
        "zfs": dict.fromkeys((0, ZFS_LABEL, size - 2 * ZFS_LABEL, size - ZFS_LABEL), zfs_label(size)),
    }[kind]
    with open(image, "r+b") as file:
        for offset, data in parts.items():
            file.seek(offset)
            file.write(data)


if __name__ == "__main__":
    main(*sys.argv[1:])
