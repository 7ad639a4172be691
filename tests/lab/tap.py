"""Whole frames, sent and received on a host's eth0."""

import socket
import struct
import time
from collections.abc import Iterable

from .network import Host
from .programs import wait_for

SOL_PACKET, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING, SO_TIMESTAMPNS = 263, 8, 23, 35


def await_kernel_stamps(host: Host) -> None:
    """The kernel starts a moment after it is first asked. Until then, a packet is stamped when it is read."""
    loop = host.socket(socket.AF_INET, socket.SOCK_DGRAM)
    loop.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    loop.bind(("127.0.0.1", 0))

    def stamped_on_arrival() -> bool:
        loop.sendto(b"", loop.getsockname())
        before_reading = time.time_ns()
        seconds, nanoseconds = struct.unpack("qq", loop.recvmsg(1, 200)[1][0][2])
        return bool(seconds * 10**9 + nanoseconds < before_reading)
    wait_for(stamped_on_arrival)


class Tap:
    def __init__(self, host: Host) -> None:
        self.socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
        for level, option in ((SOL_PACKET, PACKET_AUXDATA), (SOL_PACKET, PACKET_IGNORE_OUTGOING),
                              (socket.SOL_SOCKET, SO_TIMESTAMPNS)):
            self.socket.setsockopt(level, option, 1)
        self.socket.bind(("eth0", 3))
        self.times: list[float] = []
        await_kernel_stamps(host)

    def send(self, frames: Iterable[bytes]) -> None:
        for frame in frames:
            self.socket.send(frame)

    def receive(self, count: int, seconds: float = 10) -> list[bytes]:
        self.socket.settimeout(seconds)
        return [self._receive() for _ in range(count)]

    def _receive(self) -> bytes:
        frame, ancillary, _, _ = self.socket.recvmsg(70_000, 200)
        notes = {level: data for level, _, data in ancillary}
        seconds, nanoseconds = struct.unpack("qq", notes[socket.SOL_SOCKET])
        self.times.append(seconds + nanoseconds / 1e9)
        # The kernel takes the outer tag off, and tells us separately.
        status, tci, tpid = struct.unpack("I12xHH", notes[SOL_PACKET])
        return frame[:12] + struct.pack("!HH", tpid, tci) + frame[12:] if status & 0x10 else frame
