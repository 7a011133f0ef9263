"""Fast AES: GCM, GCM-SIV, OCB, XTS, CTR and CBC, authenticated files, and LUKS, BitLocker and VeraCrypt disks."""

from . import bitlocker, luks, veracrypt
from ._files import decrypt_file, encrypt_file
from ._native import AESGCM, AESGCMSIV, AESOCB3, Aes, Cbc, Ctr, InvalidTag, Xts, __version__, backend
from ._streams import open

__all__ = [
    "AESGCM",
    "AESGCMSIV",
    "AESOCB3",
    "Aes",
    "Cbc",
    "Ctr",
    "InvalidTag",
    "Xts",
    "__version__",
    "backend",
    "bitlocker",
    "decrypt_file",
    "encrypt_file",
    "luks",
    "open",
    "veracrypt",
]
