"""LUKS1 and LUKS2 disks, without root."""

from __future__ import annotations

from typing import IO, TYPE_CHECKING, Literal

from ._disk import Disk, path_or_file
from ._native import Volume

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrOrBytesPath

__all__ = ["Disk", "open"]


def open(
    file: StrOrBytesPath | IO[bytes],
    mode: Literal["r", "rb", "r+", "r+b", "rb+"] = "rb",
    *,
    passphrase: str | ReadableBuffer,
    header: StrOrBytesPath | IO[bytes] | None = None,
    partition: int | None = None,
    trust_header: bool = False,
) -> Disk:
    """Unlocks an image or a device, for reading or, with the mode "r+b", for reading and writing.

    `header` is a detached header, and `partition` the number of a partition of a whole disk. A wrong passphrase
    raises InvalidTag. A file object is left open, and nothing locks it against other programs.

    If nothing on the disk shows that a detached header belongs to it, that raises ValueError, unless
    `trust_header` is set.
    """
    if mode not in ("r", "rb", "r+", "r+b", "rb+"):
        raise ValueError(f"invalid mode: {mode!r}")
    write = "+" in mode
    image = path_or_file(file, "read", "seek", *(["write"] if write else []))
    if write and not isinstance(image, str) and "a" in str(getattr(image, "mode", "")):
        raise ValueError("the file is open for appending")
    detached = None if header is None else path_or_file(header, "read", "seek")
    return Disk(Volume.luks(image, passphrase, write, detached, partition, trust_header), write)
