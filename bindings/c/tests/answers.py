#!/usr/bin/env python3
"""Writes the inputs of interface.c, and the answers that `cryptography` gives, into the current folder."""

import os
from pathlib import Path

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, AESGCMSIV, AESOCB3

key, plain = os.urandom(64), os.urandom(8192)
ctr = Cipher(algorithms.AES(key[:24]), modes.CTR(key[1:17])).encryptor().update(bytes(37) + plain)[37:]
sectors = ((16, plain[:4096]), (24, plain[4096:]))
xts = [Cipher(algorithms.AES(key), modes.XTS(number.to_bytes(16, "little"))).encryptor().update(data) for number, data in sectors]
sealed = [aead.encrypt(key[20:32], plain, key[3:8]) for aead in (AESGCM(key[:32]), AESGCMSIV(key[:32]), AESOCB3(key[:32]))]
units = [(7, plain[:4096]), (8, plain[4096:]), (int.from_bytes(key[1:17], "little"), plain[:1001])]
xts += [Cipher(algorithms.AES(key), modes.XTS(number.to_bytes(16, "little"))).encryptor().update(data) for number, data in units]
blocks = [Cipher(algorithms.AES(key[:16]), mode).encryptor().update(plain) for mode in (modes.CBC(key[1:17]), modes.ECB())]
packets = [AESGCM(key[:16]).encrypt(key[i : i + 12], plain[100 * i :][: 9 * i], key[:i]) for i in range(11)]

Path("answers").write_bytes(b"".join([key, plain, ctr, *xts, *sealed, *blocks, *packets]))
Path("key").write_text(key[:32].hex())
Path("plain").write_bytes(plain)
Path("inverted").write_bytes(bytes(255 - byte for byte in plain))
