"""Real TCP on the lines for which CI has the simulator. The references are Linux 6.12's sch_cake."""

import statistics

import pytest
from lab import changing_line, own_trials, subscriber_trials
from lab.load import load_line
from lab.network import ADSL, Lab, Modem
from lab.stalls import StallWatch

pytestmark = [pytest.mark.root, pytest.mark.paced]


@pytest.mark.alone
def test_a_symmetric_line_matches_linux():
    with StallWatch(shortest_ms=2) as watch, Lab(Modem(rtt="50ms")) as lab:
        lab.shape("bandwidth 10mbit", "bandwidth 10mbit")
        ours = load_line(lab, 35)
    assert ours.down_mbit >= 0.93 * 9.2 and ours.up_mbit >= 0.93 * 9.18
    assert ours.less_stalls(watch).delay_ms() <= 2.3 + 2


def test_the_modem_bloats_without_shaping():
    with Lab(ADSL) as lab:
        lab.shape()
        unshaped = load_line(lab, 10)
    assert unshaped.delay_ms() > 400


@pytest.mark.alone
@pytest.mark.parametrize("line, used_percent, added_ms", [("steps, in one tunnel", 85, 25),
                                                          ("dips, both ways", 75, 60)])
def test_autorate_follows_the_modem_down_and_up_again(line, used_percent, added_ms):
    course = changing_line.follow(changing_line.LINES[line], 120)
    figures = course.figures()
    assert figures["used, %"] >= used_percent and figures["added p95, ms"] <= added_ms, figures
    assert "down: autorate sets" in course.log and "as a queue stands in the modem" in course.log


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_single_flow_behind_a_router_takes_its_share_in_spite_of_drops(direction):
    figures = own_trials.through_nat(direction, "nat", 10, 20, 10)
    assert figures == {"one flow's share, %": pytest.approx(50, abs=5), "inner hosts listed": 2}


@pytest.mark.alone
def test_a_ping_in_a_tunnel_gains_no_more_than_without():
    """A stall of the machine can add milliseconds to one run, so this takes the middle of three, in turns."""
    runs = [{wrapping: own_trials.ping_beside_downloads(wrapping, 15) for wrapping in ("plain", "4in6")}
            for _ in range(3)]
    plain, tunnelled = (statistics.median(run[wrapping]["added p95, ms"] for run in runs) for wrapping in runs[0])
    assert tunnelled <= plain + 0.5, runs
    assert all(run["4in6"]["TCP flows listed"] >= 8 for run in runs)


@pytest.mark.alone
def test_television_that_passes_loses_nothing_and_leaves_the_modem_empty():
    figures = own_trials.television("pass", 15)
    assert figures["stream lost, %"] == 0 and figures["added p95, ms"] <= 5 and figures["downloads, Mbit/s"] >= 23


@pytest.mark.alone
def test_fifty_subscribers_get_their_due_and_their_pings_hardly_wait():
    figures = subscriber_trials.fifty_subscribers("cakewire", 15)
    assert 90 <= figures["least, % of due"] and figures["most, % of due"] <= 110, figures
    assert figures["idle ping, added p95, ms"] < 2 and figures["busy ping, part of its allowance"] < 1, figures
