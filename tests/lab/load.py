"""Real TCP from iperf3, and round trips from ping."""

import itertools
import json
import math
import re
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .network import LAN_ADDRESS, WAN_ADDRESS, Host, Hosts
from .programs import wait_for
from .stalls import StallWatch


def percentile(values: list[float], percent: float) -> float:
    return sorted(values)[min(int(len(values) * percent / 100), len(values) - 1)]


class Transfer:
    """Bulk TCP, from iperf3's server unless the client must send. Its figures are of what has arrived."""

    def __init__(self, server: Host, address: str, port: int) -> None:
        self.address, self.port = address, port
        server.start(["iperf3", "--server", "--json", "--bind", address, "--port", port],
                     stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(lambda: server.run(f"ss -Hltn sport = {port}"), what="iperf3 to listen")

    def start(self, client: Host, flows: int, seconds: int, congestion: str = "cubic", bind: str = "",
              from_client: bool = False) -> None:
        self.client = client.start(
            ["iperf3", "--client", self.address, "--port", self.port, "--json", "--parallel", flows,
             "--get-server-output" if from_client else "--reverse",
             "--time", seconds, "--congestion", congestion, *(["--bind", bind] if bind else [])],
            stdout=subprocess.PIPE)

    def mbit_each_second(self) -> list[float]:
        report: Any = json.loads(self.client.communicate(timeout=180)[0])
        if not report["intervals"]:
            raise RuntimeError(f"iperf3: {report.get('error')}")
        report = report.get("server_output_json", report)
        whole = [interval["sum"] for interval in report["intervals"] if interval["sum"]["seconds"] > 0.5]
        return [interval["bits_per_second"] / 1e6 for interval in whole]


class Pinger:
    def __init__(self, host: Host, seconds: float, interval: float = 0.05, address: str = WAN_ADDRESS) -> None:
        # A pipe would fill, and stop the pings until it was read.
        self.output = host.cleanup.enter_context(tempfile.TemporaryFile("w+"))
        self.began = time.time()
        self.process = host.start(["ping", "-nD", "-i", str(interval), "-w", math.ceil(seconds) + 3,
                                   "-c", round(seconds / interval), address], stdout=self.output)
        self.seconds = seconds

    def samples(self) -> list[tuple[float, float]]:
        """When each answered ping was sent, in seconds, and its round trip in milliseconds."""
        self.process.wait(self.seconds + 30)
        self.output.seek(0)
        replies = re.findall(r"\[([\d.]+)\].* time=([\d.]+)", self.output.read())
        samples = [(float(heard) - float(ms) / 1e3 - self.began, float(ms)) for heard, ms in replies]
        return [sample for sample in samples if sample[0] <= self.seconds]


class Outage:
    """Pings every 5 ms while it is entered, and tells afterwards when the line was dead. Times are of time.time()."""

    def __init__(self, host: Host, address: str = WAN_ADDRESS) -> None:
        self.output = host.cleanup.enter_context(tempfile.NamedTemporaryFile("w"))
        self.process = host.start(["stdbuf", "-oL", "ping", "-nD", "-i", "0.005", address], stdout=self.output)

    def __enter__(self) -> "Outage":
        wait_for(self._replies, what="the first reply")
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """An outage that has not ended is an error, and not a short one."""
        ended = time.time()
        if failure is None:
            wait_for(lambda: self._replies()[-1][1] > ended, what="the line to come back")
        self.process.kill()

    def _replies(self) -> list[tuple[int, float, float]]:
        """Each one's number, when its request was sent, and its round trip in milliseconds."""
        replies = re.findall(r"\[([\d.]+)\].* icmp_seq=(\d+) .* time=([\d.]+) ms", Path(self.output.name).read_text())
        return sorted((int(number), float(heard) - float(ms) / 1e3, float(ms)) for heard, number, ms in replies)

    def spells(self) -> list[tuple[float, float]]:
        """For each run of lost pings, when the answered ones on either side of it were sent."""
        pairs = itertools.pairwise(self._replies())
        return [(before[1], after[1]) for before, after in pairs if after[0] > before[0] + 1]

    def longest_ms(self) -> float:
        return max((ended - began for began, ended in self.spells()), default=0) * 1e3

    def slowest_ms(self) -> float:
        return max(ms for _, _, ms in self._replies())

    def duplicates(self) -> int:
        numbers = [number for number, _, _ in self._replies()]
        return len(numbers) - len(set(numbers))


def idle_round_trip_ms(lab: Hosts, seconds: float = 0.5) -> float:
    wait_for(lab.reaches_wan, what="the first ping")
    return statistics.median(time for _, time in Pinger(lab.lan, seconds).samples())


@dataclass
class Measurement:
    """Its figures leave out the warm-up, in which TCP is still finding the rate.

    `added_ms` has a sample for each probe: when it was sent, in seconds since `began`, and its delay above `idle_ms`.
    """

    warm_up: int
    down: list[float]
    up: list[float]
    added_ms: list[tuple[float, float]]
    began: float = 0
    idle_ms: float = 0

    @property
    def down_mbit(self) -> float:
        return statistics.mean(self.down[self.warm_up:] or [0])

    @property
    def up_mbit(self) -> float:
        return statistics.mean(self.up[self.warm_up:] or [0])

    def delay_ms(self, percent: float = 95) -> float:
        return percentile([delay for time, delay in self.added_ms if time >= self.warm_up], percent)

    def less_stalls(self, watch: StallWatch) -> "Measurement":
        """Leaves the time for which the machine stood still out of the rates, and out of each probe's delay."""
        def while_running(rates: list[float]) -> list[float]:
            return [watch.rate_while_running(rate, self.began + self.warm_up, self.began + len(rates))
                    for rate in rates]

        samples = []
        for seconds, added in self.added_ms:
            sent = self.began + seconds
            arrived = sent + (self.idle_ms + added) / 1e3
            samples.append((seconds, added - watch.seconds_lost(sent, arrived) * 1e3))
        return replace(self, down=while_running(self.down), up=while_running(self.up), added_ms=samples)


def load_line(lab: Hosts, seconds: int, down: int = 4, up: int = 4, congestion: str = "cubic",
              warm_up: int = 5) -> Measurement:
    """This many flows each way, with a ping beside them."""
    idle = idle_round_trip_ms(lab)
    download, upload = Transfer(lab.wan, WAN_ADDRESS, 5201), Transfer(lab.lan, LAN_ADDRESS, 5201)
    if down:
        download.start(lab.lan, down, seconds, congestion)
    if up:
        upload.start(lab.wan, up, seconds, congestion)
    pinger = Pinger(lab.lan, seconds)
    added = [(time, round_trip - idle) for time, round_trip in pinger.samples()]
    return Measurement(warm_up, download.mbit_each_second() if down else [],
                       upload.mbit_each_second() if up else [], added, pinger.began, idle)
