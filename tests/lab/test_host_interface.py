"""--host-interface: the box as a host on its own wire."""

import json
import signal
import socket
import statistics

import pytest
from lab.appliance import Appliance
from lab.frames import ethernet, udp_packet
from lab.load import Transfer
from lab.network import BOX_ADDRESS, LAN_ADDRESS, WAN_ADDRESS, Lab
from lab.programs import CAKEWIRE, CAKEWIRED, run, wait_for
from lab.tap import Tap

pytestmark = pytest.mark.root


def await_box(*hosts):
    for host in hosts:
        host.ip("neigh flush all")
        wait_for(lambda: host.reaches(BOX_ADDRESS), what="the box to answer")
        assert "DUP" not in host.run(f"ping -c 3 -i 0.05 {BOX_ADDRESS}")


@pytest.mark.parametrize("mtu", [1500, 9000])
def test_the_box_answers_on_both_sides_while_shaping_and_failed_open(mtu):
    with Lab(mtu=mtu) as lab:
        box = lab.shape_as_host("", "", "--fail-open")
        for how in (signal.SIGKILL, signal.SIGTERM):
            await_box(lab.lan, lab.wan)
            box.stop(how)
            await_box(lab.lan, lab.wan)
            box.start()
            lab.await_shaping(box)


def test_the_box_stays_in_reach_after_a_start_whose_file_has_lost_the_key(lab, tmp_path):
    lab.shape_as_host("", "", "--fail-open").stop()
    file = tmp_path / "config.json"
    file.write_text('{"version": 1, "links": [{"lan": "lan0", "wan": "wan0", "host-interfce": "cw0"}]}')
    assert run([*lab.box.prefix, CAKEWIRED, "--config", file, "--fail-open"]).returncode == 2
    lab.box.run([CAKEWIRE, "bypass", "on", "--config", file])
    await_box(lab.lan, lab.wan)


def test_a_file_that_mixes_up_ports_and_our_own_interfaces_costs_neither_the_line_nor_the_address(lab, tmp_path):
    file = tmp_path / "config.json"
    options = ["--config", file, "--state", tmp_path / "state"]

    def write(change):
        link = {"lan": "lan0", "wan": "wan0", "host-interface": "cw0", **change}
        file.write_text(json.dumps({"version": 1, "links": [{key: name for key, name in link.items() if name}]}))
    write({})
    box = lab.enter_context(Appliance(*options, "--fail-open", "--wait", 60, prefix=lab.box.prefix))
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev cw0")
    for change in ({"lan": "cw0"}, {"wan": "cw0", "host-interface": None}, {"wan": lab.box.link("cw0")["link"]},
                   {"lan": lab.box.link("lan0")["master"]}, {"host-interface": "lo"}):
        write(change)
        assert run([*lab.box.prefix, CAKEWIRE, "check", "--here", file]).returncode != 0
        box.stop()
        assert "the ports that last ran" in run([*lab.box.prefix, CAKEWIRE, "bypass", "on", *options]).stdout
        lab.await_line()
        box.start()
        assert "file_fault" in box.verdicts() and "waiting" not in box.log()
        wait_for(lambda: lab.lan.reaches(BOX_ADDRESS))


@pytest.mark.parametrize("options", [["--fail-open"], []], ids=["fail-open", "plain"])
def test_a_start_that_is_refused_leaves_the_line_and_the_address(lab, tmp_path, options):
    lab.shape_as_host("", "", "--fail-open").stop()
    for mistake, cause in ((["--wan", "wan0", "--host-interface", "lo"], "there is an interface lo already"),
                           (["--wan", "cw0"], "cannot be a port")):
        done = run([*lab.box.prefix, CAKEWIRED, "--lan", "lan0", *mistake, *options, "--socket", tmp_path / "socket"])
        assert done.returncode == 1 and cause in done.stderr
    await_box(lab.lan, lab.wan)


@pytest.mark.parametrize("cpus", ["0", "0,1"])
def test_only_its_traffic_with_the_modem_goes_through_the_queues(lab, cpus):
    box = lab.shape_as_host("interplanetary", "interplanetary", "--cpus", cpus)
    await_box(lab.lan, lab.wan)
    for address, least, most in ((LAN_ADDRESS, 0, 5), (WAN_ADDRESS, 50, 55)):
        before = {way: box.stats(way)["received"] for way in ("up", "down")}
        assert " 50 received" in lab.box.run(f"ping -q -c 50 -i 0.005 {address}")
        assert all(least <= box.stats(way)["received"] - count <= most for way, count in before.items())


@pytest.mark.paced
def test_its_own_tcp_is_held_to_the_rates_towards_the_modem_and_not_towards_the_lan(lab):
    lab.shape_as_host("bandwidth 5mbit", "bandwidth 10mbit", "--fail-open")
    await_box(lab.lan, lab.wan)

    def mbit(server, address, port, **options):
        transfer = Transfer(server, address, port)
        transfer.start(lab.box, 1, 4, **options)
        return statistics.median(transfer.mbit_each_second())
    assert 4 < mbit(lab.wan, WAN_ADDRESS, 5201, from_client=True) < 5.1
    assert 8 < mbit(lab.wan, WAN_ADDRESS, 5202) < 10.2
    sender = lab.box.socket(socket.AF_INET, socket.SOCK_STREAM)
    listener = lab.lan.socket(socket.AF_INET, socket.SOCK_STREAM)
    listener.bind((LAN_ADDRESS, 5203))
    listener.listen()
    # At either rate, what does not fit in the send buffer would take over nine seconds.
    sender.settimeout(8)
    sender.connect((LAN_ADDRESS, 5203))
    sender.sendall(bytes(16 << 20))


def test_the_box_stays_in_reach_from_one_side_when_the_other_is_dead(lab):
    lab.shape_as_host()
    for dead, alive in ((lab.wan, lab.lan), (lab.lan, lab.wan)):
        lab.await_line()
        dead.ip("link set eth0 down")
        alive.reaches(WAN_ADDRESS if dead is lab.wan else LAN_ADDRESS)
        await_box(alive)
        dead.ip("link set eth0 up")


def test_its_tagged_frames_leave_with_their_tags(lab):
    lab.shape("", "", "--host-interface", "cw0")
    lan, wan = Tap(lab.lan), Tap(lab.wan)
    frame = ethernet(0x0800, udp_packet(1400), [0x88A8, 0x8100])
    lab.box.socket(socket.AF_PACKET, socket.SOCK_RAW).sendto(frame, ("cw0", 0))
    assert lan.receive(1) == wan.receive(1) == [frame]


def test_it_keeps_its_hardware_address_follows_a_new_one_and_returns_when_deleted(lab):
    box = lab.shape_as_host("", "", "--fail-open")
    first = lab.box.link("cw0")["address"]
    lab.box.ip("link set cw0 address 02:00:00:00:00:99")
    await_box(lab.lan, lab.wan)
    lab.box.ip("link del cw0")
    wait_for(lambda: "made again" in box.log())
    assert lab.box.link("cw0")["address"] == first
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev cw0")
    await_box(lab.lan, lab.wan)


def test_it_works_beside_a_port_that_is_not_an_interface_and_goes_with_the_daemon(lab):
    box = lab.shape_as_host(wan="net_pcap0,rx_iface_in=wan0,tx_iface=wan0")
    await_box(lab.lan)
    box.stop()
    assert "cw" not in lab.box.run("ip link")


def test_a_name_that_is_in_use_is_refused_and_the_line_still_fails_open(lab, tmp_path):
    lab.box.ip("link add br0 type bridge")
    done = run([*lab.box.prefix, CAKEWIRED, "--lan", "lan0", "--wan", "wan0", "--host-interface", "br0", "--fail-open",
                "--socket", tmp_path / "socket"])
    assert done.returncode == 1 and "there is an interface br0 already" in done.stderr
    lab.await_line()
