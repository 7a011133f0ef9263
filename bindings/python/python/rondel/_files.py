"""Whole files, on all cores."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ._native import Secret, convert_file

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrOrBytesPath


def encrypt_file(
    source: StrOrBytesPath,
    target: StrOrBytesPath,
    *,
    key: ReadableBuffer | None = None,
    passphrase: str | ReadableBuffer | None = None,
    context: str | ReadableBuffer = b"",
    allow: Iterable[str] = (),
) -> None:
    """Encrypts a file as `rondel encrypt` does. The target is created or replaced only on success.

    A caution, such as a source that changes while it is read, raises ValueError unless `allow` has its name.
    """
    convert_file(os.fsdecode(source), os.fsdecode(target), Secret(key, passphrase, context), True, list(allow))


def decrypt_file(
    source: StrOrBytesPath,
    target: StrOrBytesPath,
    *,
    key: ReadableBuffer | None = None,
    passphrase: str | ReadableBuffer | None = None,
    context: str | ReadableBuffer = b"",
    allow: Iterable[str] = (),
) -> None:
    """Decrypts a file. The target is created or replaced only if all of the source verifies."""
    convert_file(os.fsdecode(source), os.fsdecode(target), Secret(key, passphrase, context), False, list(allow))
