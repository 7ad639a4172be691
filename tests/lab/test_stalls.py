"""The watch that timed tests rely on."""

import signal
import time

import pytest
from lab.load import Measurement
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


def test_a_probe_is_spared_only_the_stalls_that_it_met():
    with StallWatch() as watch:
        pass
    watch.stalls = [(100.9, 100.99), (101.01, 101.013), (102.5, 102.6)]
    measured = Measurement(0, [], [], added_ms=[(1, 4), (2, 9)], began=100, idle_ms=50)
    assert [added for _, added in measured.less_stalls(watch).added_ms] == pytest.approx([1, 9])


def test_a_rate_is_spared_only_what_the_shaper_cannot_make_up_for():
    with StallWatch() as watch:
        pass
    watch.stalls = [(100.1, 100.9), (101.1, 101.104), (102, 102.405), (103.5, 104)]
    measured = Measurement(warm_up=1, down=[1, 9, 7], up=[], added_ms=[], began=100)
    assert measured.less_stalls(watch).down_mbit == pytest.approx(8 / (1 - 0.4 / 2))
