"""Measures cakewired beside its peers, in turns within one run, and prints each ratio with its spread."""

import argparse
import json
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lab.appliance import Appliance
from lab.frames import udp, write_pcap
from lab.load import Pinger, percentile
from lab.network import Lab
from lab.plots import figure, save
from lab.programs import BUILD, PROMPT, output_of, run, start, wait_for

CPUS = sorted(os.sched_getaffinity(0))
Sample = tuple[str, float, float]  # the case, our figure and the peer's


@dataclass(frozen=True)
class Case:
    title: str
    unit: str
    must: float
    aim: float

    def score(self, ours: float, peer: float) -> float:
        return {"ns": peer / ours, "% CPU": ours, "ms": ours - peer}.get(self.unit, ours / (peer or 1))


CASES = {
    "line-rate": Case("100gbit, sent, over testpmd", "Mpps", 0.5, 0.7),
    "overload": Case("1gbit, received, over testpmd", "Mpps", 0.35, 0.5),
    "watched": Case("watched, over unwatched", "Mpps of ours", 0.95, 0.99),
    "sched-1024-0": Case("times rte_sched: 1,024 flows", "ns", 2.5, 4),
    "sched-1024-1024": Case("  with a backlog", "ns", 2.5, 4),
    "sched-16384-0": Case("times rte_sched: 16,384 flows", "ns", 3, 5),
    "sched-16384-1024": Case("  with a backlog", "ns", 3, 5),
    "idle-cpu": Case("idle on veth, % of a core", "% CPU", 5, 1),
    "idle-delay": Case("idle on veth, ms over a bridge", "ms", 1, 0.2),
    "neighbour": Case("beside a flood, ms added at p99", "ms", 3, 1),
}


def looping_ports(folder: Path) -> list[str]:
    """4,096 smallest frames from 1,024 flows, in random order."""
    frames = [udp(46, port=1024 + flow, source=flow % 16, destination=flow // 4) for flow in range(1024)] * 4
    random.Random(1).shuffle(frames)
    capture = write_pcap(folder / "loop.pcap", frames)
    return [f"net_pcap{number},rx_pcap={capture},infinite_rx=1" for number in range(2)]


def testpmd_mpps(ports: list[str], seconds: int) -> float:
    command = ["dpdk-testpmd", f"--lcores=0@{CPUS[0]},1@{CPUS[-1]}", "--no-huge", "-m", "512", "--no-pci",
               "--no-shconf", *(f"--vdev={port}" for port in ports), "--", "--forward-mode=io", "--no-flush-rx",
               "--total-num-mbufs=16384", "--stats-period=1"]
    rates: list[int] = []
    with start(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        for line in process.stdout or []:
            rates += map(int, re.findall(r"Tx-pps:\s+(\d+)", line))
            if len(rates) == 2 * (2 + seconds):
                process.kill()
                return sum(rates[4:]) / seconds / 1e6
    raise RuntimeError(f"testpmd ended early: {' '.join(command)}")


def start_shaper(build: Path, ports: list[str], rate: str) -> Appliance:
    settings = f"bandwidth {rate} ethernet"
    return Appliance("--lan", ports[0], "--wan", ports[1], "--up", settings, "--down", settings,
                     "--cpus", CPUS[-1], "--idle", "poll", "--http", 0, program=build / "apps/cakewired")


def mpps(box: Appliance, counter: str, seconds: float, pages: Sequence[str] = ()) -> float:
    def reading() -> tuple[float, int]:
        link = box.call("stats")["links"][0]
        return time.monotonic(), link["up"][counter] + link["down"][counter]
    began, before = reading()
    for page in pages:
        box.fetch(page)
    time.sleep(max(began + seconds - time.monotonic(), 0))
    ended, after = reading()
    return (after - before) / (ended - began) / 1e6


def watched_and_not(box: Appliance, seconds: int) -> tuple[float, float]:
    """Asks what an open dashboard does, and scrapes ten times a second. Short turns cancel the machine's noise."""
    turns = [(mpps(box, "packets", 0.1, ["metrics"] if tenth % 10 else ["metrics", "state.json"]),
              mpps(box, "packets", 0.1)) for tenth in range(seconds * 10)]
    return statistics.mean(watched for watched, _ in turns), statistics.mean(unwatched for _, unwatched in turns)


def forwarding(build: Path, seconds: int) -> Iterator[Sample]:
    with tempfile.TemporaryDirectory() as folder:
        ports = looping_ports(Path(folder))
        with start_shaper(build, ports, "100gbit") as box:
            yield ("watched", *watched_and_not(box, seconds))
            sent = mpps(box, "packets", seconds)
        peer = testpmd_mpps(ports, seconds)
        yield "line-rate", sent, peer
        with start_shaper(build, ports, "1gbit") as box:
            # Long enough for BLUE to find its level.
            time.sleep(2)
            yield "overload", mpps(box, "received", seconds), peer


def scheduling(build: Path, _: int) -> Iterator[Sample]:
    for row in json.loads(output_of(["taskset", "-c", CPUS[-1], build / "bench/bench-versus"])):
        yield f"sched-{row['flows']}-{row['backlog']}", row["ours"]["ns"], row["rte_sched"]["ns"]


def can_make_labs(cases: str) -> bool:
    has_root = run(["unshare", "--net", "true"]).returncode == 0
    if not has_root:
        print(f"leaving out {cases}, for lack of root", file=sys.stderr)
    return has_root


def round_trip_ms(lab: Lab, seconds: int) -> float:
    wait_for(lab.reaches_wan)
    return statistics.median(time for _, time in Pinger(lab.lan, seconds).samples())


def bridged_round_trip_ms(seconds: int) -> float:
    with Lab() as lab:
        lab.box.run([BUILD / "apps/cakewire", "bypass", "on", "--lan", "lan0", "--wan", "wan0"])
        return round_trip_ms(lab, seconds)


def start_in_lab(build: Path, lab: Lab, *arguments: str | Path | int) -> Appliance:
    return lab.enter_context(Appliance(*arguments, prefix=[*lab.box.prefix, *PROMPT], program=build / "apps/cakewired"))


def idling(build: Path, seconds: int) -> Iterator[Sample]:
    if not can_make_labs("the idle cases"):
        return
    bridged = bridged_round_trip_ms(seconds)
    with Lab() as lab:
        rate = "bandwidth 100mbit"
        box = start_in_lab(build, lab, "--lan", "lan0", "--wan", "wan0", "--up", rate, "--down", rate)
        yield "idle-delay", round_trip_ms(lab, seconds), bridged
        before = box.cpu_seconds()
        time.sleep(seconds)
        yield "idle-cpu", (box.cpu_seconds() - before) / seconds * 100, 0


def neighbouring(build: Path, seconds: int) -> Iterator[Sample]:
    """Pings across one link, while another on the same core is flooded, watched, and has its tins changed."""
    if not can_make_labs("the neighbour's case"):
        return
    bridged = bridged_round_trip_ms(seconds)
    with tempfile.TemporaryDirectory() as folder, Lab() as lab:
        flooded = {"name": "flooded", "lan": looping_ports(Path(folder))[0], "wan": "net_null0,no-rx=1",
                   "up": "bandwidth 50mbit interplanetary memlimit 512mb"}
        quiet = {"name": "quiet", "lan": "lan0", "wan": "wan0", "up": "bandwidth 100mbit", "down": "bandwidth 100mbit"}
        file = Path(folder) / "config.json"
        file.write_text(json.dumps({"version": 1, "links": [flooded, quiet]}))
        box = start_in_lab(build, lab, "--config", file, "--cpus", CPUS[-1])
        wait_for(lambda: box.stats()["drop_reasons"]["memory_limit"] and lab.reaches_wan(), 60)
        pinger, began = Pinger(lab.lan, 5 * seconds, interval=0.005), time.monotonic()
        for second in range(5 * seconds):
            box.call("set", link="flooded", direction="up", settings="diffserv3" if second % 2 else "diffserv4")
            box.call("overview")
            time.sleep(max(began + second + 1 - time.monotonic(), 0))
        yield "neighbour", percentile([delay for _, delay in pinger.samples()], 99), bridged


GROUPS = {"forwarding": forwarding, "scheduling": scheduling, "idling": idling, "neighbouring": neighbouring}


def summarise(name: str, samples: list[tuple[float, float]]) -> dict[str, Any]:
    case = CASES[name]
    scores = [case.score(*sample) for sample in samples]
    ours, peer = (statistics.median(column) for column in zip(*samples))
    return {"case": name, **vars(case), "median": statistics.median(scores), "min": min(scores), "max": max(scores),
            "ours": ours, "peer": peer}


def print_table(rows: list[dict[str, Any]]) -> None:
    print(f"{'':32}{'median':>8}{'spread':>14}{'must':>6}{'aim':>5}{'ours':>9}{'peer':>9}")
    for row in rows:
        print(f"{row['title']:32}{row['median']:8.2f}{row['min']:8.2f}-{row['max']:<5.2f}{row['must']:6}{row['aim']:5}"
              f"{row['ours']:9.2f}{row['peer']:9.2f} {row['unit']}")


def compare_builds(name: str, ours: list[float], baseline: list[float]) -> dict[str, Any]:
    """The two builds' own figures in each round, with no peer between them."""
    ratios = [own / (other or 1) for own, other in zip(ours, baseline)]
    return {"case": name, "unit": CASES[name].unit, "ours": statistics.median(ours),
            "baseline": statistics.median(baseline), "median": statistics.median(ratios), "min": min(ratios),
            "max": max(ratios)}


def print_comparison(rows: list[dict[str, Any]]) -> None:
    print(f"{'':20}{'ours':>9}{'baseline':>10}{'ratio':>8}{'spread':>14}")
    for row in rows:
        print(f"{row['case']:20}{row['ours']:9.2f}{row['baseline']:10.2f}{row['median']:8.2f}"
              f"{row['min']:8.2f}-{row['max']:<5.2f} {row['unit']}")


def plot(rows: list[dict[str, Any]], path: Path) -> None:
    picture, panels = figure(2)
    for panel, unit, peer, label in ((panels[0], "Mpps", "testpmd", "Mpps on one core (more is better)"),
                                     (panels[1], "ns", "rte_sched", "ns to enqueue and dequeue (less is better)")):
        chosen = [row for row in rows if row["unit"] == unit]
        for offset, key, name in ((-0.2, "ours", "cakewire"), (0.2, "peer", peer)):
            places = [index + offset for index in range(len(chosen))]
            bars = panel.barh(places, [row[key] for row in chosen], 0.4, label=name)
            panel.bar_label(bars, fmt="%.0f", padding=2)
        panel.set_yticks(range(len(chosen)), [re.sub(r", over.*|times.*: ", "", row["title"]) for row in chosen])
        panel.set(xlabel=label, ylim=(len(chosen) - 0.4, -1.1))
        panel.legend(ncol=2, loc="upper right")
    save(picture, path)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--only", choices=GROUPS, help="run one group of cases")
    parser.add_argument("--rounds", type=int, default=5, help="how often to measure each (5)")
    parser.add_argument("--seconds", type=int, default=2, help="the length of one measurement (2)")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw the figures")
    parser.add_argument("--baseline", type=Path, metavar="BUILD", help="compare with this build, not with the peers")
    options = parser.parse_args()
    if options.baseline and options.plot:
        parser.error("--plot draws the peers' figures; leave it out, or --baseline")
    builds = [BUILD, options.baseline.resolve()] if options.baseline else [BUILD]
    samples: list[dict[str, list[tuple[float, float]]]] = [defaultdict(list) for _ in builds]
    for number in range(options.rounds):
        print(f"round {number + 1} of {options.rounds}", file=sys.stderr)
        for group in [options.only] if options.only else GROUPS:
            # The builds take turns at going first.
            for build, own in list(zip(builds, samples))[::-1 if number % 2 else 1]:
                for name, ours, peer in GROUPS[group](build, options.seconds):
                    own[name].append((ours, peer))
    names = [name for name in CASES if name in samples[0]]
    if options.baseline:
        rows = [compare_builds(name, *([value for value, _ in own[name]] for own in samples)) for name in names]
    else:
        rows = [summarise(name, samples[0][name]) for name in names]
    if options.plot:
        plot(rows, options.plot)
    if options.json:
        print(json.dumps(rows, indent=2))
    elif options.baseline:
        print_comparison(rows)
    else:
        print_table(rows)


if __name__ == "__main__":
    main()
