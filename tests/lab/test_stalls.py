"""The watch that timed tests rely on."""

import signal
import time

import pytest
from lab.stalls import StallWatch


def test_a_stall_is_seen():
    with StallWatch() as watch:
        since = time.time()
        watch.sleepers[0].send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        watch.sleepers[0].send_signal(signal.SIGCONT)
        time.sleep(0.5)
    assert watch.seconds_lost(since, since + 0.3) > 0.1


@pytest.mark.parametrize("since, until, lost", [(0, 20, 7), (2, 11, 5), (6, 10, 0), (3, 4, 1)])
def test_stalls_count_once_and_only_in_the_time_asked_for(since, until, lost):
    with StallWatch() as watch:
        pass
    watch.stalls = [(10, 12), (1, 5), (2, 3), (4, 6)]
    assert watch.seconds_lost(since, until) == lost
