"""One end of a PPPoE session or a 4in6 tunnel, for kernels that have none. Run in a host, it joins a tun0 to eth0."""

import fcntl
import os
import select
import socket
import struct
import subprocess
import sys
from collections.abc import Callable

from .frames import ethernet, ipv6, pppoe
from .network import LAN_ADDRESS, WAN_ADDRESS, Hosts
from .programs import PROMPT, ROOT

TUNSETIFF = 0x400454CA
IFF_TUN_WITHOUT_HEADER = 0x1001
WRAPPINGS: dict[str, Callable[[bytes], bytes]] = {
    "plain": lambda packet: ethernet(0x0800, packet),
    "pppoe": lambda packet: pppoe(0x21, packet),
    "4in6": lambda packet: ethernet(0x86DD, ipv6(4, packet)),
}


def wrap_line(lab: Hosts, wrapping: str) -> None:
    """The two ends keep their addresses, and all that they send is wrapped from now on."""
    mtu = 1514 - len(WRAPPINGS[wrapping](b""))
    for host, address, peer in ((lab.lan, LAN_ADDRESS, WAN_ADDRESS), (lab.wan, WAN_ADDRESS, LAN_ADDRESS)):
        relay = host.start([*PROMPT, sys.executable, "-m", "lab.relay", wrapping], cwd=ROOT / "tests",
                           stdout=subprocess.PIPE)
        if not relay.stdout or relay.stdout.readline() != "ready\n":
            raise RuntimeError("the relay did not start")
        host.ip("address flush dev eth0", f"address add {address} peer {peer} dev tun0", f"link set tun0 mtu {mtu} up")


def main() -> None:
    wrap = WRAPPINGS[sys.argv[1]]
    headers = wrap(b"")
    tunnel = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tunnel, TUNSETIFF, struct.pack("16sH22x", b"tun0", IFF_TUN_WITHOUT_HEADER))
    wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    wire.bind(("eth0", int.from_bytes(headers[12:14], "big")))
    print("ready", flush=True)
    while True:
        for ready in select.select([tunnel, wire.fileno()], [], [])[0]:
            if ready == tunnel:
                wire.send(wrap(os.read(tunnel, 2000)))
            else:
                os.write(tunnel, wire.recv(2000)[len(headers):])


if __name__ == "__main__":
    main()
