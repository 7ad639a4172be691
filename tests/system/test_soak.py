"""Random traffic and random changes. SOAK_SECONDS says for how long."""

import os
import random
import time

from lab.appliance import Appliance
from lab.frames import ethernet, pppoe, tcp, udp, udp_packet, write_pcap

SECONDS = int(os.environ.get("SOAK_SECONDS", 6))


def random_frame(dice):
    frame = bytearray(dice.choice([
        udp(dice.randrange(40, 1500), dice.randrange(3000), dscp=dice.randrange(64), source=dice.randrange(300)),
        tcp(ack=dice.randrange(2**32)), tcp(bytes(dice.randrange(1900))), pppoe(0x21, udp_packet(99), [0x8100]),
        pppoe(0xC021, bytes(8)), ethernet(dice.choice([0x0800, 0x86DD, 0x8847]), dice.randbytes(dice.randrange(99)))]))
    if dice.random() < 0.2:
        frame[dice.randrange(min(len(frame), 60))] = dice.randrange(256)
    return bytes(frame)


def random_settings(dice):
    def pick(*choices):
        return " ".join(dice.choice(choice.split("|")) for choice in choices)
    shared = pick("bandwidth 8kbit|bandwidth 5mbit|bandwidth 1gbit|unlimited", "raw|pppoe-llcsnap|docsis",
                  "ingress|egress", "memlimit 0|memlimit 30kb", "split-gso|no-split-gso")
    cake = pick("cake", "besteffort|diffserv4|diffserv8", "flowblind|hosts|triple-isolate", "queues 8|queues 1024",
                "ack-filter|no-ack-filter|ack-filter-aggressive", "wash|nowash", "datacentre|internet")
    lds = "drr-lds drop-on-dequeue 5ms weight 198.19.0.0/25 3"
    return f"{dice.choice([cake, cake, 'fifo limit 500', 'afvq', 'drr-lds drop-on-enqueue 300', lds])} {shared}"


def test_the_books_balance_and_memory_stays_flat(tmp_path):
    dice = random.Random(1)
    traffic = write_pcap(tmp_path / "in", (random_frame(dice) for _ in range(3000)))
    with Appliance("--lan", f"net_pcap0,rx_pcap={traffic},infinite_rx=1",
                   "--wan", f"net_pcap1,rx_pcap={traffic},infinite_rx=1") as box:
        memory, end = [], time.monotonic() + SECONDS
        while time.monotonic() < end or len(memory) < 60:
            direction = dice.choice(["up", "down"])
            box.call("set", direction=direction, settings=random_settings(dice))
            time.sleep(0.02)
            box.call("hosts", direction=direction)
            stats = box.stats(direction)
            assert stats["received"] == stats["packets"] + stats["drops"] + stats["qlen"] > 0
            memory.append(box.memory_kb())
        assert all(port["pool_empty"] == 0 for port in box.stats("ports").values())
    early, late = max(memory[:len(memory) // 2]), max(memory[len(memory) // 2:])
    print(f"{len(memory)} changes, {stats['received']} packets one way; at most {early} kB and then {late} kB")
    assert late < early + 10_000
