import json
import os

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
