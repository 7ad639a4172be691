"""Trials of what Linux's CAKE does not do. Each function is one run of one lab, and returns its figures."""

import statistics
import subprocess
import time
from collections.abc import Callable

from . import pppoe
from .appliance import Appliance
from .load import Pinger, Transfer
from .network import LAN_ADDRESS, WAN_ADDRESS, Host, Lab, Modem
from .programs import CAKEWIRE, wait_for
from .streams import Traffic
from .trials import WARM_UP, Figures

TCP_VARIANTS = ("timestamps", "no timestamps", "PPPoE")


def passive_round_trip(rtt_ms: int, variant: str, seconds: int, bloat: bool = True) -> Figures:
    """The medians of what is reported for one TCP flow, and of a ping beside it, in ms."""
    with Lab(Modem(up="12mbit", rtt=f"{rtt_ms}ms")) as lab:
        box = lab.shape("bandwidth 10mbit")
        lab.lan.sysctl("ipv4/tcp_timestamps", int(variant != "no timestamps"))
        if variant == "PPPoE":
            pppoe.dial(lab.lan, LAN_ADDRESS, WAN_ADDRESS)
            pppoe.dial(lab.wan, WAN_ADDRESS, LAN_ADDRESS)
        wait_for(lab.reaches_wan)
        traffic = Traffic(lab.lan, lab.wan, "cubic")
        stream = traffic.connect(LAN_ADDRESS, WAN_ADDRESS)

        def compare(name: str, act: Callable[[], object]) -> Figures:
            pinger, passive = Pinger(lab.lan, seconds), []
            for _ in range(seconds * 20):
                act()
                traffic.run(0.05)
                passive += [flow["rtt_wan_us"] / 1e3 for flow in box.call("flows", direction="up")
                            if flow["protocol"] == "tcp"]
            return {f"{name}, passive": statistics.median(passive),
                    f"{name}, ping": statistics.median(time for _, time in pinger.samples())}

        figures = compare("idle", lambda: stream.offer(100))
        traffic.saturate([stream])
        figures |= compare("loaded", lambda: None)
        if bloat:
            box.call("set", direction="up", settings="unlimited")
            lab.resync("up", 6)
            traffic.run(2)
            figures |= compare("bloated", lambda: None)
        return figures


def start_nat_feed(router: Host, box: Appliance) -> None:
    """Returns once a mapping has come through, since conntrack misses flows that start before it listens."""
    events = router.start(["conntrack", "-E"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    router.start([CAKEWIRE, "--socket", box.socket, "nat-feed"], stdin=events.stdout, stderr=subprocess.DEVNULL)
    wait_for(lambda: router.run(f"ping -c 1 -I 10.0.1.1 {WAN_ADDRESS}") and box.stats()["nat"]["mappings"],
             what="the feed's first mapping")


def through_nat(direction: str, option: str, mbit: int, rtt_ms: int, seconds: int) -> Figures:
    """Two hosts behind a masquerading router, with 16 flows and one: their shares, and the hosts that are listed."""
    with Lab(Modem(rtt=f"{rtt_ms}ms")) as lab:
        box = lab.shape(*(f"bandwidth {mbit}mbit {mode} {option}" for mode in ("dual-srchost", "dual-dsthost")))
        hosts = lab.insert_router()
        wait_for(lab.reaches_wan)
        if option == "nat":
            start_nat_feed(lab.lan, box)
        transfers = [Transfer(lab.wan, WAN_ADDRESS, port) for port in (5201, 5202)]
        for transfer, host, flows in zip(transfers, hosts, (16, 1)):
            transfer.start(host, flows, WARM_UP + seconds, from_client=direction == "up")
        time.sleep(WARM_UP)
        listed = {host["address"]: host["flows"] for host in box.call("hosts", direction=direction)}
        many, one = (sum(transfer.mbit_each_second()[WARM_UP:]) for transfer in transfers)
        return {"one flow's share, %": 100 * one / (one + many),
                "inner hosts listed": len(listed.keys() & {"10.0.1.2", "10.0.2.2"})}
