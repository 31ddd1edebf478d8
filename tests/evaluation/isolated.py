"""Run a Python script inside a new network namespace, and fail if anything tried to leave it."""

import fcntl
import socket
import struct
import subprocess
import sys
from pathlib import Path

SET_FLAGS, UP = 0x8914, 0x1

assert [
    name for _, name in socket.if_nameindex() if not name.startswith(("sit", "tunl", "ip6"))
] == ["lo"]
with socket.socket() as handle:
    fcntl.ioctl(handle, SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
status = subprocess.run([sys.executable, *sys.argv[1:]], timeout=900).returncode
names, counts = (line.split() for line in Path("/proc/net/snmp").read_text().splitlines()[:2])
unrouted = int(counts[names.index("OutNoRoutes")])
sys.exit(status or (f"{unrouted} attempts to reach beyond loopback" if unrouted else 0))
