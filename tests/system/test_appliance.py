"""The real cakewired, on ports that need neither root nor hardware."""

import json
import os
import shutil
import signal
import socket
import statistics
import tempfile
import time
from pathlib import Path

import pytest
from lab.appliance import Appliance
from lab.frames import ethernet, numbers_by_port, read_pcap, tcp, udp, write_pcap
from lab.programs import CAKEWIRED, PROMPT, ROOT, run, wait_for
from lab.stalls import StallWatch

CPUS = sorted(os.sched_getaffinity(0))


def cpu_list(lcores):
    return ",".join(str(CPUS[index % len(CPUS)]) for index in range(lcores))


def output(tmp_path, name="out.pcap"):
    return [frame for _, frame in read_pcap(tmp_path / name)]


def balances(stats):
    return stats["received"] == stats["packets"] + stats["drops"] + stats["qlen"]


@pytest.mark.alone
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_200_packets_leave_over_995_ms(on_files, tmp_path, how):
    frames = [udp(1250, number=n) for n in range(200)]
    settings = "bandwidth 2mbit overhead 0 interplanetary"
    with StallWatch() as watch, on_files(frames, "--up", settings, prefix=PROMPT) as box:
        box.wait_until_drained(200)
        box.stop(how)
    times, sent = zip(*read_pcap(tmp_path / "out.pcap"))
    assert list(sent) == frames
    first, last = times[0] / 1e9, times[-1] / 1e9
    # The shaper gives up the time of a stall, rather than send a burst after it.
    assert 0.985 <= last - first <= 1.005 + watch.seconds_lost(first, last)
    gaps_ms = [(later - earlier) / 1e6 for earlier, later in zip(times, times[1:])]
    assert statistics.median(gaps_ms) == pytest.approx(5, rel=0.01)


def test_a_copy_runs_without_root():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)
        write_pcap(folder / "in.pcap", [udp(100)] * 10)
        nobody = "setpriv --reuid 65534 --regid 65534 --clear-groups --pdeathsig KILL".split()
        with Appliance("--config", shutil.copy(ROOT / "config/pcap.json", folder),
                       program=shutil.copy(CAKEWIRED, folder),
                       prefix=["env", "-C", folder, *(nobody if os.geteuid() == 0 else [])]) as box:
            box.wait_until_drained(10)
        assert len(output(folder)) == 10


@pytest.mark.parametrize("port, status, advice", [
    ("nosuch0", 1, "ip link"), ("0000:ff:1f.7", 1, "cakewire doctor"), ("lo", 1, "not an Ethernet"),
    ("net_pcap0,rx_pcap=/nosuch", 1, "files or interfaces"), ("net_pcap1,rx_pcap=x", 2, "used twice")])
def test_a_wrong_port_is_explained(tmp_path, port, status, advice):
    done = run([CAKEWIRED, "--lan", port, "--wan", "net_pcap1,tx_pcap=/dev/null", "--socket", tmp_path / "s"])
    assert done.returncode == status and advice in done.stderr
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize("idle", ["sleep", "poll"])
@pytest.mark.parametrize("lcores, links, queues", [(1, 1, 1), (2, 1, 1), (4, 1, 1), (6, 1, 2), (1, 2, 2), (3, 2, 1)])
def test_every_layout_keeps_order_and_loses_nothing(tmp_path, lcores, links, queues, idle):
    def port(number):
        files = [write_pcap(tmp_path / f"{number}-{queue}.in", (udp(100, queue * 8 + n % 8, n) for n in range(1500)))
                 for queue in range(queues)]
        return ",".join([f"net_pcap{number}", *(f"rx_pcap={file}" for file in files), f"tx_pcap={tmp_path}/{number}"])
    settings = "bandwidth 50mbit interplanetary"
    (tmp_path / "config").write_text(json.dumps({"version": 1, "links": [
        {"lan": port(2 * link), "wan": port(2 * link + 1), "up": settings, "down": settings}
        for link in range(links)]}))
    with Appliance("--config", tmp_path / "config", "--cpus", cpu_list(lcores), "--idle", idle) as box:
        for link in range(links):
            for direction in ("up", "down"):
                box.wait_until_drained(1500 * queues, direction, link)
    for number in range(2 * links):
        assert numbers_by_port(output(tmp_path, str(number))) == {
            flow: list(range(flow % 8, 1500, 8)) for flow in range(8 * queues)}


def test_a_full_ring_is_a_drop_with_its_reason(tmp_path):
    flood = f"net_pcap0,rx_pcap={write_pcap(tmp_path / 'in', [udp(46)] * 64)},infinite_rx=1"
    # On one CPU the RX lcore runs for a whole time slice while the TX lcore cannot.
    with Appliance("--lan", flood, "--wan", "net_pcap1,tx_pcap=/dev/null",
                   "--cpus", ",".join([str(CPUS[0])] * 3)) as box:
        wait_for(lambda: box.stats()["drop_reasons"]["ring_full"])
        assert balances(box.stats())
        assert box.stats("ports")["lan"]["pool_empty"] == 0


def test_chained_frames_and_runts_pass_whole_and_aggregates_are_split(on_files, tmp_path):
    frames = [ethernet(0x88B5, os.urandom(size)) for size in (0, 1516, 2034, 2035, 9000)] + [udp(100)[:9]]
    payload = os.urandom(14600)
    with on_files([*frames, tcp(payload)], "--up", "flowblind interplanetary") as box:
        assert box.wait_until_drained(16)["received"] == 16
    assert output(tmp_path)[:6] == frames
    assert b"".join(frame[54:] for frame in output(tmp_path)[6:]) == payload


@pytest.mark.parametrize("settings, reason", [
    ("bandwidth 5mbit lan", "aqm"), ("bandwidth 5mbit memlimit 100kb", "memory_limit"),
    ("bandwidth 5mbit ack-filter", "ack_filter"), ("fifo bandwidth 5mbit", "queue_limit"),
    ("bandwidth 5mbit no-split-gso memlimit 20kb", "memory_limit"), ("fifo bandwidth 5mbit limit 5000", "too_long")])
def test_the_pool_refills_after_every_kind_of_drop_and_change(on_files, settings, reason):
    frames = [frame for n in range(300) for frame in (udp(1000), tcp(ack=n), udp(5000))] + [tcp(bytes(9000))]
    with on_files(frames, "--up", settings, *(["--mtu", "1500"] if reason == "too_long" else [])) as box:
        wait_for(lambda: box.stats()["drop_reasons"][reason])
        for change in ("cake diffserv8 queues 64", "fifo", "cake unlimited"):
            box.call("set", direction="up", settings=change)
        assert balances(box.wait_until_drained(len(frames)))
        port = box.stats("ports")["lan"]
        assert port["pool_available"] == port["pool_size"]


@pytest.mark.parametrize("settings", ["bandwidth 10gbit rtt 300ms overhead 256", "bandwidth 1mbit memlimit 40mb"])
def test_an_overload_is_dropped_by_the_engine_and_never_empties_a_pool(tmp_path, settings):
    flood = write_pcap(tmp_path / "flood", (udp(46, n) for n in range(1024)))
    # Down's long rtt keeps its AQM from answering the stalls of a busy machine.
    with Appliance("--lan", f"net_pcap0,rx_pcap={flood},infinite_rx=1", "--up", settings,
                   "--wan", f"net_pcap1,rx_pcap={flood},infinite_rx=1", "--down", "interplanetary") as box:
        wait_for(lambda: box.stats()["received"] > 200_000)
        result = box.call("set", direction="up", settings="bandwidth 1mbit memlimit 1gb")
        assert "the buffer pool holds" in result["warnings"][0]
        before = box.stats()["drop_reasons"]["memory_limit"]
        wait_for(lambda: box.stats()["drop_reasons"]["memory_limit"] > before + 100_000)
        assert box.stats("down")["drops"] == 0 and box.stats("down")["packets"] > 100_000
        assert all(port["pool_available"] > 4000 for port in box.stats("ports").values())


def test_systemd_hears_of_readiness_and_nothing_once_an_lcore_is_stuck(tmp_path):
    # net_pcap blocks on a pipe that nobody reads.
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(10)
        with Appliance("--lan", f"net_pcap0,rx_pcap={write_pcap(tmp_path / 'in', [udp(1500)] * 500)}",
                       "--wan", f"net_pcap1,tx_pcap={tmp_path}/pipe", "--up", "bandwidth 8kbit interplanetary",
                       prefix=["env", f"NOTIFY_SOCKET={tmp_path}/notify", "WATCHDOG_USEC=400000"]) as box:
            assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            systemd.setblocking(False)
            box.call("set", direction="up", settings="unlimited")
            wait_for(lambda: "stuck" in box.log())
            with pytest.raises(BlockingIOError):
                while True:
                    systemd.recv(100)
            time.sleep(1)
            with pytest.raises(BlockingIOError):
                systemd.recv(100)
            box.stop(signal.SIGKILL)
    os.close(reader)


@pytest.mark.parametrize("limit, is_explained", [(50, True), (900, False)])
def test_a_file_that_is_read_too_fast_for_the_rate_gets_advice(on_files, limit, is_explained):
    with on_files([udp(1000)] * 1000, "--up", f"fifo bandwidth 10mbit limit {limit}") as box:
        box.wait_until_drained(1000)
        if is_explained:
            wait_for(lambda: "reads its file at full speed" in box.log())
        assert ("cakewire replay" in box.log()) == is_explained
