"""Notices when the machine itself stands still, as a virtual one does while its host is busy.

One stall spoils a test of a worst case or of a total time. A sleeper on each CPU tells such a stall from a
delay of the product's making, which it does not see.
"""

import os
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

from .programs import ROOT, start

NAP_SECONDS = 0.001


class StallWatch(ExitStack):
    """Watches while it is entered, and answers afterwards. Times are those of time.time()."""

    def __init__(self) -> None:
        super().__init__()
        self.stalls: list[tuple[float, float]] = []
        self.sleepers = [self._start_sleeper(cpu) for cpu in os.sched_getaffinity(0)]

    def _start_sleeper(self, cpu: int) -> "subprocess.Popen[str]":
        sleeper = start([sys.executable, "-m", "lab.stalls", cpu], cwd=ROOT / "tests", stdout=subprocess.PIPE)
        self.callback(self._collect, sleeper)
        if not sleeper.stdout or sleeper.stdout.readline() != "ready\n":
            raise RuntimeError(f"cannot watch CPU {cpu} for stalls")
        return sleeper

    def _collect(self, sleeper: "subprocess.Popen[str]") -> None:
        sleeper.kill()
        lines = sleeper.communicate()[0].splitlines()
        self.stalls += [(float(began), float(ended)) for began, ended in map(str.split, lines)]

    def seconds_lost(self, since: float, until: float) -> float:
        """How long between those times at least one CPU stood still."""
        lost = 0.0
        for began, ended in sorted(self.stalls):
            began, ended = max(began, since), min(ended, until)
            if began < ended:
                lost, since = lost + ended - began, ended
        return lost


def report_stalls(cpu: int) -> None:
    """The shaper makes up for 5 ms, so a shorter stall is left out."""
    os.sched_setaffinity(0, {cpu})
    # Or a cakewired that kept the CPU would look like a stall. Without root, it has no priority over us.
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    awake = time.time()
    print("ready", flush=True)
    while True:
        time.sleep(NAP_SECONDS)
        asleep, awake = awake, time.time()
        if awake - asleep > 0.005:
            print(asleep, awake, flush=True)


if __name__ == "__main__":
    report_stalls(int(sys.argv[1]))
