"""What the `io` objects of both `open` functions need."""

from __future__ import annotations

import errno
import io
import operator
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# The most bytes in one call to compiled code. Between calls, Python handles Ctrl-C and runs other threads.
PIECE = 1 << 20
PATHS = (str, bytes, os.PathLike)


def as_bytes(buffer: ReadableBuffer) -> memoryview:
    """A flat view of bytes. It is a copy only if the buffer has gaps."""
    view = memoryview(buffer)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def writable_bytes(buffer: ReadableBuffer) -> memoryview:
    view = memoryview(buffer)
    if view.readonly or not view.c_contiguous:
        raise TypeError("expected a writable, contiguous buffer, such as a bytearray")
    return view.cast("B") if view.nbytes else memoryview(bytearray())


def seek_target(offset: int, whence: int, position: int, size: Callable[[], int]) -> int:
    if whence not in (io.SEEK_SET, io.SEEK_CUR, io.SEEK_END):
        raise ValueError(f"invalid whence: {whence}")
    target = operator.index(offset) + (size() if whence == io.SEEK_END else position if whence == io.SEEK_CUR else 0)
    if target < 0:
        # Files raise this too, and zipfile relies on it.
        raise OSError(errno.EINVAL, "negative seek position")
    return target


def require_file_object(file: object, *methods: str) -> None:
    if isinstance(file, io.TextIOBase) or not all(hasattr(file, method) for method in methods):
        raise TypeError(f"expected a path, or a binary file object with {' and '.join(methods)}")


def closed_error() -> ValueError:
    return ValueError("I/O operation on closed file")
