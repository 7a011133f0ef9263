#!/usr/bin/env python3
"""The example wrapper, with the fault that its argument names. It needs fuzz/examples on PYTHONPATH.

"limited" is no fault: it exits on a long argument, as the wrappers of BoringSSL and AWS-LC do.
"""

import os
import sys
import time

import wrapper

FAULT = sys.argv[1]


def faulty(command: str, arguments: list[bytes]) -> list[bytes]:
    if FAULT == "limited" and max(map(len, arguments), default=0) > 2**20:
        sys.exit("an argument is too long")
    if command.startswith("AES-GCM"):
        tag_len, key, data, nonce, aad = arguments
        if FAULT == "long-aad":
            aad = aad[:4095]
        if FAULT == "long-nonce":
            nonce = nonce[:64]
        if FAULT == "nonce-carry" and len(nonce) == 12 and nonce.endswith(b"\xff\xff") and len(data) > 4096:
            nonce = nonce[:10] + bytes(2)
        if FAULT == "bit-length":
            aad = aad[len(aad) // 2**29 * 2**29 :]
        arguments = [tag_len, key, data, nonce, aad]
        if FAULT == "short-tag" and command.endswith("open") and 4 < tag_len[0] < 16:
            arguments = [bytes([tag_len[0] - 1]), key, data[:-1], nonce, aad]
    if command == "AES-CTR/encrypt" and len(arguments[1]) > 100:
        if FAULT == "crash":
            os.abort()
        if FAULT == "hang":
            time.sleep(1000)
        if FAULT == "nonsense":
            print("a line of logging", flush=True)
    reply = wrapper.answer(command, arguments)
    if FAULT == "ones" and command == "AES-GCM/seal" and reply[0][16:32] == b"\xff" * 16:
        return [reply[0][:-1] + bytes([reply[0][-1] ^ 1])]
    return reply


wrapper.serve(faulty)
