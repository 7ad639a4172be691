"""The cases in which one core runs both directions between looping ports, as fast as it can."""

import json
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import loops
from cases import CPUS, Sample
from lab.appliance import Appliance
from lab.isp import PLANS, write_isp

ON_ONE_CORE: list[str | int] = ["--cpus", CPUS[-1], "--idle", "poll", "--http", 0]
RULES = [{"name": "calls", "protocol": "udp", "wan-port": [5060, "3478-3497"], "tin": "video"},
         {"name": "desk phone", "lan": "10.0.0.1", "set-dscp": "ef"},
         {"name": "games", "protocol": "udp", "lan-port": "1100-1199", "tin": "video"},
         {"name": "backups", "lan": "10.0.0.2", "tin": "bulk"},
         {"name": "long uploads", "bulk-after": "200mb"}]


def start_shaper(build: Path, folder: Path, loop: loops.Loop, settings: str, **keys: Any) -> Appliance:
    link = {"name": "bench", "lan": loop.lan, "wan": loop.wan, "up": settings, "down": settings, **keys}
    file = folder / "link.json"
    file.write_text(json.dumps({"version": 1, "links": [link]}))
    return Appliance("--config", file, *ON_ONE_CORE, program=build / "apps/cakewired")


def start_isp(build: Path, folder: Path, loop: loops.Loop, count: int, cap: str = "") -> Appliance:
    """With a cap, that is every subscriber's. Otherwise they have plans that this traffic does not fill."""
    plans = {name: {"up": cap, "down": cap} for name in PLANS} if cap else PLANS
    file = write_isp(folder / "isp.json", count, lan=loop.lan, wan=loop.wan, plans=plans)
    return Appliance("--config", file, *ON_ONE_CORE, program=build / "apps/cakewired")


def rates(box: Appliance, seconds: float, meanwhile: Callable[[], object] = lambda: None) -> dict[str, float]:
    """Millions of packets a second, `sent` and `received`, of both directions together."""
    def reading() -> tuple[float, dict[str, int]]:
        link = box.call("stats")["links"][0]
        return time.monotonic(), {name: link["up"][counter] + link["down"][counter]
                                  for name, counter in (("sent", "packets"), ("received", "received"))}
    began, before = reading()
    meanwhile()
    time.sleep(max(began + seconds - time.monotonic(), 0))
    ended, after = reading()
    return {name: (after[name] - before[name]) / (ended - began) / 1e6 for name in after}


def sent_mpps(box: Appliance, seconds: int) -> float:
    time.sleep(0.5)
    return rates(box, seconds)["sent"]


def overloaded_mpps(box: Appliance, seconds: int) -> float:
    # Long enough for BLUE to find its level.
    time.sleep(2)
    measured = rates(box, seconds)
    if measured["sent"] > 0.95 * measured["received"]:
        raise RuntimeError(f"this machine is too slow to overload the shaper: {measured} Mpps")
    return measured["received"]


def watched_and_not(box: Appliance, seconds: int) -> tuple[float, float]:
    """Asks what an open dashboard does, and scrapes ten times a second. Short turns cancel the machine's noise."""
    def watch(tenth: int) -> None:
        box.fetch("metrics")
        if tenth % 10 == 0:
            box.call("overview")
    turns = [(rates(box, 0.1, lambda: watch(tenth))["sent"], rates(box, 0.1)["sent"]) for tenth in range(seconds * 10)]
    return statistics.mean(watched for watched, _ in turns), statistics.mean(unwatched for _, unwatched in turns)


def nat_mappings() -> list[str]:
    """As conntrack lists them: one for each flow of loops.smallest_frames(), from 16 hosts behind the router."""
    def mapping(flow: int) -> str:
        server, port = f"198.19.128.{flow // 4}", 1024 + flow
        return (f"udp 17 170 src=10.0.0.{1 + flow % 16} dst={server} sport={port} dport=5001 "
                f"src={server} dst=198.19.0.{flow % 16} sport=5001 dport={port} [ASSURED] mark=0 use=1")
    return [mapping(flow) for flow in range(loops.FLOWS)]


def plain(build: Path, seconds: int) -> Iterator[Sample]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        loop = loops.smallest_frames(folder)
        with start_shaper(build, folder, loop, "bandwidth 100gbit ethernet") as box:
            yield ("watched", *watched_and_not(box, seconds))
            sent = sent_mpps(box, seconds)
        peer = loops.testpmd_mpps(loop, seconds)
        yield "line-rate", sent, peer
        yield "added", 1e3 / sent, 1e3 / peer
        with start_shaper(build, folder, loop, "bandwidth 100gbit ethernet ingress") as box:
            yield "ingress", sent_mpps(box, seconds), peer
        with start_shaper(build, folder, loop, "bandwidth 1gbit ethernet") as box:
            yield "overload", overloaded_mpps(box, seconds), peer
        with start_shaper(build, folder, loop, "bandwidth 100gbit ethernet diffserv4 nat", rules=RULES) as box:
            box.call("nat-feed", lines=nat_mappings())
            yield "rules", sent_mpps(box, seconds), peer

        loop = loops.imix_in_pppoe(folder)
        with start_shaper(build, folder, loop, "bandwidth 2500mbit ethernet") as box:
            received = overloaded_mpps(box, seconds)
        yield "imix", received, loops.testpmd_mpps(loop, seconds)


def subscribers(build: Path, seconds: int) -> Iterator[Sample]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        loop = loops.subscribers_frames(folder, 10_000)
        with start_isp(build, folder, loop, 10_000) as box:
            sent = sent_mpps(box, seconds)
        peer = loops.testpmd_mpps(loop, seconds)
        yield "subscribers", sent, peer
        with start_isp(build, folder, loop, 10_000, "16kbit") as box:
            yield "over-caps", overloaded_mpps(box, seconds), peer
        with start_isp(build, folder, loops.subscribers_frames(folder, 100_000), 100_000) as box:
            yield "scaling", sent_mpps(box, seconds), sent
