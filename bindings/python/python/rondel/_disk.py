"""The plaintext of an encrypted disk, as a binary file."""

from __future__ import annotations

import errno
import io
import os
import threading
from typing import IO, TYPE_CHECKING

from ._common import PATHS, PIECE, as_bytes, closed_error, require_file_object, seek_target, writable_bytes
from ._native import Volume

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrOrBytesPath, WriteableBuffer


class Disk(io.BufferedIOBase):
    """The plaintext of a disk, from `open`. Its size is fixed, and writes go straight to the image."""

    def __init__(self, volume: Volume, is_writable: bool) -> None:
        self._volume: Volume | None = volume
        self._is_writable, self._size, self._position = is_writable, volume.size(), 0
        self._lock = threading.RLock()

    def _open(self) -> Volume:
        if self._volume is None:
            raise closed_error()
        return self._volume

    def _left(self, wanted: int | None) -> int:
        left = max(0, self._size - self._position)
        return left if wanted is None or wanted < 0 else min(wanted, left)

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return self._is_writable

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        with self._lock:
            self._position = seek_target(offset, whence, self._position, self._open().size)
            return self._position

    def readinto(self, buffer: WriteableBuffer, /) -> int:
        view = writable_bytes(buffer)
        with self._lock:
            volume, view = self._open(), view[: self._left(len(view))]
            for start in range(0, len(view), PIECE):
                volume.read_at(view[start : start + PIECE], self._position + start)
            self._position += len(view)
        return len(view)

    def read(self, size: int | None = -1, /) -> bytes:
        with self._lock:
            buffer = bytearray(self._left(size))
            self.readinto(buffer)
        return bytes(buffer)

    def read1(self, size: int = -1, /) -> bytes:
        return self.read(size if 0 <= size < PIECE else PIECE)

    def peek(self, size: int = 0, /) -> bytes:
        """Returns the next bytes without moving past them. `readline` uses it."""
        with self._lock:
            data = self.read(4096)
            self._position -= len(data)
        return data

    def write(self, data: ReadableBuffer, /) -> int:
        """Writes all of `data`. If it would reach past the end, nothing is written."""
        view = as_bytes(data)
        with self._lock:
            volume = self._open()
            if not self._is_writable:
                raise io.UnsupportedOperation("the disk is open for reading only")
            if self._left(len(view)) < len(view):
                raise OSError(errno.ENOSPC, "the write would reach past the end of the disk")
            for start in range(0, len(view), PIECE):
                volume.write_at(view[start : start + PIECE], self._position + start)
            self._position += len(view)
        return len(view)

    def sync(self) -> None:
        """Returns once all writes would survive a power cut. A file object is only flushed.

        Once a write or a sync has failed, every later sync fails too.
        """
        with self._lock:
            volume = self._open()
            if self._is_writable:
                volume.sync()

    def close(self) -> None:
        """Syncs, wipes the keys, and releases the image."""
        with self._lock:
            try:
                if self._volume is not None:
                    self.sync()
            finally:
                self._volume = None
                super().close()


def path_or_file(file: StrOrBytesPath | IO[bytes], *methods: str) -> str | IO[bytes]:
    if isinstance(file, PATHS):
        return os.fsdecode(file)
    require_file_object(file, *methods)
    return file
