"""Real TCP for 50 subscribers on three plans, under two sites that are full.

`python3 -m lab.subscriber_trials htb` runs the same through Linux's HTB with a CAKE for each, if the kernel has both.
"""

import json
import statistics
import sys
from dataclasses import dataclass

from .load import Pinger, percentile
from .network import WAN_ADDRESS, Lab, Modem
from .programs import wait_for
from .streams import Traffic
from .trials import Figures

LINK_MBIT, WARM_UP_SECONDS = 100, 6
PLAN_MBIT = (1, 3, 10)
SITE_MBIT = {"north": 60, "south": 30}
FRAME_BYTES, PAYLOAD_BYTES = 1514, 1448


@dataclass(frozen=True)
class Customer:
    address: str
    site: str
    plan_mbit: int
    flows: int


BUSY = [Customer(f"198.18.2.{number + 1}", list(SITE_MBIT)[number // 25], PLAN_MBIT[number % 3], (1, 4)[number % 2])
        for number in range(50)]
IDLE = [Customer(f"198.18.3.{number + 1}", site, PLAN_MBIT[1], 0) for number, site in enumerate(SITE_MBIT)]


def due_mbit(customer: Customer) -> float:
    """Those whose plans are under the site's level get them, and the others share the rest."""
    plans = sorted(other.plan_mbit for other in BUSY if other.site == customer.site)
    cap = SITE_MBIT[customer.site]
    level = max((cap - sum(plans[:capped])) / (len(plans) - capped) for capped in range(len(plans)))
    return min(customer.plan_mbit, level)


def allowance_ms(customer: Customer) -> float:
    """What a ping to a busy subscriber may gain: 2 ms, and two frames' time at its rate."""
    return 2 + 2 * FRAME_BYTES * 8 / due_mbit(customer) / 1e3


def shape_with_cakewire(lab: Lab) -> None:
    lab.shape("", f"bandwidth {LINK_MBIT}mbit").call(
        "change", plans={f"{mbit}": {"down": f"{mbit}mbit"} for mbit in PLAN_MBIT},
        sites=[{"name": site, "down": f"{mbit}mbit"} for site, mbit in SITE_MBIT.items()],
        subscribers=[{"name": one.address, "addresses": [one.address], "site": one.site, "plan": f"{one.plan_mbit}"}
                     for one in BUSY + IDLE])


def shape_with_htb(lab: Lab) -> None:
    """Each class is guaranteed little and has a quantum of one frame, so that they share what is spare evenly."""
    lab.box.ip("link add br0 up type bridge", "link set lan0 master br0", "link set wan0 master br0")
    add, quantum = "add dev lan0", f"quantum {FRAME_BYTES}"
    lines = [f"qdisc {add} root handle 1: htb", f"class {add} parent 1: classid 1:1 htb rate {LINK_MBIT}mbit {quantum}"]
    sites = {site: f"1:{number}" for number, site in enumerate(SITE_MBIT, 2)}
    lines += [f"class {add} parent 1:1 classid {sites[site]} htb rate {mbit}mbit {quantum}"
              for site, mbit in SITE_MBIT.items()]
    for number, one in enumerate(BUSY + IDLE, 100):
        rates = f"rate 100kbit ceil {one.plan_mbit}mbit {quantum}"
        lines += [f"class {add} parent {sites[one.site]} classid 1:{number} htb {rates}",
                  f"qdisc {add} parent 1:{number} cake",
                  f"filter {add} parent 1: protocol ip u32 match ip dst {one.address} flowid 1:{number}"]
    lab.box.run("tc -batch -", input="\n".join(lines))


def fifty_subscribers(shaper: str, seconds: int) -> Figures:
    with Lab(Modem(rtt="20ms")) as lab:
        {"cakewire": shape_with_cakewire, "htb": shape_with_htb}[shaper](lab)
        lab.lan.ip(*(f"address add {one.address}/16 dev eth0" for one in BUSY + IDLE))
        wait_for(lab.reaches_wan)
        pinged = [*BUSY[:3], *BUSY[25:28], *IDLE]
        idle_ms = statistics.median(ms for _, ms in Pinger(lab.wan, 2, address=IDLE[0].address).samples())
        traffic = Traffic(lab.wan, lab.lan, "cubic")
        streams = {one: [traffic.connect(WAN_ADDRESS, one.address) for _ in range(one.flows)] for one in BUSY}
        every_stream = [stream for own in streams.values() for stream in own]
        traffic.saturate(every_stream)
        traffic.run(WARM_UP_SECONDS)
        pingers = {one: Pinger(lab.wan, seconds, 0.1, one.address) for one in pinged}
        mbit = dict(zip(map(id, every_stream), traffic.mbit(every_stream, seconds)))
        traffic.run(1)
        added = {one: percentile([ms for _, ms in pinger.samples()], 95) - idle_ms for one, pinger in pingers.items()}
    shares = [sum(mbit[id(stream)] for stream in own) * FRAME_BYTES / PAYLOAD_BYTES / due_mbit(one)
              for one, own in streams.items()]
    busy = [one for one in pinged if one.flows]
    return {"least, % of due": 100 * min(shares), "most, % of due": 100 * max(shares),
            "idle ping, added p95, ms": max(added[one] for one in IDLE),
            "busy ping, added p95, ms": max(added[one] for one in busy),
            "busy ping, part of its allowance": max(added[one] / allowance_ms(one) for one in busy)}


if __name__ == "__main__":
    print(json.dumps(fifty_subscribers(sys.argv[1] if len(sys.argv) > 1 else "cakewire", 20)))
