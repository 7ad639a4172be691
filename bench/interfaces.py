"""The cases on kernel interfaces: veth pairs in the lab, beside a kernel bridge. They need root."""

import json
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import loops
from cases import CPUS, Sample
from lab.appliance import Appliance
from lab.load import Pinger, Transfer, idle_round_trip_ms, percentile
from lab.network import LAN_ADDRESS, WAN_ADDRESS, Lab
from lab.programs import BUILD, PROMPT, run, wait_for

WARM_UP_SECONDS = 2


def can_make_labs(cases: str) -> bool:
    has_root = run(["unshare", "--net", "true"]).returncode == 0
    if not has_root:
        print(f"leaving out {cases}, for lack of root", file=sys.stderr)
    return has_root


def bridge(lab: Lab) -> None:
    lab.box.run([BUILD / "apps/cakewire", "bypass", "on", "--lan", "lan0", "--wan", "wan0"])


def bridge_with_tbf(lab: Lab, mbit: int) -> None:
    """The bucket holds a millisecond, and the queue as much as CAKE's target."""
    bridge(lab)
    for port in ("lan0", "wan0"):
        lab.box.run(f"tc qdisc replace dev {port} root tbf rate {mbit}mbit burst {mbit * 125} latency 5ms")


def start_in_lab(build: Path, lab: Lab, *arguments: str | Path | int) -> Appliance:
    return lab.enter_context(Appliance(*arguments, prefix=[*lab.box.prefix, *PROMPT], program=build / "apps/cakewired"))


def shape(build: Path, lab: Lab, mbit: int) -> Appliance:
    rate = f"bandwidth {mbit}mbit"
    return start_in_lab(build, lab, "--lan", "lan0", "--wan", "wan0", "--up", rate, "--down", rate)


def idle_seconds() -> float:
    """Of all CPUs together. The kernel may only sample this at its ticks, so work in step with them would hide."""
    return float(Path("/proc/uptime").read_text().split()[1])


@dataclass(frozen=True)
class Load:
    mbit: float  # both directions together
    ping_ms: float
    cpu_percent: float  # of one core, for all that runs on the machine


def load_both_ways(lab: Lab, seconds: int) -> Load:
    """Four flows of TCP each way, and a ping beside them."""
    lab.await_line()
    transfers = [Transfer(lab.wan, WAN_ADDRESS, 5201), Transfer(lab.lan, LAN_ADDRESS, 5201)]
    for transfer, client in zip(transfers, (lab.lan, lab.wan)):
        transfer.start(client, 4, WARM_UP_SECONDS + seconds)
    time.sleep(WARM_UP_SECONDS)
    pinger = Pinger(lab.lan, seconds, interval=0.02)
    began, idle_before = time.monotonic(), idle_seconds()
    time.sleep(seconds)
    idle_cores = (idle_seconds() - idle_before) / (time.monotonic() - began)
    return Load(sum(statistics.mean(transfer.mbit_each_second()[WARM_UP_SECONDS:]) for transfer in transfers),
                statistics.median(ms for _, ms in pinger.samples()), ((os.cpu_count() or 1) - idle_cores) * 100)


def ours_and_tbf(build: Path, mbit: int, seconds: int) -> tuple[Load, Load]:
    with Lab() as lab:
        shape(build, lab, mbit)
        ours = load_both_ways(lab, seconds)
    with Lab() as lab:
        bridge_with_tbf(lab, mbit)
        return ours, load_both_ways(lab, seconds)


def loaded(build: Path, seconds: int) -> Iterator[Sample]:
    if not can_make_labs("the loaded interfaces"):
        return
    ours, peer = ours_and_tbf(build, 100, 2 * seconds)
    yield "veth-cpu", ours.cpu_percent, peer.cpu_percent
    ours, peer = ours_and_tbf(build, 940, 2 * seconds)
    yield "veth-rate", ours.mbit, peer.mbit
    yield "veth-ping", ours.ping_ms, peer.ping_ms
    with Lab() as lab:
        shape(build, lab, 20_000)
        yield "veth-limit", load_both_ways(lab, seconds).ping_ms, 0


def beside_a_flood_ms(build: Path, seconds: int) -> float:
    """Pings across one link, while another on the same core is flooded, watched, and has its tins changed."""
    with tempfile.TemporaryDirectory() as folder, Lab() as lab:
        flooded = {"name": "flooded", "lan": loops.smallest_frames(Path(folder)).lan, "wan": "net_null0,no-rx=1",
                   "up": "bandwidth 50mbit interplanetary memlimit 512mb"}
        quiet = {"name": "quiet", "lan": "lan0", "wan": "wan0", "up": "bandwidth 100mbit", "down": "bandwidth 100mbit"}
        file = Path(folder) / "config.json"
        file.write_text(json.dumps({"version": 1, "links": [flooded, quiet]}))
        box = start_in_lab(build, lab, "--config", file, "--cpus", CPUS[-1])
        wait_for(lambda: box.stats()["drop_reasons"]["memory_limit"] and lab.reaches_wan(), 60)
        pinger, began = Pinger(lab.lan, seconds, interval=0.005), time.monotonic()
        for second in range(seconds):
            box.call("set", link="flooded", direction="up", settings="diffserv3" if second % 2 else "diffserv4")
            box.call("overview")
            time.sleep(max(began + second + 1 - time.monotonic(), 0))
        return percentile([delay for _, delay in pinger.samples()], 99)


def idle(build: Path, seconds: int) -> Iterator[Sample]:
    if not can_make_labs("the idle interfaces"):
        return
    with Lab() as lab:
        bridge(lab)
        bridged = idle_round_trip_ms(lab, seconds)
    with Lab() as lab:
        box = shape(build, lab, 100)
        yield "idle-delay", idle_round_trip_ms(lab, seconds), bridged
        before = box.cpu_seconds()
        time.sleep(seconds)
        yield "idle-cpu", (box.cpu_seconds() - before) / seconds * 100, 0
    yield "neighbour", beside_a_flood_ms(build, 5 * seconds), bridged
