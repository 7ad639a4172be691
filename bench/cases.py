"""What `scripts/bench` measures, and the goal for each."""

import os
from dataclasses import dataclass
from typing import Literal

CPUS = sorted(os.sched_getaffinity(0))
Sample = tuple[str, float, float]  # the case, our figure and the peer's


@dataclass(frozen=True)
class Case:
    title: str
    unit: str
    scored_as: Literal["ours / peer", "peer / ours", "ours - peer", "ours"]
    must: float | None = None
    aim: float | None = None

    def score(self, ours: float, peer: float) -> float:
        if self.scored_as == "ours":
            return ours
        if self.scored_as == "ours - peer":
            return ours - peer
        return ours / peer if self.scored_as == "ours / peer" else peer / ours


CASES = {
    "line-rate": Case("100gbit, sent", "Mpps", "ours / peer", 0.6, 0.75),
    "ingress": Case("100gbit ingress, sent", "Mpps", "ours / peer", 0.55, 0.7),
    "overload": Case("1gbit, received", "Mpps", "ours / peer", 0.42, 0.55),
    "rules": Case("rules and nat, sent", "Mpps", "ours / peer"),
    "imix": Case("IMIX in PPPoE, queue standing, received", "Mpps", "ours / peer"),
    "added": Case("100gbit, ns added to a packet", "ns a packet", "ours - peer"),
    "watched": Case("watched, over unwatched", "Mpps of ours", "ours / peer", 0.95, 0.99),
    "subscribers": Case("10,000 subscribers, sent", "Mpps", "ours / peer", 0.4, 0.55),
    "over-caps": Case("10,000 over their caps, received", "Mpps", "ours / peer", 0.3, 0.45),
    "scaling": Case("100,000 subscribers, over 10,000", "Mpps of ours", "ours / peer", 0.6, 0.8),
    "sched-0": Case("16,384 subscribers, beside rte_sched", "ns", "peer / ours", 2, 4),
    "sched-1024": Case("the same, with 1,024 packets waiting", "ns", "peer / ours", 2, 4),
    "veth-cpu": Case("veth, 100mbit: the lab's CPU, over tbf's", "% of a core", "ours / peer", 2, 1.2),
    "veth-rate": Case("veth, 940mbit: TCP, over tbf's", "Mbit/s", "ours / peer", 0.8, 1),
    "veth-ping": Case("veth, 940mbit: a ping, in ms", "ms", "ours", 3, 0.5),
    "veth-limit": Case("veth, 20gbit, past the CPU: a ping, in ms", "ms", "ours", 3, 0.5),
    "idle-cpu": Case("veth, idle: % of a core", "% of a core", "ours", 5, 1),
    "idle-delay": Case("veth, idle: ms over a bridge", "ms", "ours - peer", 1, 0.2),
    "neighbour": Case("veth, beside a flood: ms added at p99", "ms", "ours - peer", 3, 1),
}
