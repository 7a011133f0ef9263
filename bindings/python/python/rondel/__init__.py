"""Fast AES: GCM, GCM-SIV, XTS and CTR, authenticated files, and LUKS disks."""

from . import luks
from ._files import decrypt_file, encrypt_file
from ._native import AESGCM, AESGCMSIV, Ctr, InvalidTag, Xts
from ._streams import open

__all__ = ["AESGCM", "AESGCMSIV", "Ctr", "InvalidTag", "Xts", "decrypt_file", "encrypt_file", "luks", "open"]
