"""The appliance as a piece of wire: transparent, and hard to take down."""

import itertools
import json
import os
import random
import re
import shlex
import signal
import socket
import time
from pathlib import Path

import pytest
from lab.appliance import Appliance
from lab.frames import MACS, ethernet, ipv4, pppoe, tcp, udp, udp_packet
from lab.load import Transfer
from lab.network import LAN_ADDRESS, WAN_ADDRESS, Lab
from lab.programs import CAKEWIRE, CAKEWIRED, ROOT, run, wait_for
from lab.stalls import StallWatch
from lab.tap import Tap

pytestmark = pytest.mark.root


def odd_frames():
    noise = random.Random(1).randbytes
    to = bytes.fromhex
    return [
        to("0180c2000000") + MACS[6:] + b"\0\x26\x42\x42\3" + noise(43),
        to("0180c2000002") + ethernet(0x8809, noise(110))[6:],
        to("0180c200000e") + ethernet(0x88CC, noise(46))[6:], b"\xff" * 6 + ethernet(0x8863, noise(46))[6:],
        pppoe(0xC021, noise(8)), pppoe(0x21, udp_packet(1400), [0x88A8, 0x8100]),
        ethernet(0x0800, udp_packet(99), [0x9100]),
        ethernet(0x8847, b"\0\1\1\x40" + udp_packet(500)), ethernet(0x0800, udp_packet(1500), [0x8100]),
        ethernet(0x0800, ipv4(17, noise(1480), fragment=0x2000)), ethernet(0x0800, ipv4(17, noise(99), fragment=185)),
        tcp() + noise(20),
        *(ethernet(kind, noise(size)) for kind in (0x0800, 0x86DD, 0x88B5) for size in (0, 1, 45, 1500))]


@pytest.mark.parametrize("mtu, driver", [(1500, "net_af_xdp"), (9000, "net_pcap")])
def test_odd_frames_cross_byte_for_byte_both_ways(mtu, driver):
    with Lab(mtu=mtu) as lab:
        box = lab.shape("bandwidth 100mbit interplanetary", "bandwidth 100mbit interplanetary")
        assert box.stats("ports")["lan"]["driver"] == driver
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        for sender, receiver in ((lan, wan), (wan, lan)):
            sender.send(odd_frames())
            assert sorted(receiver.receive(len(odd_frames()))) == sorted(odd_frames())
        assert box.stats()["received"] == len(odd_frames())


def test_zero_copy_that_a_driver_lacks_is_named_and_frames_still_cross(lab):
    box = lab.shape("", "", "--zero-copy")
    assert "lan0 has no zero copy on queue 0, so it copies" in box.log()
    assert box.stats("ports")["lan"]["driver"] == "net_af_xdp"
    assert wait_for(lab.reaches_wan)


@pytest.mark.parametrize("cpus, options, lcores", [(2, [], 2), (1, [], 1), (2, ["--idle", "poll"], 1)])
def test_each_direction_gets_an_lcore_where_that_costs_nothing(lab, cpus, options, lcores):
    allowed = sorted(os.sched_getaffinity(0))[:cpus]
    prefix = [*lab.box.prefix, "taskset", "--cpu-list", ",".join(map(str, allowed))]
    with Appliance("--lan", "lan0", "--wan", "wan0", *options, prefix=prefix) as box:
        assert len(box.call("stats")["lcores"]) == min(lcores, len(allowed))
        assert wait_for(lab.reaches_wan)


@pytest.mark.parametrize("mtu", [1516, 9000])
def test_long_frames_cross_where_the_mtu_allows_and_are_counted_where_not(mtu):
    frames = [pppoe(0x21, udp_packet(1500)), pppoe(0x21, udp_packet(1500), [0x88A8, 0x8100]), udp(mtu)]
    with Lab(mtu=mtu) as lab:
        box = lab.shape("flowblind interplanetary")
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        lan.send(frames)
        assert wan.receive(3) == frames
        lab.box.ip("link set wan0 mtu 1499")
        time.sleep(0.5)
        lan.send([*frames, udp(100)])
        assert wan.receive(1) == [udp(100)]
        assert box.stats()["drop_reasons"]["too_long"] == 3
        time.sleep(0.5)
        assert box.log().count("too long for wan0") == 1


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_it_sets_what_it_needs_and_restores_it(lab, how):
    lab.box.run("ethtool -K lan0 gro on")
    lab.box.ip("link set lan0 alias kitchen", "link set wan0 down")
    before = lab.state_of_ports()
    box = lab.shape()
    promiscuity, features = lab.box.link("lan0")["promiscuity"], lab.box.run("ethtool -k lan0")
    assert promiscuity > 0 and "generic-receive-offload: off" in features and "rx-vlan-offload: off" in features
    assert wait_for(lab.reaches_wan)
    if how == signal.SIGKILL:
        box.stop(how)
        box.start()
        assert box.stats("ports")["lan"]["driver"] == "net_af_xdp" and wait_for(lab.reaches_wan)
    box.stop()
    assert lab.state_of_ports() == before


@pytest.mark.paced
def test_after_sigkill_it_forwards_again_within_2_s(lab):
    box = lab.shape()
    box.stop(signal.SIGKILL)
    killed = time.monotonic()
    box.start()
    wait_for(lab.reaches_wan)
    assert time.monotonic() - killed < 2


def test_it_reads_every_queue(lab):
    lab.box.ip("link del lan0")
    lab.lan.ip(f"link add eth0 numtxqueues 4 numrxqueues 4 type veth peer name lan0 numtxqueues 4 numrxqueues 4 "
               f"netns {lab.box.pid}", "link set eth0 up")
    lab.shape()
    lan, wan = Tap(lab.lan), Tap(lab.wan)
    lan.send(udp(100, port) for port in range(64))
    assert len(set(wan.receive(64))) == 64


@pytest.mark.parametrize("mtu", [1500, 9000])
def test_the_hosts_own_packets_are_not_forwarded(mtu):
    with Lab(mtu=mtu) as lab:
        box = lab.shape()
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        lab.box.socket(socket.AF_PACKET, socket.SOCK_RAW).sendto(udp(111), ("lan0", 0))
        assert lan.receive(1) == [udp(111)]
        lan.send([udp(222)])
        assert wan.receive(1) == [udp(222)] and box.stats()["received"] == 1


def test_a_busy_interface_is_refused_with_advice(lab, tmp_path):
    def refusal():
        done = run([*lab.box.prefix, CAKEWIRED, "--lan", "lan0", "--wan", "wan0", "--socket", tmp_path / "s"])
        assert done.returncode == 1
        return done.stderr
    lab.box.ip("link add br0 type bridge", "link set wan0 master br0")
    assert "ip link set wan0 nomaster" in refusal()
    lab.box.ip("link del br0")
    lab.shape()
    assert "another cakewired" in refusal()
    assert wait_for(lab.reaches_wan)


def test_without_a_relay_unfinished_checksums_get_the_ethtool_command(lab):
    without_bpf = [*lab.box.prefix, "setpriv", "--bounding-set=-bpf,-sys_admin"]
    box = lab.enter_context(Appliance("--lan", "lan0", "--wan", "wan0", prefix=without_bpf))
    wait_for(lab.reaches_wan)
    lab.lan.run("ethtool -K eth0 tx on")
    lab.lan.start(["timeout", "5", "bash", "-c", f"</dev/tcp/{WAN_ADDRESS}/9"])
    wait_for(lambda: re.search(r"on lan0 with unfinished checksums.*ethtool -K \w+ tx off", box.log()))


def test_an_aggregate_is_split_to_fit_the_other_port():
    with Lab(mtu=9000) as lab:
        lab.box.ip("link set wan0 mtu 1500")
        lab.shape("no-split-gso")
        transfer = Transfer(lab.lan, LAN_ADDRESS, 5201)
        wan = Tap(lab.wan)
        transfer.start(lab.wan, 1, 1)
        assert transfer.mbit_each_second()[0] > 0
        assert max(map(len, wan.receive(200))) == 1514


@pytest.mark.paced
@pytest.mark.parametrize("mtu", [1500, 9000])
def test_a_backlog_blocked_for_5_s_drains_by_itself_with_no_burst(mtu):
    with Lab(mtu=mtu) as lab:
        box = lab.shape("bandwidth 1mbit overhead 0 interplanetary")
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        lan.send(udp(1250, number=n) for n in range(200))
        wait_for(lambda: box.stats()["received"] == 200)
        lab.wan.ip("link set eth0 down")
        time.sleep(5)
        waiting = box.stats()["qlen"]
        freed = time.time()
        wan.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # or the next read would report the outage
        lab.wan.ip("link set eth0 up")
        while wan.receive(1) != [udp(1250, number=199)]:
            pass
        after = [at for at in wan.times if at > freed]
        assert 150 < waiting <= len(after)
        assert min(later - earlier for earlier, later in zip(after, after[3:])) > 0.010


def test_a_lost_carrier_is_passed_on_and_a_flap_is_survived(lab):
    lab.shape()
    for far, near in ((lab.wan, lab.lan), (lab.lan, lab.wan)) * 2:
        wait_for(lab.reaches_wan)
        time.sleep(0.3)
        far.ip("link set eth0 down")
        wait_for(lambda: "NO-CARRIER" in near.link("eth0")["flags"])
        far.ip("link set eth0 up")
    assert wait_for(lab.reaches_wan)


@pytest.mark.parametrize("mtu, driver", [(1500, "net_af_xdp"), (9000, "net_pcap")])
def test_an_interface_vanishes_and_returns(mtu, driver):
    with Lab(mtu=mtu) as lab:
        box = lab.shape("bandwidth 100kbit interplanetary")
        for times in (1, 2, 3):
            Tap(lab.lan).send([udp(1000)] * 100)
            lab.box.ip("link del lan0")
            wait_for(lambda: box.log().count("has vanished") == times)
            lab.plug_in_lan(mtu)
            lab.wan.ip("neigh flush all")
            assert wait_for(lab.reaches_wan)
        stats = box.stats()
        assert stats["drop_reasons"]["port_gone"] > 0 and box.stats("ports")["lan"]["driver"] == driver
        assert stats["received"] == stats["packets"] + stats["drops"] + stats["qlen"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_bypass_command_takes_over_from_a_daemon_that_does_not_fail_open(lab, tmp_path, how):
    file = tmp_path / "config.json"
    file.write_text(json.dumps({"version": 1, "links": [{"lan": "lan0", "wan": "wan0"}]}))
    unit = (ROOT / "config/cakewire.service.in").read_text()
    after_stop = re.search(r"(?m)^ExecStopPost=-?(.*)$", unit)[1]
    after_stop = after_stop.replace("@bindir@", str(CAKEWIRE.parent)).replace("@configuration@", str(file))
    after_stop = after_stop.replace("/var/lib/cakewire", str(tmp_path)).replace("$CAKEWIRED_OPTIONS", "")
    with Appliance("--config", file, prefix=lab.box.prefix) as box:
        assert "busy" in run([*lab.box.prefix, *shlex.split(after_stop)]).stderr
        for _ in range(2):
            box.stop(how)
            assert not lab.reaches_wan()
            lab.box.run(shlex.split(after_stop))
            lab.box.run(shlex.split(after_stop))
            assert wait_for(lab.reaches_wan)
            box.start()
            assert wait_for(lab.reaches_wan) and box.stats()["packets"] > 0
            assert "master" not in lab.box.link("lan0")


def test_it_keeps_only_the_privileges_that_reopening_an_interface_needs(lab):
    box = lab.shape()

    def capabilities():
        return sorted(int(re.search(r"CapPrm:\s(\w+)", (task / "status").read_text())[1], 16)
                      for task in Path(f"/proc/{box.process.pid}/task").iterdir())
    net_admin, net_raw, ipc_lock, bpf = 12, 13, 14, 39
    kept = sum(1 << bit for bit in (net_admin, net_raw, ipc_lock, bpf))
    lcores = [0] * len(box.call("stats")["lcores"])
    wait_for(lambda: capabilities() == [*lcores, 0, kept])


@pytest.mark.alone
def test_lcp_echoes_overtake_a_flood(lab):
    lab.shape("bandwidth 256kbit pppoe-llcsnap besteffort memlimit 256kb")
    lan, wan = Tap(lab.lan), Tap(lab.wan)
    flood = itertools.cycle([pppoe(0x21, udp_packet(600, port, dscp=port % 2 * 48)) for port in range(2000)])
    journeys = []
    with StallWatch() as watch:
        for number in range(40):
            lan.send(itertools.islice(flood, 200))
            time.sleep(0.06)
            echo = pppoe(0xC021, bytes([9, number, 0, 8, 0, 0, 0, 0]))
            sent = time.time()
            lan.send([echo])
            while wan.receive(1) != [echo]:
                pass
            journeys.append((sent, wan.times[-1]))
    delays = [came - sent - watch.seconds_lost(sent, came) for sent, came in journeys]
    print(f"the slowest echo took {max(delays) * 1000:.1f} ms")
    assert max(delays) < 0.030


def test_a_tap_port_wakes_through_its_interrupt_descriptor(lab):
    lab.box.ip("link del lan0")
    with Appliance("--lan", "net_tap0,iface=eth0", "--wan", "wan0", prefix=lab.box.prefix):
        wan = Tap(lab.wan)
        Tap(lab.box).send([udp(100)])
        assert wan.receive(1, seconds=0.5) == [udp(100)]
