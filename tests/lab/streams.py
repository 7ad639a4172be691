"""Many TCP connections between chosen addresses, and a paced UDP call, all from one thread."""

import selectors
import socket
import struct
import time
from dataclasses import dataclass, field

from .network import Host

SO_TIMESTAMPNS = 35
TCP_CONGESTION = 13


@dataclass
class Stream:
    sender: socket.socket
    receiver: socket.socket
    received: int = 0
    last_arrival: float = 0

    def offer(self, size: int) -> int:
        """Returns how many bytes the socket has taken."""
        try:
            return self.sender.send(bytes(size))
        except BlockingIOError:
            return 0


@dataclass
class Call:
    """Numbered datagrams at a steady rate. The hosts share a clock, so one-way delays are exact."""

    sender: socket.socket
    receiver: socket.socket
    size: int
    gap: float
    due: float = 0
    sent: list[float] = field(default_factory=list)
    delays_ms: dict[int, float] = field(default_factory=dict)

    def send_if_due(self) -> None:
        if time.monotonic() >= self.due:
            self.due = max(self.due, time.monotonic() - self.gap) + self.gap
            datagram = struct.pack("!I", len(self.sent)).ljust(self.size - 28)
            self.sent.append(time.time())
            self.sender.send(datagram)

    def receive(self) -> None:
        datagram, notes, _, _ = self.receiver.recvmsg(2000, 100)
        (number,), (seconds, nanoseconds) = struct.unpack_from("!I", datagram), struct.unpack("qq", notes[0][2])
        self.delays_ms[number] = (seconds + nanoseconds / 1e9 - self.sent[number]) * 1e3


class Traffic:
    """From `source` to `sink`. Connections are made first, so that no handshake has to fight the load."""

    def __init__(self, source: Host, sink: Host, congestion: str) -> None:
        self.source, self.sink, self.congestion = source, sink, congestion
        self.selector = source.cleanup.enter_context(selectors.SelectSelector())
        self.listener = sink.socket(socket.AF_INET, socket.SOCK_STREAM)
        self.listener.bind(("", 0))
        self.listener.listen()
        self.call: Call | None = None

    def connect(self, from_address: str, to_address: str) -> Stream:
        sender = self.source.socket(socket.AF_INET, socket.SOCK_STREAM)
        sender.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, self.congestion.encode())
        sender.bind((from_address, 0))
        sender.connect((to_address, self.listener.getsockname()[1]))
        sender.setblocking(False)
        stream = Stream(sender, self.sink.cleanup.enter_context(self.listener.accept()[0]))
        self.selector.register(stream.receiver, selectors.EVENT_READ, stream)
        return stream

    def saturate(self, streams: list[Stream]) -> None:
        for stream in streams:
            self.selector.register(stream.sender, selectors.EVENT_WRITE, stream)

    def start_call(self, to_address: str, mbit: float, dscp: int, size: int = 1000) -> Call:
        sender, receiver = (host.socket(socket.AF_INET, socket.SOCK_DGRAM) for host in (self.source, self.sink))
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        receiver.bind((to_address, 0))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
        sender.connect(receiver.getsockname())
        self.call = Call(sender, receiver, size, size * 8 / mbit / 1e6)
        self.selector.register(receiver, selectors.EVENT_READ, self.call)
        return self.call

    def run(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            for key, _ in self.selector.select((min(self.call.due, end) if self.call else end) - now):
                if isinstance(key.data, Call):
                    key.data.receive()
                elif key.fileobj is key.data.sender:
                    key.data.offer(65536)
                else:
                    key.data.received += len(key.data.receiver.recv(1 << 20))
                    key.data.last_arrival = time.monotonic()
            if self.call:
                self.call.send_if_due()

    def mbit(self, streams: list[Stream], seconds: float) -> list[float]:
        before = [stream.received for stream in streams]
        self.run(seconds)
        return [(stream.received - start) * 8 / seconds / 1e6 for stream, start in zip(streams, before)]
