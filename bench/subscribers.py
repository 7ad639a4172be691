"""Measures what subscribers cost the whole daemon: its start, its memory, a change, a reload, and its speed."""

import argparse
import os
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lab.appliance import Appliance
from lab.frames import udp, write_pcap
from lab.isp import subscriber, write_isp

CPU = max(os.sched_getaffinity(0))


def milliseconds_of(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return (time.perf_counter() - began) * 1e3


def time_changes(box: Appliance, count: int) -> dict[str, float]:
    """The median and the worst of 50 of each kind, as the socket's client waits for them."""
    requests: dict[str, Callable[[int], dict[str, Any]]] = {
        "re-plan": lambda step: {"subscribers": [{"name": f"customer {step}", "down": f"{step + 1}mbit"}]},
        "move": lambda step: {"subscribers": [{"name": f"customer {step}", "site": "mast 199"}]},
        "add": lambda step: {"subscribers": [subscriber(count + step, step)]},
        "remove": lambda step: {"remove": {"subscribers": [f"customer {count + step}"]}},
        "change a site": lambda step: {"sites": [{"name": "mast 7", "down": f"{200 + step}mbit"}]}}
    figures: dict[str, float] = {}
    for kind, request in requests.items():
        times = [milliseconds_of(lambda: box.call("change", **request(step))) for step in range(50)]
        figures |= {f"{kind}, median ms": statistics.median(times), f"{kind}, worst ms": max(times)}
    return figures


def at_rest(folder: Path, count: int, rate: str) -> dict[str, float]:
    file = write_isp(folder / "isp.json", count, rate=rate, lan="net_null0,no-rx=1", wan="net_null1,no-rx=1")
    began = time.perf_counter()
    with Appliance("--config", file, "--cpus", CPU) as box:
        figures = {"start, s": time.perf_counter() - began}
        time.sleep(1.5)
        figures |= {"whole process, MB": box.memory_kb() * 1024 / 1e6} | time_changes(box, count)
        listings = [milliseconds_of(lambda: box.call("subscribers")) for _ in range(9)]
        figures["list the busiest, ms"] = statistics.median(listings)
        write_isp(file, count, min(count, 10_000), rate, lan="net_null0,no-rx=1", wan="net_null1,no-rx=1")
        figures["reload, s"] = milliseconds_of(lambda: box.call("reload")) / 1e3
        box.call("change", subscribers=[subscriber(count, 0)])
        figures["save, s"] = milliseconds_of(lambda: box.call("save")) / 1e3
        return figures | {"after those, MB": box.memory_kb() * 1024 / 1e6}


def under_flood(folder: Path, count: int, rate: str) -> dict[str, float]:
    """Smallest frames go up from 1,000 of the subscribers, as fast as the lcore takes them."""
    busy = random.Random(1).sample(range(count), min(count, 1000))
    capture = write_pcap(folder / "loop.pcap", [udp(46, source=number) for number in busy * 4])
    file = write_isp(folder / "isp.json", count, rate=rate, lan=f"net_pcap0,rx_pcap={capture},infinite_rx=1",
                     wan="net_null1,no-rx=1")
    with Appliance("--config", file, "--cpus", CPU, "--idle", "poll") as box:
        time.sleep(1)
        before, began = box.stats()["packets"], time.perf_counter()
        time.sleep(2)
        figures = {"flooded: sent, Mpps": (box.stats()["packets"] - before) / (time.perf_counter() - began) / 1e6}
        return figures | {f"flooded: {name}": value for name, value in time_changes(box, count).items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench subscribers", description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[1000, 10_000, 100_000], help="each at least 50")
    parser.add_argument("--rate", default="10gbit", help="of the link, which sizes its pools (10gbit)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        columns = [at_rest(Path(folder), count, options.rate) | under_flood(Path(folder), count, options.rate)
                   for count in options.counts]
    print(f"{'subscribers':<36}" + "".join(f"{count:>10,}" for count in options.counts))
    for name in columns[0]:
        print(f"{name:<36}" + "".join(f"{column[name]:>10.2f}" for column in columns))


if __name__ == "__main__":
    main()
