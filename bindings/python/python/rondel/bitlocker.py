"""BitLocker volumes, for reading, without root."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING

from ._disk import Disk, path_or_file
from ._native import Volume

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrOrBytesPath

__all__ = ["Disk", "open"]


def open(
    file: StrOrBytesPath | IO[bytes],
    *,
    passphrase: str | ReadableBuffer | None = None,
    key_file: StrOrBytesPath | None = None,
    partition: int | None = None,
    allow: Iterable[str] = (),
) -> Disk:
    """Unlocks an image or a device. If that is a whole disk with one BitLocker partition, the partition is found.

    `passphrase` is a password, a recovery password, or the contents of the file in which Windows saved one.
    `key_file` is the path of a .BEK file. A volume with a clear key needs neither. A wrong secret raises InvalidTag.
    `allow` names the cautions that do not stop the call.
    """
    key_path = None if key_file is None else os.fsdecode(key_file)
    return Disk(Volume.bitlocker(path_or_file(file, "read", "seek"), passphrase, key_path, partition, list(allow)), False)
