"""Ports that are virtual devices, and what must hold for each.

Bonds and VLAN devices need a kernel that has them. `python3 -m lab.virtual_ports` checks those, and takes no
program beyond iproute2 and ethtool, so that it can run in a guest.
"""

import json
import random
import signal
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .appliance import Appliance
from .frames import ethernet, full_size_frames, udp, udp_packet
from .network import LAN_ADDRESS, WAN_ADDRESS, Host, Lab, join
from .programs import CAKEWIRE, wait_for
from .tap import Tap

# Makes the box's port of that name, with the host at its other end.
Cabling = Callable[[Lab, Host, str], None]
ROOMY_MTU = 1600


def expect(actual: Any, wanted: Any) -> None:
    if actual != wanted:
        raise AssertionError(f"{actual!r:.1000} is not {wanted!r:.1000}")


def behind_bridge(lab: Lab, host: Host, port: str) -> None:
    """A Linux bridge with every offload on. It hands on a frame with its tag beside it."""
    switch = Host(lab)
    join(host, "eth0", switch, "edge", ROOMY_MTU)
    switch.ip(f"link add trunk mtu {ROOMY_MTU} type veth peer name {port} mtu 1500 netns {lab.box.pid}",
              "link add br0 up type bridge mcast_snooping 0", "link set edge master br0",
              "link set trunk master br0 up")
    host.run("ethtool -K eth0 tx on tso on gso on")


def add_parent(lab: Lab, host: Host, name: str, port: str) -> str:
    """A lower device with GRO, as a NIC has by default."""
    parent = f"{port}-{name}"
    join(host, name, lab.box, parent, ROOMY_MTU)
    lab.box.run(f"ethtool -K {parent} gro on")
    return parent


def on_macvlan(lab: Lab, host: Host, port: str) -> None:
    lab.box.ip(f"link add {port} link {add_parent(lab, host, 'eth0', port)} mtu 1500 type macvlan mode passthru")


def on_vlan(lab: Lab, host: Host, port: str) -> None:
    lab.box.ip(f"link add {port} link {add_parent(lab, host, 'trunk', port)} mtu 1500 type vlan id 9")
    host.ip(f"link add eth0 link trunk mtu {ROOMY_MTU - 4} up type vlan id 9")


def on_bond(mode: str) -> Cabling:
    def cable(lab: Lab, host: Host, port: str) -> None:
        ours = [add_parent(lab, host, name, port) for name in ("one", "two")]
        for end, bond, mtu, members in ((host, "eth0", ROOMY_MTU, ["one", "two"]), (lab.box, port, 1500, ours)):
            end.ip(f"link add {bond} mtu {mtu} type bond mode {mode} miimon 100 xmit_hash_policy layer3+4",
                   *(f"link set {name} {change}" for name in members for change in ("down", f"master {bond}")))
    return cable


def recable(lab: Lab, cabling: Cabling) -> None:
    for host, port, address in ((lab.lan, "lan0", LAN_ADDRESS), (lab.wan, "wan0", WAN_ADDRESS)):
        lab.box.ip(f"link del {port}")
        cabling(lab, host, port)
        lab.box.ip(f"link set {port} up")
        host.ip("link set eth0 up", f"address add {address}/16 dev eth0",
                "route replace 198.18.0.0/16 dev eth0 mtu 1400")
    lab.know_each_other()


def await_frame(sender: Tap, receiver: Tap) -> None:
    """A frame of its own each time, so that none is still on its way afterwards."""
    def crosses() -> bool:
        frame = udp(100, number=random.getrandbits(32))
        sender.send([frame])
        try:
            while receiver.receive(1, seconds=0.5) != [frame]:
                pass
        except TimeoutError:
            return False
        return True
    wait_for(crosses, 60, "a frame to cross")


def check_frames(lab: Lab) -> None:
    """Tagged and full-size frames leave as they came, both ways."""
    frames = [*(ethernet(0x0800, udp_packet(100), tags) for tags in ((), (0x8100,), (0x88A8,))), *full_size_frames()]
    lan, wan = Tap(lab.lan), Tap(lab.wan)
    for sender, receiver in ((lan, wan), (wan, lan)):
        await_frame(sender, receiver)
        sender.send(frames)
        missing = set(frames)
        while missing:
            missing -= set(receiver.receive(1, seconds=30))


def check_tcp(lab: Lab, box: Appliance) -> None:
    """A transfer each way arrives whole, and in segments no longer than the sender's."""
    data = random.randbytes(300_000)
    for sender, receiver, address, way in ((lab.lan, lab.wan, WAN_ADDRESS, "up"),
                                           (lab.wan, lab.lan, LAN_ADDRESS, "down")):
        before, tap = box.stats(way)["received"], Tap(receiver)
        server, client = (host.socket(socket.AF_INET, socket.SOCK_STREAM) for host in (receiver, sender))
        for end in (server, client):
            end.settimeout(60)
        server.bind((address, 0))
        server.listen()
        client.connect(server.getsockname())
        with ThreadPoolExecutor() as pool, server.accept()[0] as accepted, accepted.makefile("rb") as stream:
            accepted.settimeout(60)
            pool.submit(client.sendall, data)
            expect(stream.read(len(data)) == data, True)
        fewest_segments = len(data) // 1400
        expect(box.stats(way)["received"] - before >= fewest_segments, True)
        expect(max(map(len, tap.receive(fewest_segments))), 1414)
    expect([port["missed"] for port in box.stats("ports").values()], [0, 0])


def check_spreading(lab: Lab) -> None:
    """Flows between one pair of routers use both members of a bond."""
    def sent() -> list[int]:
        links = (lab.box.run(f"ip -json -stats link show wan0-{name}") for name in ("one", "two"))
        return [json.loads(link)[0]["stats64"]["tx"]["bytes"] for link in links]
    before, wan = sent(), Tap(lab.wan)
    Tap(lab.lan).send(udp(1000, port) for port in range(100))
    wan.receive(100, seconds=30)
    expect([now - earlier > 10_000 for now, earlier in zip(sent(), before)], [True, True])


def check(cabling: Cabling, *more: Callable[[Lab], None]) -> None:
    """Shaped, then failed open, and then put back."""
    with Lab() as lab:
        recable(lab, cabling)
        before = lab.state_of_ports()
        box = lab.shape("interplanetary", "interplanetary", "--fail-open")
        expect([port["driver"] for port in box.stats("ports").values()], ["net_af_xdp"] * 2)
        check_frames(lab)
        check_tcp(lab, box)
        for step in more:
            step(lab)
        expect({"port_fault", "host_fault"} & set(box.verdicts()), set())
        box.stop(signal.SIGKILL)
        check_frames(lab)
        lab.box.run([CAKEWIRE, "bypass", "off", "--lan", "lan0", "--wan", "wan0"])
        expect(lab.state_of_ports(), before)


if __name__ == "__main__":
    check(on_vlan)
    check(on_bond("active-backup"))
    check(on_bond("802.3ad"), check_spreading)
