"""Trials of what Linux's CAKE does not do. Each function is one run of one lab, and returns its figures."""

import contextlib
import json
import re
import socket
import statistics
import subprocess
import time
from collections.abc import Callable

from .appliance import Appliance
from .load import Pinger, Transfer, idle_round_trip_ms, load_line, percentile
from .network import LAN_ADDRESS, WAN_ADDRESS, Host, Lab, Modem
from .programs import CAKEWIRE, ROOT, wait_for
from .relay import wrap_line
from .streams import Traffic
from .trials import WARM_UP, Figures, add_addresses

TCP_VARIANTS = ("timestamps", "no timestamps", "PPPoE")


def passive_round_trip(rtt_ms: int, variant: str, seconds: int, bloat: bool = True) -> Figures:
    """The medians of what is reported for one TCP flow, and of a ping beside it, in ms."""
    with Lab(Modem(up="12mbit", rtt=f"{rtt_ms}ms")) as lab:
        box = lab.shape("bandwidth 10mbit")
        lab.lan.sysctl("ipv4/tcp_timestamps", int(variant != "no timestamps"))
        if variant == "PPPoE":
            wrap_line(lab, "pppoe")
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


def through_nat(direction: str, option: str, mbit: int, rtt_ms: int, seconds: int, lossless: bool = False) -> Figures:
    """Two hosts behind a masquerading router, with 16 flows and one: their shares, and the hosts that are listed.

    With `lossless`, each flow has a fixed window and the shaper drops nothing, so every flow always has a backlog.
    """
    with Lab(Modem(rtt=f"{rtt_ms}ms")) as lab:
        settings = f"bandwidth {mbit}mbit {option} {'interplanetary' if lossless else ''}"
        box = lab.shape(f"{settings} dual-srchost", f"{settings} dual-dsthost")
        hosts = lab.insert_router()
        if lossless:
            for sender in (lab.wan, *hosts):
                sender.sysctl("ipv4/tcp_wmem", "4096 65536 65536")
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


def ping_beside_downloads(wrapping: str, seconds: int) -> Figures:
    """Eight downloads at 20 Mbit/s. Every wrapping goes through the same relays, so that only the headers differ."""
    with Lab(Modem(rtt="20ms")) as lab:
        box = lab.shape("bandwidth 5mbit", "bandwidth 20mbit ingress")
        wrap_line(lab, wrapping)
        result = load_line(lab, WARM_UP + seconds, down=8, up=0)
        flows = [flow for flow in box.call("flows", direction="down") if flow["protocol"] == "tcp"]
    return {"down, Mbit/s": result.down_mbit, "added p95, ms": result.delay_ms(), "TCP flows listed": len(flows)}


def television(action: str, seconds: int) -> Figures:
    """12 Mbit/s of multicast beside four downloading hosts, with no rule or with that of the VDSL2 example."""
    group, payload, gap = ("239.1.1.1", 5000), bytes(1316), 1344 * 8 / 12e6
    with Lab(Modem(down="42mbit", rtt="20ms")) as lab:
        box = lab.shape("", "bandwidth 40mbit ingress dual-dsthost")
        if action == "pass":
            example = re.sub(r"(?m)^\s*//.*$", "", (ROOT / "config/vdsl2.json").read_text())
            box.call("rules", rules=json.loads(example)["links"][0]["rules"])
        idle_ms = idle_round_trip_ms(lab)
        sender, receiver = (host.socket(socket.AF_INET, socket.SOCK_DGRAM) for host in (lab.wan, lab.lan))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(WAN_ADDRESS))
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                            socket.inet_aton(group[0]) + socket.inet_aton(LAN_ADDRESS))
        receiver.bind(group)
        transfers = [Transfer(lab.wan, WAN_ADDRESS, 5201 + host) for host in range(4)]
        for transfer, address in zip(transfers, add_addresses(lab.lan, 2, 4)):
            transfer.start(lab.lan, 2, WARM_UP + seconds, bind=address)
        time.sleep(WARM_UP)
        pinger, began, sent = Pinger(lab.lan, seconds), time.monotonic(), round(seconds / gap)
        for number in range(sent):
            time.sleep(max(began + number * gap - time.monotonic(), 0))
            sender.sendto(payload, group)
        added_ms = percentile([ms - idle_ms for _, ms in pinger.samples()], 95)
        mbit = sum(statistics.mean(transfer.mbit_each_second()[WARM_UP:]) for transfer in transfers)
        return {"stream lost, %": 100 * (1 - count_datagrams(receiver) / sent), "downloads, Mbit/s": mbit,
                "added p95, ms": added_ms}


def count_datagrams(receiver: socket.socket) -> int:
    """Until none has come for a second."""
    receiver.settimeout(1)
    count = 0
    with contextlib.suppress(TimeoutError):
        while receiver.recv(2000):
            count += 1
    return count
