"""Stands in for the system log: prints the first message that arrives at a socket."""

import socket
import sys

with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as log:
    log.bind(sys.argv[1])
    log.settimeout(60)
    print(log.recv(4096).decode())
