"""Round trips over UDP. The box cannot time them, so measuring with them does not help autorate."""

import select
import socket
import statistics
import struct
import threading
import time

from .network import WAN_ADDRESS, Hosts

PORT = 7007
INTERVAL_SECONDS = 0.047
STAMP = struct.Struct("d")


class HiddenPinger:
    """Entering it measures the idle line. Afterwards, `added_ms` has each ping's time and its delay above that."""

    def __init__(self, lab: Hosts) -> None:
        self.client = lab.lan.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.server = lab.wan.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.server.bind((WAN_ADDRESS, PORT))
        self.samples: list[tuple[float, float]] = []
        self.added_ms: list[tuple[float, float]] = []
        self.is_stopping = False
        self.thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "HiddenPinger":
        self.thread.start()
        time.sleep(1)
        self.idle = statistics.median(seconds for _, seconds in self.samples)
        self.began = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        self.is_stopping = True
        self.thread.join()
        self.added_ms = [(sent - self.began, (seconds - self.idle) * 1e3) for sent, seconds in self.samples
                         if sent >= self.began]

    def _run(self) -> None:
        due = time.monotonic()
        while not self.is_stopping:
            ready = select.select([self.client, self.server], [], [], max(due - time.monotonic(), 0))[0]
            if self.server in ready:
                self.server.sendto(*self.server.recvfrom(100))
            if self.client in ready:
                sent, = STAMP.unpack(self.client.recv(100))
                self.samples.append((sent, time.monotonic() - sent))
            if time.monotonic() >= due:
                self.client.sendto(STAMP.pack(time.monotonic()), (WAN_ADDRESS, PORT))
                due += INTERVAL_SECONDS
