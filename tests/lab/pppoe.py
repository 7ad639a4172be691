"""One end of a PPPoE session, for kernels that have none. Run in a host, it joins a new ppp0 to eth0."""

import fcntl
import os
import select
import socket
import struct
import subprocess
import sys

from .frames import pppoe
from .network import Host
from .programs import PROMPT, ROOT

TUNSETIFF = 0x400454CA
IFF_TUN_WITHOUT_HEADER = 0x1001
HEADER_BYTES = len(pppoe(0x21, b""))


def dial(host: Host, address: str, peer: str) -> None:
    relay = host.start([*PROMPT, sys.executable, "-m", "lab.pppoe"], cwd=ROOT / "tests", stdout=subprocess.PIPE)
    if not relay.stdout or relay.stdout.readline() != "ready\n":
        raise RuntimeError("the PPPoE relay did not start")
    host.ip("address flush dev eth0", f"address add {address} peer {peer} dev ppp0", "link set ppp0 mtu 1492 up")


def main() -> None:
    tunnel = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tunnel, TUNSETIFF, struct.pack("16sH22x", b"ppp0", IFF_TUN_WITHOUT_HEADER))
    wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    wire.bind(("eth0", 0x8864))
    print("ready", flush=True)
    while True:
        for ready in select.select([tunnel, wire.fileno()], [], [])[0]:
            if ready == tunnel:
                wire.send(pppoe(0x21, os.read(tunnel, 2000)))
            else:
                os.write(tunnel, wire.recv(2000)[HEADER_BYTES:])


if __name__ == "__main__":
    main()
