"""Notices when the machine itself stands still, as a virtual one does while its host is busy.

Stalls spoil a test of a worst case, a high percentile or a total time. A sleeper on each CPU tells them from a
delay of the product's making, which it does not see.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from .programs import ROOT, start, wait_for

NAP_SECONDS = 0.001
CATCH_UP_MS = 5


class StallWatch(ExitStack):
    """Watches while it is entered, and answers afterwards. Times are those of time.time().

    The shaper makes up for 5 ms, so only a test of a few milliseconds of delay needs to hear of shorter stalls.
    """

    def __init__(self, shortest_ms: float = CATCH_UP_MS) -> None:
        super().__init__()
        self.stalls: list[tuple[float, float]] = []
        self.sleepers = [self._start_sleeper(cpu, shortest_ms) for cpu in os.sched_getaffinity(0)]

    def _start_sleeper(self, cpu: int, shortest_ms: float) -> "subprocess.Popen[str]":
        # A pipe would fill on a machine that stalls often, and so stall the sleeper.
        output = self.enter_context(tempfile.NamedTemporaryFile())
        sleeper = start([sys.executable, "-m", "lab.stalls", cpu, str(shortest_ms)], cwd=ROOT / "tests", stdout=output)
        self.callback(self._collect, sleeper, Path(output.name))
        wait_for(Path(output.name).read_text, what=f"the sleeper on CPU {cpu}")
        return sleeper

    def _collect(self, sleeper: "subprocess.Popen[str]", output: Path) -> None:
        sleeper.kill()
        sleeper.wait()
        _ready, *lines = output.read_text().splitlines()
        self.stalls += [(float(began), float(ended)) for began, ended in map(str.split, lines)]

    def seconds_lost(self, since: float, until: float, ignored_ms: float = 0) -> float:
        """How long between those times at least one CPU stood still, apart from the start of each stall."""
        lost = 0.0
        for began, ended in sorted(self.stalls):
            began, ended = max(began + ignored_ms / 1e3, since), min(ended, until)
            if began < ended:
                lost, since = lost + ended - began, ended
        return lost

    def rate_while_running(self, rate: float, since: float, until: float) -> float:
        """A mean rate between those times, over only the time that a shaper could use or make up for."""
        return rate / (1 - self.seconds_lost(since, until, CATCH_UP_MS) / (until - since))


def report_stalls(cpu: int, shortest_ms: float) -> None:
    os.sched_setaffinity(0, {cpu})
    # Or a cakewired that kept the CPU would look like a stall. Without root, it has no priority over us.
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    awake = time.time()
    print("ready", flush=True)
    while True:
        time.sleep(NAP_SECONDS)
        asleep, awake = awake, time.time()
        if awake - asleep > shortest_ms / 1e3:
            print(asleep, awake, flush=True)


if __name__ == "__main__":
    report_stalls(int(sys.argv[1]), float(sys.argv[2]))
