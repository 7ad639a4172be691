"""A modem whose rate changes, and how well the shaper follows it."""

import itertools
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .appliance import Appliance
from .hidden_pings import HiddenPinger
from .load import Transfer, percentile
from .network import BOX_ADDRESS, LAN_ADDRESS, WAN_ADDRESS, Lab, Modem
from .plots import figure, save_with_legend
from .programs import wait_for
from .relay import TUNNEL_LAN_ADDRESS, TUNNEL_WAN_ADDRESS, add_udp_tunnel
from .trials import GOODPUT, Figures

TUNNEL_GOODPUT = 1420 / 1514
CYCLE_SECONDS = 15
# The shaper's first rate and its upper bound, as parts of a line's own.
START, MOST = 0.9, 2


def steps(*parts: float) -> list[float]:
    return [part for part in parts for _ in range(CYCLE_SECONDS)]


def wandering(seconds: int, seed: int = 1) -> list[float]:
    """Up or down by up to 15% each second."""
    dice, parts = random.Random(seed), [1.0]
    while len(parts) < seconds:
        parts.append(min(max(parts[-1] * dice.uniform(0.85, 1.15), 0.35), 1.6))
    return parts


@dataclass(frozen=True)
class Line:
    """`parts` is how much of its rates the line carries in each second, and repeats; `least` is the shaper's MIN."""

    down_mbit: float
    up_mbit: float
    rtt_ms: int
    parts: list[float]
    has_uploads: bool = False
    downloads: str = "cubic"
    tunnel: str = ""
    least: float = 0.1

    def fixed_rate(self, mbit: float) -> str:
        return f"bandwidth {mbit * START * 1000:.0f}kbit"

    def autorate(self, mbit: float) -> str:
        return f"{self.fixed_rate(mbit)} autorate {mbit * self.least * 1000:.0f}kbit {mbit * MOST * 1000:.0f}kbit"


DIPS = [1.0] * (CYCLE_SECONDS - 4) + [0.2] * 2 + [1.0] * 2
LINES = {
    "steps, in one tunnel": Line(25, 8, 40, steps(1, 0.4, 1.2, 0.6), tunnel="one flow"),
    "dips, both ways": Line(30, 8, 40, DIPS, has_uploads=True),
    "dips, both ways, BBR": Line(30, 8, 40, DIPS, has_uploads=True, downloads="bbr"),
    "dips, both ways, BBR, low MIN": Line(30, 8, 40, DIPS, has_uploads=True, downloads="bbr", least=1 / 30),
    "steps, in UDP flows": Line(25, 8, 40, steps(1, 0.4, 1.2, 0.6), tunnel="a flow for each"),
    "slow and steady": Line(2.75, 1, 110, [1.0]),
    "slow steps, both ways": Line(3, 1, 120, steps(1, 0.5, 1.3, 0.7), has_uploads=True),
    "wandering, both ways": Line(15, 5, 50, wandering(120), has_uploads=True),
}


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


def follow(line: Line, seconds: int, settings: Callable[[Line, float], str] = Line.autorate,
           prepare: Callable[[Lab, Appliance], None] = lambda lab, box: None) -> Course:
    """Three flows in each loaded direction. `prepare` can start another program that sets the rates."""
    with Lab(Modem(up=f"{line.up_mbit}mbit", down=f"{line.down_mbit}mbit", rtt=f"{line.rtt_ms}ms")) as lab:
        box = lab.shape_as_host(settings(line, line.up_mbit), settings(line, line.down_mbit) + " ingress",
                                *(["--ping", WAN_ADDRESS] if line.tunnel and settings is Line.autorate else []))
        wait_for(lambda: lab.reaches_wan() and lab.wan.reaches(BOX_ADDRESS))
        prepare(lab, box)
        if line.tunnel:
            add_udp_tunnel(lab, line.tunnel)
        transfers = [Transfer(lab.wan, TUNNEL_WAN_ADDRESS if line.tunnel else WAN_ADDRESS, 5201)]
        if line.has_uploads:
            transfers.append(Transfer(lab.lan, TUNNEL_LAN_ADDRESS if line.tunnel else LAN_ADDRESS, 5201))
        parts = list(itertools.islice(itertools.cycle(line.parts), seconds))
        with HiddenPinger(lab) as pinger:
            for transfer, receiver, congestion in zip(transfers, (lab.lan, lab.wan), (line.downloads, "cubic")):
                transfer.start(receiver, 3, seconds, congestion)
            began = time.monotonic()
            for second, part in enumerate(parts, 1):
                lab.resync("down", line.down_mbit * part)
                lab.resync("up", line.up_mbit * part)
                time.sleep(max(began + second - time.monotonic(), 0))
        used = [sum(rates) / (TUNNEL_GOODPUT if line.tunnel else GOODPUT)
                for rates in zip(*(transfer.mbit_each_second() for transfer in transfers))]
        loaded_mbit = line.down_mbit + (line.up_mbit if line.has_uploads else 0)
        return Course([loaded_mbit * part for part in parts], used, pinger.added_ms, box.log())


def plot(courses: dict[str, dict[str, Course]], path: Path) -> None:
    """A line for each of the settings, and a row for each of the first two traces."""
    first = dict(itertools.islice(next(iter(courses.values())).items(), 2))
    picture, panels = figure(2, len(first))
    for trace, rates, delays in zip(first, panels[::2], panels[1::2]):
        rates.stairs(first[trace].capacity_mbit, fill=True, color="0.9", label="the modem's rate")
        for settings, along in courses.items():
            rates.stairs(along[trace].used_mbit, baseline=None, label=settings, linewidth=1.3)
            delays.plot(*zip(*along[trace].worst_each_second()), linewidth=1.3)
        rates.set(title=trace, xlabel="seconds", ylabel="Mbit/s")
        delays.set(xlabel="seconds", ylabel="the most added in each second, ms", yscale="log", ylim=(1, None))
    save_with_legend(picture, path)
