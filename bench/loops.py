"""Pairs of net_pcap ports that loop a capture for ever, and how fast testpmd forwards them."""

import random
import re
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

from cases import CPUS
from lab.frames import ipv6, pppoe, udp, udp_packet, write_pcap
from lab.programs import start

FLOWS = 1024
SUBSCRIBER_FRAMES = 40_000
IMIX = [46] * 7 + [576] * 4 + [1492]  # IP packets, of which the longest fills PPPoE's MTU


@dataclass(frozen=True)
class Loop:
    lan: str
    wan: str
    frames: int  # of both ports together


def looping(folder: Path, up: list[bytes], down: list[bytes]) -> Loop:
    """Each port takes its frames in a random order."""
    ports = []
    for number, frames in enumerate((up, down)):
        capture = write_pcap(folder / f"loop{number}.pcap", random.Random(1).sample(frames, len(frames)))
        ports.append(f"net_pcap{number},rx_pcap={capture},infinite_rx=1")
    return Loop(ports[0], ports[1], len(up) + len(down))


def smallest_frames(folder: Path) -> Loop:
    """Four frames of each flow."""
    frames = [udp(46, port=1024 + flow, source=flow % 16, destination=flow // 4) for flow in range(FLOWS)] * 4
    return looping(folder, frames, frames)


def imix_in_pppoe(folder: Path) -> Loop:
    """Four frames of each flow, in a VLAN. One flow in three is IPv6."""
    def frame(flow: int, size: int) -> bytes:
        if flow % 3:
            return pppoe(0x21, udp_packet(size, 1024 + flow, source=flow % 16, destination=flow // 4), [0x8100])
        length = max(size - 40, 8)
        return pppoe(0x57, ipv6(17, struct.pack("!HHHH", 1024 + flow, 5001, length, 0) + bytes(length - 8)), [0x8100])
    sizes = random.Random(1)
    frames = [frame(number % FLOWS, sizes.choice(IMIX)) for number in range(4 * FLOWS)]
    return looping(folder, frames, frames)


def subscribers_frames(folder: Path, count: int) -> Loop:
    """Smallest frames, from and to as many of lab.isp's subscribers as there are, or as there are frames."""
    busy = random.Random(1).sample(range(count), min(count, SUBSCRIBER_FRAMES))
    numbers = busy * (SUBSCRIBER_FRAMES // len(busy))
    # frames.udp() counts its destinations from 0x8000 above its sources.
    return looping(folder, [udp(46, source=number, destination=-0x9000 + number % 256) for number in numbers],
                   [udp(46, source=-0x1000 + number % 256, destination=number - 0x8000) for number in numbers])


def testpmd_mpps(loop: Loop, seconds: int) -> float:
    """Of both directions together, on one core. The first two readings are left out."""
    command = ["dpdk-testpmd", f"--lcores=0@{CPUS[0]},1@{CPUS[-1]}", "--no-huge", "-m", "512", "--no-pci",
               "--no-shconf", f"--vdev={loop.lan}", f"--vdev={loop.wan}", "--", "--forward-mode=io", "--no-flush-rx",
               f"--total-num-mbufs={loop.frames + 8192}", "--stats-period=1"]
    rates: list[int] = []
    with start(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        for line in process.stdout or []:
            rates += map(int, re.findall(r"Tx-pps:\s+(\d+)", line))
            if len(rates) == 2 * (2 + seconds):
                process.kill()
                return sum(rates[4:]) / seconds / 1e6
    raise RuntimeError(f"testpmd ended early: {' '.join(command)}")
