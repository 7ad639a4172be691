"""Ports whose frames the kernel holds otherwise than a wire does: with a tag beside them, joined, or unsummed."""

import socket

import pytest
from lab import virtual_ports
from lab.frames import udp
from lab.tap import Tap

pytestmark = pytest.mark.root


@pytest.mark.parametrize("cabling", [virtual_ports.behind_bridge, virtual_ports.on_macvlan])
def test_frames_leave_as_they_came_and_the_ports_are_put_back(cabling):
    virtual_ports.check(cabling)


def test_a_jumbo_port_gets_the_senders_segments_and_not_its_parents_aggregates(lab):
    virtual_ports.recable(lab, virtual_ports.on_macvlan)
    lab.box.ip(*(f"link set {name} mtu 9000" for name in ("lan0-eth0", "lan0", "wan0-eth0", "wan0")))
    box = lab.shape("interplanetary", "interplanetary")
    assert box.stats("ports")["lan"]["driver"] == "net_pcap"
    virtual_ports.check_tcp(lab, box)


def test_what_the_host_sends_into_a_relay_is_not_forwarded(lab):
    lab.shape()
    wan = Tap(lab.wan)
    with pytest.raises(OSError, match="No buffer space"):
        entry = f"cwin{lab.box.link('lan0')['ifindex']}"
        lab.box.socket(socket.AF_PACKET, socket.SOCK_RAW).sendto(udp(111), (entry, 0))
    Tap(lab.lan).send([udp(222)])
    assert wan.receive(1) == [udp(222)]


def test_an_mtu_that_the_parent_or_the_owner_limits_is_respected(lab):
    virtual_ports.recable(lab, virtual_ports.on_macvlan)
    lab.box.ip("link set lan0-eth0 mtu 1508", "link set wan0 mtu 1492")
    box = lab.shape()
    assert [lab.box.link(name)["mtu"] for name in ("lan0", "wan0")] == [1508, 1492]
    box.stop()
    assert [lab.box.link(name)["mtu"] for name in ("lan0", "wan0")] == [1500, 1492]
