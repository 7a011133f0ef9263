"""Whole files, on all cores."""

from __future__ import annotations

import os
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
) -> None:
    """Encrypts a file as `rondel encrypt` does. The target is created or replaced only on success."""
    convert_file(os.fsdecode(source), os.fsdecode(target), Secret(key, passphrase, context), encrypt=True)


def decrypt_file(
    source: StrOrBytesPath,
    target: StrOrBytesPath,
    *,
    key: ReadableBuffer | None = None,
    passphrase: str | ReadableBuffer | None = None,
    context: str | ReadableBuffer = b"",
) -> None:
    """Decrypts a file. The target is created or replaced only if all of the source verifies."""
    convert_file(os.fsdecode(source), os.fsdecode(target), Secret(key, passphrase, context), encrypt=False)
