"""Authenticated files as `io` objects."""

from __future__ import annotations

import builtins
import errno
import io
import os
import sys
import threading
import warnings
from types import TracebackType
from typing import IO, TYPE_CHECKING, Any, Literal, Self, overload

from ._common import PATHS, PIECE, as_bytes, closed_error, require_file_object, seek_target, writable_bytes
from ._native import Decryptor, Encryptor, Secret

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrOrBytesPath, WriteableBuffer

CHUNK, TAG = 16 << 10, 16


def _ends_well(exception: BaseException | None) -> bool:
    """Whether a `with` block reports success. `sys.exit(0)` does."""
    return exception is None or (isinstance(exception, SystemExit) and exception.code in (None, 0))


class _RawReader(io.RawIOBase):
    def __init__(self, file: IO[bytes], owns_file: bool, secret: Secret) -> None:
        self._file, self._owns_file = file, owns_file
        self._decryptor: Decryptor | None = None
        self._decryptor = Decryptor(file, secret)

    def _open(self) -> Decryptor:
        if self._decryptor is None:
            raise closed_error()
        return self._decryptor

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return bool(getattr(self._file, "seekable", lambda: False)())

    def readinto(self, buffer: WriteableBuffer, /) -> int:
        # On a pipe, waiting for a further chunk would hold back the one that has arrived.
        return self._open().readinto(writable_bytes(buffer)[:PIECE], fill=self.seekable())

    def readall(self) -> bytes:
        whole, piece = io.BytesIO(), memoryview(bytearray(PIECE))
        while count := self.readinto(piece):
            whole.write(piece[:count])
        return whole.getvalue()

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        return self._open().seek(seek_target(offset, whence, self.tell(), self._open().size))

    def tell(self) -> int:
        return self._open().tell()

    def close(self) -> None:
        self._decryptor = None
        super().close()
        if self._owns_file:
            self._file.close()


class Writer(io.BufferedIOBase):
    """Encrypts what is written to it. The file verifies only after `close`, or after a `with` that ends well."""

    def __init__(self, file: IO[bytes], owns_file: bool, encryptor: Encryptor) -> None:
        self._file, self._owns_file, self._position = file, owns_file, 0
        self._encryptor: Encryptor | None = encryptor
        self._lock = threading.RLock()
        self._is_broken = self._is_closed = self._is_in_with = False
        self._outer_exception: BaseException | None = None
        self._process = os.getpid()
        # Whether the file has been completed, but the end of its `with` may still take that back.
        self._is_provisional = False

    @property
    def closed(self) -> bool:
        return self._is_closed

    @property
    def name(self) -> object:
        """With it, `tarfile` knows not to add the archive to itself."""
        return self._file.name

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def write(self, data: ReadableBuffer, /) -> int:
        view = as_bytes(data)
        self._require_own_process()
        with self._lock:
            if self._is_closed or self._encryptor is None:
                raise closed_error()
            self._require_whole()
            # This stays set if the loop is interrupted, because a part of the data is then missing.
            self._is_broken = True
            for start in range(0, len(view), PIECE):
                self._emit(self._encryptor.update(view[start : start + PIECE]))
            self._is_broken = False
            self._position += len(view)
        return len(view)

    def flush(self) -> None:
        """Passes on all whole chunks of 16 KiB. The rest can only be written by `close`."""
        if self._is_closed:
            raise closed_error()
        self._require_own_process()
        getattr(self._file, "flush", lambda: None)()

    def close(self) -> None:
        # The caller may be handling the exception, or may be a wrapper that closes while the exception passes by.
        self._end(is_complete=True, is_provisional=self._is_in_with and sys.exception() is not self._outer_exception)

    def __enter__(self) -> Self:
        self._is_in_with, self._outer_exception = True, sys.exception()
        return super().__enter__()

    def __exit__(self, kind: type[BaseException] | None, value: BaseException | None, trace: TracebackType | None) -> None:
        self._is_in_with = False
        if not self._is_provisional:
            return self._end(is_complete=_ends_well(value))
        self._is_provisional = False
        try:
            if not _ends_well(value):
                self._spoil()
        finally:
            self._release()

    def __del__(self) -> None:
        if self._encryptor is not None and self._process == os.getpid():
            self._end(is_complete=False)
            warnings.warn("an encrypted file was never closed, so it will not verify", RuntimeWarning, stacklevel=2)

    def _require_own_process(self) -> None:
        if self._process != os.getpid():
            raise RuntimeError(
                "only the process that opened an encrypted file may write to it: "
                "a forked process would use the same key and nonces, which reveals plaintext"
            )

    def _require_whole(self) -> None:
        if self._is_broken:
            raise ValueError("an earlier write failed, so the file cannot be completed")

    def _emit(self, data: bytes) -> None:
        while data:
            count: int | None = self._file.write(data)
            if count == 0 or (count is None and isinstance(self._file, io.RawIOBase)):
                raise OSError(errno.EAGAIN, "the file takes no data; it must be blocking")
            data = b"" if count is None else data[count:]

    def _end(self, is_complete: bool, is_provisional: bool = False) -> None:
        if self._process != os.getpid():
            # The file and its lock belong to the parent, and are left as they are.
            was_open, self._encryptor, self._is_closed = self._encryptor is not None, None, True
            if was_open and is_complete:
                self._require_own_process()
            return
        with self._lock:
            encryptor, self._encryptor, self._is_closed = self._encryptor, None, True
            if encryptor is None:
                return
            try:
                if is_complete:
                    self._require_whole()
                    self._emit(encryptor.finish())
                    getattr(self._file, "flush", lambda: None)()
                    self._is_provisional = is_provisional
            finally:
                if not self._is_provisional:
                    self._release()

    def _spoil(self) -> None:
        """Keeps a completed file from verifying: by cutting off its last tag, or else by adding a byte."""
        if self._owns_file and os.path.isfile(self._file.fileno()):
            self._file.truncate(self._file.tell() - TAG)
        else:
            self._emit(b"\xff")
            getattr(self._file, "flush", lambda: None)()

    def _release(self) -> None:
        if self._owns_file:
            self._file.close()


class _TextWriter(io.TextIOWrapper):
    """Passes on to its `Writer` how a `with` has ended, or that it was never closed."""

    def __init__(self, writer: Writer, encoding: str, errors: str | None, newline: str | None) -> None:
        self._writer = writer
        # The wrapper writes the byte-order mark of UTF-16 and UTF-32 only at the start of a file that can seek.
        vars(writer)["seekable"] = lambda: True
        try:
            super().__init__(writer, encoding, errors, newline)
        finally:
            del vars(writer)["seekable"]

    def seekable(self) -> bool:
        return False

    def write(self, text: str, /) -> int:
        self._writer._require_own_process()
        return super().write(text)

    def __enter__(self) -> Self:
        self._writer.__enter__()
        return self

    def __exit__(self, kind: type[BaseException] | None, value: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if _ends_well(value):
                self.close()
        except BaseException as error:
            self._writer.__exit__(type(error), error, error.__traceback__)
            raise
        self._writer.__exit__(kind, value, trace)

    def __del__(self) -> None:
        self._writer.__del__()


@overload
def open(
    file: StrOrBytesPath | IO[bytes],
    mode: Literal["r", "rb"] = "rb",
    *,
    key: ReadableBuffer | None = None,
    passphrase: str | ReadableBuffer | None = None,
    context: str | ReadableBuffer = b"",
) -> io.BufferedReader: ...
@overload
def open(
    file: StrOrBytesPath | IO[bytes],
    mode: Literal["w", "wb", "x", "xb"],
    *,
    key: ReadableBuffer | None = None,
    passphrase: str | ReadableBuffer | None = None,
    context: str | ReadableBuffer = b"",
) -> Writer: ...
@overload
def open(
    file: StrOrBytesPath | IO[bytes],
    mode: Literal["rt", "wt", "xt"],
    *,
    key: ReadableBuffer | None = None,
    passphrase: str | ReadableBuffer | None = None,
    context: str | ReadableBuffer = b"",
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
) -> io.TextIOWrapper: ...
def open(
    file: StrOrBytesPath | IO[bytes],
    mode: str = "rb",
    *,
    key: ReadableBuffer | None = None,
    passphrase: str | ReadableBuffer | None = None,
    context: str | ReadableBuffer = b"",
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
) -> io.BufferedReader[Any] | Writer | io.TextIOWrapper:
    """Opens a file in the format of `rondel encrypt`, as `gzip.open` opens a compressed one.

    The mode is "r", "w" or "x", and then "b", which is the default, or "t" for text. A file object is used from
    its current position, and is left open. Reading gives only verified bytes, and otherwise raises InvalidTag.
    """
    if mode not in [verb + kind for verb in "rwx" for kind in ("", "b", "t")]:
        raise ValueError(f"invalid mode: {mode!r}")
    is_text, reads, secret = mode.endswith("t"), mode[0] == "r", Secret(key, passphrase, context)
    if is_text:
        encoding = io.text_encoding(encoding)
        # A wrong argument must be found before the file is emptied.
        io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
    elif (encoding, errors, newline) != (None, None, None):
        raise ValueError("encoding, errors and newline are only for text modes")
    encryptor = None if reads else Encryptor(secret)
    if isinstance(file, PATHS):
        file, owns_file = builtins.open(file, mode[0] + "b", buffering=0), True  # noqa: SIM115
    else:
        require_file_object(file, "read" if reads else "write")
        owns_file = False
    if encryptor is not None:
        writer = Writer(file, owns_file, encryptor)
        return _TextWriter(writer, encoding or "", errors, newline) if is_text else writer
    try:
        reader = io.BufferedReader(_RawReader(file, owns_file, secret), CHUNK)
    except BaseException:
        if owns_file:
            file.close()
        raise
    return io.TextIOWrapper(reader, encoding, errors, newline) if is_text else reader
