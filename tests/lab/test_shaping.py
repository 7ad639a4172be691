"""Real TCP through the real cakewired. The references are Linux 6.12's sch_cake on the same lines."""

import itertools
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from lab.load import load_line
from lab.network import ADSL, ADSL_DOWN, ADSL_UP, WAN_ADDRESS, Lab
from lab.programs import ROOT, start, wait_for
from lab.stalls import StallWatch

pytestmark = pytest.mark.root


@pytest.mark.paced
def test_a_loaded_adsl_line_matches_linux():
    """The simulator cannot stand in for this, since its uploads get less here than Linux's TCP does."""
    with StallWatch(shortest_ms=2) as watch, Lab(ADSL) as lab:
        lab.shape(ADSL_UP, ADSL_DOWN)
        raw = load_line(lab, 35)
    print(f"down {raw.down_mbit:.2f}, up {raw.up_mbit:.2f} Mbit/s, added {raw.delay_ms():.1f} ms at p95")
    ours = raw.less_stalls(watch)
    assert ours.down_mbit >= 0.93 * 11.06 and ours.up_mbit >= 0.93 * 0.41
    assert ours.delay_ms() <= 40 + 10


def test_a_backlog_stands_through_100_changes(lab):
    box = lab.shape("bandwidth 1mbit interplanetary")
    wait_for(lab.reaches_wan)
    box.call("set", direction="up", settings="bandwidth 50kbit")
    receiver = lab.wan.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind((WAN_ADDRESS, 9000))
    senders = [lab.lan.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(8)]
    for sender, dscp in zip(senders, (0, 1, 8, 18, 26, 34, 46, 48)):
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
    for number in range(3000):
        senders[number % 8].sendto(number.to_bytes(200, "big"), (WAN_ADDRESS, 9000))
        if number % 500 == 0:
            wait_for(lambda: box.stats()["received"] >= number)
    choices = zip(range(100), *map(itertools.cycle, (
        ["besteffort", "diffserv8", "diffserv3", "precedence", "diffserv4"], ["flowblind", "flows", "hosts"],
        ["raw", "pppoe-llcsnap", "docsis", "pppoe-ptm"], [8, 1024, 64, 16384, 16, 256, 4096])))
    for step, tins, flows, framing, queues in choices:
        box.call("set", direction="up", settings=f"{tins} {flows} {framing} queues {queues} bandwidth {50 + step}kbit")
    assert box.stats()["qlen"] > 1000
    box.call("set", direction="up", settings="bandwidth 20mbit")
    receiver.settimeout(10)
    numbers = [int.from_bytes(receiver.recv(200), "big") for _ in range(3000)]
    for flow in range(8):
        assert [number for number in numbers if number % 8 == flow] == list(range(flow, 3000, 8))


def test_two_labs_run_at_once():
    with Lab(ADSL) as one, Lab(ADSL) as other:
        one.shape()
        assert wait_for(one.reaches_wan) and not other.reaches_wan()
        other.shape()
        assert wait_for(other.reaches_wan)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_lab_leaves_no_process_and_so_no_namespace(how, tmp_path):
    script = ("import signal, time; from lab.network import *\n"
              "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
              "with Lab(ADSL) as lab: lab.shape(); print(flush=True); time.sleep(60)")
    with start(["env", f"TMPDIR={tmp_path}", sys.executable, "-c", script], cwd=ROOT / "tests",
               stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        process.send_signal(how)
    assert len(children) == 6
    wait_for(lambda: not any(Path(f"/proc/{child}/ns/net").exists() for child in children))
