import json
import os
import subprocess
import time

import pytest
from lab.appliance import Appliance
from lab.network import Host, join
from lab.programs import CAKEWIRED, GENERATOR, PROMPT, output_of, run
from lab.stalls import StallWatch


def memif_ports(folder, role):
    return [f"net_memif{number},role={role},id={number},socket={folder}/memif,socket-abstract=no" for number in (0, 1)]


@pytest.fixture
def memif(tmp_path):
    """A cakewired on two memif ports, and the generator's command for their other ends."""
    (lan, wan), (out, back) = memif_ports(tmp_path, "server"), memif_ports(tmp_path, "client")
    with Appliance("--lan", lan, "--wan", wan, prefix=PROMPT) as box:
        yield box, [*PROMPT, GENERATOR, "--from", out, "--to", back, "--seconds", "1"]


@pytest.mark.parametrize("program", [CAKEWIRED, GENERATOR], ids=["daemon", "generator"])
def test_the_hook_that_guards_memifs_rings_is_where_the_driver_finds_it(program):
    assert " T rte_intr_callback_unregister\n" in output_of(["nm", "--dynamic", program])


def test_on_memif_the_appliance_ends_cleanly_however_its_threads_are_scheduled(tmp_path):
    lan, wan = memif_ports(tmp_path, "server")
    # On one CPU, and without preemption on waking, DPDK's interrupt thread runs late.
    late_wakers = ["taskset", "--cpu-list", min(os.sched_getaffinity(0)), "chrt", "--batch", 0]
    for _ in range(10):
        with Appliance("--lan", lan, "--wan", wan, prefix=late_wakers) as box:
            pass
        assert box.process.returncode == 0


@pytest.mark.alone
def test_over_memif_it_counts_what_the_appliance_counts(memif):
    box, command = memif
    box.call("set", direction="up", settings="fifo bandwidth 10mbit ethernet limit 50")
    (trial,) = json.loads(output_of([*command, "--rate", "20mbit", "--size", "1518", "--json"]))["trials"]
    assert trial["lost"] == box.stats()["drops"] > 0 and trial["reordered"] == 0
    assert trial["latency_us"]["p50"] == pytest.approx(50 * 1538 * 8 / 10, rel=0.2)


@pytest.mark.alone
def test_the_search_finds_the_shapers_rate(memif):
    """A trial of a second can pass 10 Mbit, and 2.1 more that the queue holds. A shorter queue overflows in a stall."""
    box, command = memif
    box.call("set", direction="up", settings="fifo bandwidth 10mbit ethernet limit 700")
    with StallWatch() as watch:
        done = run([*command, "--rate", "16mbit", "--size", "imix", "--rfc2544"])
    most_lost = max((watch.seconds_lost(began, began + 1) for began, _ in watch.stalls), default=0)
    assert "offering 16mbit" in done.stderr
    assert 11.1 - 10 * most_lost < float(done.stdout.split("without loss: ")[1].split()[0]) < 13.1


@pytest.mark.root
def test_over_veth_nothing_is_lost_or_reordered(lab):
    lab.box.ip("link del lan0", "link del wan0")
    tester = Host(lab)
    join(tester, "out", lab.box, "lan0")
    join(tester, "back", lab.box, "wan0")
    lab.shape("bandwidth 100mbit")
    result = tester.run([*PROMPT, GENERATOR, "--from", "out", "--to", "back", "--rate", "2mbit", "--seconds", "1",
                         "--json"])
    (trial,) = json.loads(result)["trials"]
    assert trial["received"] == trial["sent"] > 500 and trial["reordered"] == 0


def test_it_says_so_when_nothing_comes_back():
    done = run([GENERATOR, "--from", "net_pcap0,tx_pcap=/dev/null", "--to", "net_pcap1,tx_pcap=/dev/null"])
    assert done.returncode == 1 and "no frame came back" in done.stderr


def trial_of(command, *options):
    (trial,) = json.loads(output_of([*command, *options, "--json"]))["trials"]
    return trial


@pytest.mark.alone
def test_both_ways_each_direction_is_counted_and_has_its_received_rate(memif):
    box, command = memif
    box.call("set", direction="up", settings="fifo bandwidth 2mbit ethernet limit 500")
    box.call("set", direction="down", settings="fifo bandwidth 4mbit ethernet limit 500")
    with StallWatch() as watch:
        up = trial_of(command, "--both-ways", "--rate", "6mbit", "--size", "1518")
    stalled = watch.seconds_lost(0, time.time())
    for trial, mbit in ((up, 2), (up["reverse"], 4)):
        assert trial["received"] == trial["sent"] > 100
        assert mbit * (0.95 - stalled) < trial["received_bps"] / 1e6 < mbit * (1.05 + stalled)


@pytest.mark.parametrize("family, address", [([], "100.64.0.{}"), (["--ipv6"], "2001:db8:0:{}::/64")], ids=["4", "6"])
def test_each_subscriber_gets_its_frames_both_ways(tmp_path, family, address):
    (lan, wan), (out, back) = memif_ports(tmp_path, "server"), memif_ports(tmp_path, "client")
    subscribers = [{"name": f"home {number}", "addresses": [address.format(number + (not family))],
                    "up": "50mbit", "down": "50mbit"} for number in range(8)]
    link = {"name": "isp", "lan": lan, "wan": wan, "up": "bandwidth 1gbit", "down": "bandwidth 1gbit"}
    (tmp_path / "isp.json").write_text(json.dumps({"version": 1, "links": [link | {"subscribers": subscribers}]}))
    with Appliance("--config", tmp_path / "isp.json") as box:
        trial = trial_of([GENERATOR, "--from", out, "--to", back, "--seconds", "1", "--rate", "200kbit"], *family,
                         "--both-ways", "--subscribers", "8", "--flows", "8", "--vlan", "10-13", "--dscp", "cs0,ef")
        listed = box.call("subscribers")["subscribers"]
    for direction, counted in (("up", trial), ("down", trial["reverse"])):
        sent = [subscriber[direction]["packets"] for subscriber in listed]
        assert len(sent) == 8 and min(sent) >= counted["received"] // 8 > 0


@pytest.mark.parametrize("options, cause", [
    ("--ipv6 --size 64", "at least 84"), ("--dscp eff", "ef"), ("--vlan 9-3", "--vlan"), ("--vlan 4095", "--vlan"),
    ("--subscribers 10 --flows 5", "one for each subscriber"), ("--subscribers 2 --vlan 1-3", "no more VLANs"),
    ("--subscribers 3 --first-subscriber 255.255.255.254", "not 3 prefixes"), ("--loss-tolerance 1", "--rfc2544"),
    ("--subscribers 2 --first-subscriber ::/0", "not 2 prefixes"), ("--rfc2544 --loss-tolerance nan", "percentage")])
def test_options_that_cannot_be_met_are_refused_with_their_cause(options, cause):
    done = run([GENERATOR, "--from", "net_null0", "--to", "net_null1", *options.split()])
    assert done.returncode == 2 and cause in done.stderr


@pytest.fixture
def across_bridge(lab):
    """The generator's command, with a kernel bridge between its ports."""
    lab.box.ip("link del lan0", "link del wan0")
    tester = Host(lab)
    join(tester, "out", lab.box, "lan0")
    join(tester, "back", lab.box, "wan0")
    lab.box.ip("link add between type bridge", "link set between up",
               *(f"link set {port} master between up" for port in ("lan0", "wan0")))
    return [*tester.prefix, GENERATOR, "--from", "out", "--to", "back", "--rate", "1mbit"]


@pytest.mark.root
def test_a_frame_over_an_mtu_is_named(lab, across_bridge):
    done = run([*across_bridge, "--size", "1600"])
    assert done.returncode == 1 and "1600 bytes is over the MTU of out, which is 1516" in done.stderr
    lab.box.ip("link set wan0 mtu 1400")
    done = run([*across_bridge, "--size", "imix"])
    assert done.returncode == 1 and "none of 1518 bytes, so that is over the MTU" in done.stderr


@pytest.mark.root
@pytest.mark.parametrize("mishap, words", [("link set wan0 down", "back has no link: its peer has gone"),
                                           ("link del lan0", "out has no link: its peer has gone"),
                                           ("link set wan0 nomaster", "the device between has gone")])
def test_a_peer_that_goes_during_a_trial_is_named(lab, across_bridge, mishap, words):
    with subprocess.Popen([*map(str, across_bridge), "--seconds", "4"], stderr=subprocess.PIPE, text=True) as generator:
        assert any("offering" in line for line in generator.stderr)
        lab.box.ip(mishap)
        assert words in generator.stderr.read()
    assert generator.returncode == 1
