"""A modem whose rate changes, and how well the shaper follows it."""

import itertools
import random
import time
from dataclasses import dataclass
from pathlib import Path

from .load import Pinger, Transfer, idle_round_trip_ms, percentile
from .network import LAN_ADDRESS, WAN_ADDRESS, Lab, Modem
from .plots import figure, save_with_legend
from .trials import GOODPUT, Figures

AUTORATE = "bandwidth 30mbit autorate 5mbit 60mbit"


def steps(seconds: int) -> list[float]:
    """The modem's rate in each second, in Mbit/s."""
    return [mbit for mbit in (34.0, 13.0, 45.0) for _ in range(seconds)]


def wandering(seconds: int, seed: int = 1) -> list[float]:
    """Up or down by up to 15% each second, from 10 to 50 Mbit/s."""
    dice, trace = random.Random(seed), [30.0]
    while len(trace) < 3 * seconds:
        trace.append(min(max(trace[-1] * dice.uniform(0.85, 1.15), 10), 50))
    return trace


@dataclass
class Course:
    capacity_mbit: list[float]
    used_mbit: list[float]
    added_ms: list[tuple[float, float]]
    log: str

    def figures(self) -> Figures:
        return {"used, %": 100 * sum(self.used_mbit) / sum(self.capacity_mbit),
                "added p95, ms": percentile([delay for _, delay in self.added_ms], 95)}

    def worst_each_second(self) -> list[tuple[float, float]]:
        seconds = itertools.groupby(sorted(self.added_ms), lambda sample: int(sample[0]))
        return [(second + 0.5, max(delay for _, delay in samples)) for second, samples in seconds]


def follow(direction: str, settings: str, trace: list[float], rtt_ms: int = 36, timestamps: bool = True,
           congestion: str = "cubic") -> Course:
    """Three flows one way, while the modem follows the trace."""
    rates = {"up": "20mbit", "down": "20mbit", direction: f"{trace[0]}mbit"}
    with Lab(Modem(up=rates["up"], down=rates["down"], rtt=f"{rtt_ms}ms")) as lab:
        box = lab.shape(*((settings, "") if direction == "up" else ("", f"{settings} ingress")))
        lab.lan.sysctl("ipv4/tcp_timestamps", int(timestamps))
        idle = idle_round_trip_ms(lab)
        sender, address, receiver = (lab.lan, LAN_ADDRESS, lab.wan) if direction == "up" else (
            lab.wan, WAN_ADDRESS, lab.lan)
        transfer = Transfer(sender, address, 5201)
        transfer.start(receiver, 3, len(trace), congestion)
        pinger, began = Pinger(lab.lan, len(trace)), time.monotonic()
        for second, mbit in enumerate(trace, 1):
            lab.resync(direction, mbit)
            time.sleep(max(began + second - time.monotonic(), 0))
        return Course(trace, [mbit / GOODPUT for mbit in transfer.mbit_each_second()],
                      [(sent, delay - idle) for sent, delay in pinger.samples()], box.log())


def plot(courses: dict[str, dict[str, Course]], path: Path) -> None:
    """A line for each of the settings, and a row for each trace."""
    first = next(iter(courses.values()))
    picture, panels = figure(2, len(first))
    for trace, rates, delays in zip(first, panels[::2], panels[1::2]):
        rates.stairs(first[trace].capacity_mbit, fill=True, color="0.9", label="the modem's rate")
        for settings, along in courses.items():
            rates.stairs(along[trace].used_mbit, baseline=None, label=settings, linewidth=1.3)
            delays.plot(*zip(*along[trace].worst_each_second()), linewidth=1.3)
        rates.set(title=trace, xlabel="seconds", ylabel="Mbit/s")
        delays.set(xlabel="seconds", ylabel="the most added in each second, ms", yscale="log", ylim=(1, None))
    save_with_legend(picture, path)
