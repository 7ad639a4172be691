"""One end of a PPPoE session or a tunnel, for kernels that have none. Run in a host, it joins a tun0 to eth0."""

import fcntl
import os
import select
import socket
import struct
import subprocess
import sys
from collections.abc import Callable

from .frames import ethernet, ipv6, pppoe
from .network import LAN_ADDRESS, WAN_ADDRESS, Host, Hosts
from .programs import PROMPT, ROOT

TUNSETIFF = 0x400454CA
IFF_TUN_WITHOUT_HEADER = 0x1001
WRAPPINGS: dict[str, Callable[[bytes], bytes]] = {
    "plain": lambda packet: ethernet(0x0800, packet),
    "pppoe": lambda packet: pppoe(0x21, packet),
    "4in6": lambda packet: ethernet(0x86DD, ipv6(4, packet)),
}
TUNNEL_LAN_ADDRESS = "198.19.0.1"
TUNNEL_WAN_ADDRESS = "198.19.0.2"
UDP_PORTS = {"one flow": 1, "a flow for each": 61}
FIRST_UDP_PORT = 51820


def start_relay(host: Host, *arguments: str) -> None:
    relay = host.start([*PROMPT, sys.executable, "-m", "lab.relay", *arguments], cwd=ROOT / "tests",
                       stdout=subprocess.PIPE)
    if not relay.stdout or relay.stdout.readline() != "ready\n":
        raise RuntimeError("the relay did not start")


def wrap_line(lab: Hosts, wrapping: str) -> None:
    """The two ends keep their addresses, and all that they send is wrapped from now on."""
    mtu = 1514 - len(WRAPPINGS[wrapping](b""))
    for host, address, peer in ((lab.lan, LAN_ADDRESS, WAN_ADDRESS), (lab.wan, WAN_ADDRESS, LAN_ADDRESS)):
        start_relay(host, wrapping)
        host.ip("address flush dev eth0", f"address add {address} peer {peer} dev tun0", f"link set tun0 mtu {mtu} up")


def add_udp_tunnel(lab: Hosts, flows: str) -> None:
    """To the box, TCP between the tunnel's addresses looks like WireGuard in one flow, and like QUIC in many."""
    for host, outer_peer, address, peer in ((lab.lan, WAN_ADDRESS, TUNNEL_LAN_ADDRESS, TUNNEL_WAN_ADDRESS),
                                            (lab.wan, LAN_ADDRESS, TUNNEL_WAN_ADDRESS, TUNNEL_LAN_ADDRESS)):
        start_relay(host, flows, outer_peer)
        host.ip(f"address add {address} peer {peer} dev tun0", "link set tun0 mtu 1472 up")


def relay_in_udp(tunnel: int, ports: int, peer: str) -> None:
    sockets = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(ports)]
    waiting = select.epoll()
    waiting.register(tunnel, select.EPOLLIN)
    for port, outer in enumerate(sockets, FIRST_UDP_PORT):
        outer.bind(("", port))
        waiting.register(outer, select.EPOLLIN)
    print("ready", flush=True)
    while True:
        for ready, _ in waiting.poll():
            packet = os.read(ready, 2000)
            if ready != tunnel:
                os.write(tunnel, packet)
                continue
            number = sum(struct.unpack_from("!HH", packet, 20)) % ports
            sockets[number].sendto(packet, (peer, FIRST_UDP_PORT + number))


def relay_in_frames(tunnel: int, wrap: Callable[[bytes], bytes]) -> None:
    headers = wrap(b"")
    wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    wire.bind(("eth0", int.from_bytes(headers[12:14], "big")))
    print("ready", flush=True)
    while True:
        for ready in select.select([tunnel, wire.fileno()], [], [])[0]:
            if ready == tunnel:
                wire.send(wrap(os.read(tunnel, 2000)))
            else:
                os.write(tunnel, wire.recv(2000)[len(headers):])


def main(kind: str, peer: str = "") -> None:
    tunnel = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tunnel, TUNSETIFF, struct.pack("16sH22x", b"tun0", IFF_TUN_WITHOUT_HEADER))
    if kind in UDP_PORTS:
        relay_in_udp(tunnel, UDP_PORTS[kind], peer)
    else:
        relay_in_frames(tunnel, WRAPPINGS[kind])


if __name__ == "__main__":
    main(*sys.argv[1:])
