"""What the host can do to a running link's interfaces, and the kinds of port that it can have."""

import fcntl
import os
import signal
import struct
import subprocess
import sys
import time

import pytest
from lab.appliance import Appliance
from lab.frames import udp
from lab.network import Lab
from lab.programs import CAKEWIRE, wait_for
from lab.stalls import StallWatch
from lab.tap import Tap

pytestmark = pytest.mark.root
FAULTS = {"filter off": "tc qdisc del dev lan0 clsact", "set down": "ip link set wan0 down",
          "relay's xdp off": "ip link set cwout{lan} xdp off", "relay deleted": "ip link del cwin{wan}",
          "mtu raised": "ip link set lan0 mtu 2000 && ip link set wan0 mtu 2000"}


@pytest.mark.paced
@pytest.mark.parametrize("options", [[], ["--fail-open"]], ids=["plain", "fail-open"])
def test_traffic_is_shaped_again_within_3_s_of_each_fault(lab, options):
    lab.know_each_other()
    box = lab.shape("", "", *options)
    indexes = {side: lab.box.link(f"{side}0")["ifindex"] for side in ("lan", "wan")}
    for name, command in FAULTS.items():
        lab.await_shaping(box)
        with StallWatch() as watch:
            began = time.time()
            lab.box.run(["sh", "-c", command.format(**indexes)])
            if name == "mtu raised":
                wait_for(lambda: {port["driver"] for port in box.stats("ports").values()} == {"net_pcap"})
            lab.await_shaping(box)
            ended = time.time()
        print(f"{name}: shaped again after {ended - began:.2f} s")
        assert ended - began - watch.seconds_lost(began, ended) < 3


def test_long_frames_cross_once_the_mtu_is_raised_and_af_xdp_returns_once_it_is_lowered(lab):
    box = lab.shape()
    for mtu, driver in ((2000, "net_pcap"), (1500, "net_af_xdp")):
        for host, name in ((lab.lan, "eth0"), (lab.wan, "eth0"), (lab.box, "lan0"), (lab.box, "wan0")):
            host.ip(f"link set {name} mtu {mtu}")
        wait_for(lambda: {port["driver"] for port in box.stats("ports").values()} == {driver})
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        lan.send([udp(mtu)])
        assert wan.receive(1) == [udp(mtu)]


def test_settings_that_are_changed_behind_its_back_are_set_again_and_logged(lab):
    box = lab.shape()
    before = lab.state_of_ports()
    lab.box.run("ethtool -K lan0 rxvlan on")
    lab.box.ip("link set wan0 promisc off")
    wait_for(lambda: "rxvlan was on" in box.log() and "promiscuous mode was off" in box.log())
    assert lab.state_of_ports() == before


def test_a_port_that_is_gone_or_dead_has_a_verdict_that_names_it(lab):
    box = lab.shape()

    def gravest():
        verdict = box.stats("verdicts")[0]
        return verdict["code"] + " " + verdict["finding"]
    lab.await_line()
    lab.wan.ip("link set eth0 down")
    wait_for(lambda: gravest().startswith("no_carrier") and "wan0" in gravest())
    lab.wan.ip("link set eth0 up")
    lab.box.ip("link del lan0")
    wait_for(lambda: gravest().startswith("port_fault") and "lan0 has vanished" in gravest())
    lab.box.ip("link add br0 type bridge", "link add lan0 master br0 type veth peer name elsewhere")
    wait_for(lambda: "lan0 cannot be opened" in gravest() and "nomaster" in gravest())


@pytest.mark.parametrize("mtu", [1500, 9000])
def test_an_interface_that_returns_costs_no_descriptor_and_no_buffer(mtu):
    with Lab(mtu=mtu) as lab:
        box = lab.shape("", "", "--fail-open")

        def descriptors():
            """The fewest of several looks, since a look may catch one that is open only for a moment."""
            return min(len(os.listdir(f"/proc/{box.process.pid}/fd")) for _ in range(20) if not time.sleep(0.005))
        before = descriptors()
        for _ in range(3):
            lab.box.ip("link del lan0")
            lab.plug_in_lan(mtu)
            lab.wan.ip("neigh flush all")
            lab.await_shaping(box)
        assert descriptors() == before
        wait_for(lambda: all(port["pool_available"] == port["pool_size"] for port in box.stats("ports").values()))


def test_each_address_is_listed_once_while_others_come_and_go(lab):
    # So many take the kernel several replies, and a change between two of them ends the listing.
    lab.box.ip(*(f"address add 10.9.{number // 250}.{number % 250 + 1}/32 dev lan0" for number in range(600)))
    lab.box.start(["sh", "-c", "while :; do for act in add del; do ip address $act 10.8.0.1/32 dev wan0; done; done"])
    for _ in range(20):
        assert lab.box.run([CAKEWIRE, "doctor"]).count("its address 10.9.") == 600


def open_tap_queues(host, count):
    """Of a tap named lan0."""
    tunsetiff, tap, no_packet_info, multi_queue = 0x400454CA, 0x0002, 0x1000, 0x0100
    with host.entered():
        queues = [host.cleanup.enter_context(open("/dev/net/tun", "r+b", buffering=0)) for _ in range(count)]
    for queue in queues:
        fcntl.ioctl(queue, tunsetiff, struct.pack("16sH22x", b"lan0", tap | no_packet_info | multi_queue))
    return queues


def test_it_reads_all_of_40_queues_and_those_that_come_later(lab):
    lab.box.ip("link del lan0")
    queues = open_tap_queues(lab.box, 40)
    box = lab.shape("interplanetary")
    wan = Tap(lab.wan)
    for added in (0, 2):
        queues += open_tap_queues(lab.box, added)
        wait_for(lambda: queues[-1].write(udp(99)) and box.stats("ports")["lan"]["rx_queues"] == len(queues), 60)
        frames = {udp(100 + added, port) for port in range(len(queues))}
        for queue, frame in zip(queues, frames):
            queue.write(frame)
        while frames:
            frames -= set(wan.receive(1))


def test_xdp_on_the_port_itself_is_put_back_and_fails_open(lab):
    """A plain tap has no relay, so it is taken as a NIC is."""
    lab.box.ip("link del lan0")
    queue, = open_tap_queues(lab.box, 1)
    box = lab.shape("", "", "--fail-open")
    wan = Tap(lab.wan)
    lab.box.ip("link set lan0 xdp off")
    wait_for(lambda: "its BPF program had been taken off" in box.log())
    queue.write(udp(100))
    assert wan.receive(1) == [udp(100)] and box.stats()["received"] == 1
    box.stop(signal.SIGKILL)
    queue.write(udp(200))
    assert wan.receive(1) == [udp(200)] and "xdp" in lab.box.link("lan0")


def test_a_net_af_xdp_vdev_with_40_queues_gives_its_statistics(lab):
    lab.box.ip("link del lan0")
    open_tap_queues(lab.box, 40)
    # DPDK's driver does not free all that it has allocated.
    prefix = [*lab.box.prefix, "env", "ASAN_OPTIONS=detect_leaks=0"]
    with Appliance("--lan", "net_af_xdp0,iface=lan0,queue_count=40", "--wan", "wan0", prefix=prefix) as box:
        assert box.stats("ports")["lan"]["rx_queues"] == 40


def test_an_interfaces_frames_reach_a_port_that_reads_buffers_itself(lab, tmp_path):
    """virtio_user's peer sees only the memory that DPDK has shared with it. A second cakewired is that peer."""
    with Appliance("--lan", f"net_vhost0,iface={tmp_path}/vhost", "--wan", "wan0", prefix=lab.box.prefix) as peer:
        box = lab.shape("flowblind interplanetary", wan=f"virtio_user0,path={tmp_path}/vhost")
        wait_for(lambda: peer.stats("ports")["lan"]["carrier"] and box.stats("ports")["wan"]["carrier"])
        # These two carriers do not show that the whole line is up, and the frames are sent only once.
        lab.know_each_other()
        lab.await_line()
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        frames = [udp(1000, number=number) for number in range(20)]
        for sender, receiver in ((lan, wan), (wan, lan)):
            sender.send(frames)
            assert receiver.receive(20) == frames


def test_another_user_cannot_hold_an_interfaces_lock(lab):
    squat = ("import socket, sys, time\n"
             "held = [socket.socket(socket.AF_UNIX) for _ in sys.argv[1:]]\n"
             "[one.bind(f'\\0cakewire/interface/{name}'.ljust(108, '\\0')) for one, name in zip(held, sys.argv[1:])]\n"
             "print(flush=True); time.sleep(600)")
    names = [f"{lab.box.link(name)['ifindex']}{suffix}" for name in ("lan0", "wan0") for suffix in ("", "/1")]
    user = lab.box.start(["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=KILL",
                          sys.executable, "-c", squat, *names], stdout=subprocess.PIPE)
    assert user.stdout.readline() == "\n"
    bypass = [CAKEWIRE, "bypass", "on", "--lan", "lan0", "--wan", "wan0"]
    lab.box.run(bypass)
    lab.await_shaping(lab.shape())
    with pytest.raises(RuntimeError, match="another cakewired"):
        lab.box.run(bypass)
