"""VeraCrypt and TrueCrypt volumes in AES-XTS, for reading, without root."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING

from ._common import PATHS
from ._disk import Disk, path_or_file
from ._native import Volume

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrOrBytesPath

__all__ = ["Disk", "open"]


def open(
    file: StrOrBytesPath | IO[bytes],
    *,
    passphrase: str | ReadableBuffer = "",
    key_files: Iterable[StrOrBytesPath] = (),
    pim: int = 0,
    hash: str | None = None,
    partition: int | None = None,
    allow: Iterable[str] = (),
) -> Disk:
    """Unlocks the normal, hidden or system volume that the secret opens, in a container or on a whole disk.

    If none opens, InvalidTag is raised. That can take a minute, unless `hash` names the only hash to try, such as
    "sha512". `allow` names the cautions that do not stop the call.
    """
    if isinstance(key_files, PATHS):
        raise TypeError("key_files must be a list of paths")
    image, paths = path_or_file(file, "read", "seek"), [os.fsdecode(path) for path in key_files]
    return Disk(Volume.veracrypt(image, passphrase, paths, pim, hash, partition, list(allow)), False)
