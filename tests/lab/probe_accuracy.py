"""Probes the kernel's own queues, as the TADA paper did, and prints a line of JSON for each run.

It needs root, and a kernel with netem and the qdiscs named.
"""

import argparse
import itertools
import json
import random
import selectors
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from .network import Host, join
from .programs import BUILD, CAKEWIRE
from .streams import TCP_CONGESTION

SERVER = "198.18.3.2"
QUEUES = {"bfifo": "bfifo limit 250k", "pfifo": "pfifo limit 40", "codel": "codel", "pie": "pie",
          "fq_codel": "fq_codel", "red": "red limit 400000 avpkt 1000 bandwidth {mbit}mbit adaptive"}
GREEDY_FLOWS = {"none": 0, "low": 0, "medium": 1, "high": 3}


def limit(host: Host, interface: str, mbit: int, queue: str) -> None:
    commands = [f"qdisc add dev {interface} root handle 1: htb default 1",
                f"class add dev {interface} parent 1: classid 1:1 htb rate {mbit}mbit quantum 1514",
                f"qdisc add dev {interface} parent 1:1 {queue}"]
    host.run("tc -batch -", input="\n".join(commands))


def build_path(cleanup: ExitStack) -> list[Host]:
    """The client, the first hop, the bottleneck and the server."""
    hosts = [Host(cleanup) for _ in range(4)]
    for number, (near, far) in enumerate(zip(hosts, hosts[1:]), 1):
        join(near, "out", far, "in")
        near.ip(f"address add 198.18.{number}.1/24 dev out")
        far.ip(f"address add 198.18.{number}.2/24 dev in", f"route add 198.18.0.0/22 via 198.18.{number}.1")
        near.ip(f"route add 198.18.3.0/25 via 198.18.{number}.2")
        near.sysctl("ipv4/ip_forward", 1)
    return hosts


class CrossTraffic:
    """The paper's: a new connection every 50 ms with a Pareto size (0.9, from 1 kB), and some greedy flows."""

    def __init__(self, client: Host, server: Host, greedy: int, seed: int) -> None:
        self.client, self.dice = client, random.Random(seed)
        self.selector = client.cleanup.enter_context(selectors.DefaultSelector())
        self.listener = server.socket(socket.AF_INET, socket.SOCK_STREAM)
        self.listener.bind((SERVER, 0))
        self.listener.listen(1024)
        self.selector.register(self.listener, selectors.EVENT_READ)
        self.unsent: dict[socket.socket, int] = {}
        for _ in range(greedy):
            self.start_flow(1 << 40)

    def start_flow(self, size: int) -> None:
        sender = self.client.socket(socket.AF_INET, socket.SOCK_STREAM)
        sender.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, b"cubic")
        sender.setblocking(False)
        sender.connect_ex(self.listener.getsockname())
        self.unsent[sender] = size
        self.selector.register(sender, selectors.EVENT_WRITE, sender)

    def move(self, connection: socket.socket) -> bool:
        """False once the connection has ended."""
        try:
            if connection not in self.unsent:
                return bool(connection.recv(1 << 20))
            self.unsent[connection] -= connection.send(bytes(min(self.unsent[connection], 65536)))
            return self.unsent[connection] > 0
        except OSError:
            return False

    def run_for_50_ms(self) -> None:
        self.start_flow(int(1000 * self.dice.paretovariate(0.9)))
        end = time.monotonic() + 0.05
        while (left := end - time.monotonic()) > 0:
            for key, _ in self.selector.select(left):
                if key.data is None:
                    accepted = self.listener.accept()[0]
                    self.selector.register(accepted, selectors.EVENT_READ, accepted)
                elif not self.move(key.data):
                    self.selector.unregister(key.data)
                    key.data.close()


def trial(queue: str, load: str, mbit: int, hop_mbit: int, rtt_ms: int, seed: int, record: Path) -> dict[str, object]:
    with ExitStack() as cleanup:
        client, hop, bottleneck, server = build_path(cleanup)
        limit(bottleneck, "out", mbit, QUEUES.get(queue, queue).format(mbit=mbit))
        if hop_mbit:
            limit(hop, "out", hop_mbit, "pfifo limit 1000")
        bottleneck.run(f"tc qdisc add dev in root netem delay {rtt_ms}ms limit 100000")
        listening = server.start([CAKEWIRE, "probe", "serve"], stderr=subprocess.PIPE).stderr
        assert listening and listening.readline()
        traffic = CrossTraffic(client, server, GREEDY_FLOWS[load], seed) if load != "none" else None
        warm = time.monotonic() + 3
        while traffic and time.monotonic() < warm:
            traffic.run_for_50_ms()
        began = time.monotonic()
        probe = client.start([CAKEWIRE, "probe", SERVER, "--direction", "up", "--json", "--record", record],
                             stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        while traffic and probe.poll() is None:
            traffic.run_for_50_ms()
        found = json.loads(probe.communicate()[0] or '{"up": {"queue": "failed"}}')["up"]
    return {"truth": queue, "load": load, "mbit": mbit, "hop_mbit": hop_mbit,
            "seconds": round(time.monotonic() - began), **found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queues", nargs="+", default=list(QUEUES), help="these names, or any qdisc in tc's words")
    parser.add_argument("--loads", nargs="+", choices=GREEDY_FLOWS, default=["none"])
    parser.add_argument("--hops", nargs="+", type=int, default=[0], help="a hop before the bottleneck, in Mbit/s")
    parser.add_argument("--mbit", nargs="+", type=int, default=[7], help="the bottleneck's rate")
    parser.add_argument("--output", type=Path, default=BUILD / "probes", help="the folder for the recorded streams")
    parser.add_argument("--rtt", type=int, default=30, help="in ms")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1], help="of the cross traffic; a repeat for each")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    cases = itertools.product(options.seeds, options.mbit, options.hops, options.loads, options.queues)
    for seed, mbit, hop, load, queue in cases:
        record = options.output / f"{queue}-{mbit}-{hop}-{load}-{seed}.csv"
        print(json.dumps(trial(queue, load, mbit, hop, options.rtt, seed, record)), flush=True)


if __name__ == "__main__":
    main()
