"""Short runs of the experiments, against their references."""

import pytest
from lab import trials
from lab.stalls import StallWatch

pytestmark = [pytest.mark.root, pytest.mark.paced]


def test_triple_isolate_shares_as_the_paper_says():
    measured = trials.host_isolation("triple-isolate", 15)
    assert list(measured.values()) == pytest.approx(trials.ideal_mbit("triple-isolate"), rel=0.15)


@pytest.mark.alone
def test_a_call_marked_ef_is_untouched_by_32_bulk_flows():
    with StallWatch(shortest_ms=2) as watch:
        call, loss = trials.place_call("diffserv3", 8)
    assert loss == 0 and call.less_stalls(watch).delay_ms() <= 1.1 + 2


def test_the_ack_filter_matches_linux():
    ours = trials.ack_filter("ack-filter", 25)
    assert ours["down, Mbit/s"] >= 0.93 * 26.3 and ours["up, Mbit/s"] >= 0.93 * 0.66


@pytest.mark.alone
def test_the_aggressive_ack_filter_matches_linux():
    with StallWatch(shortest_ms=2) as watch:
        ours = trials.load_lopsided_line("ack-filter-aggressive", 25)
    assert ours.down_mbit >= 0.93 * 26.8 and ours.up_mbit >= 0.93 * 0.72
    assert ours.less_stalls(watch).delay_ms() <= 12 + 5


def test_afvq_fills_both_ways_at_once():
    both = trials.two_way("afvq", 2100, 800, 20, 20)
    assert min(both["down"], both["up"]) >= 0.9 * trials.GOODPUT


def test_savings_even_out_heavy_and_light_users():
    assert trials.heavy_and_light_users("drop-on-dequeue 24ms", 15_000, 15)["ratio"] <= 1.15


def test_savings_speed_an_idle_users_download():
    # One that follows an empty queue is slow by design, so the best counts. A fair share takes 1.7 s.
    assert trials.idle_users_download(150_000, 6)["best, s"] < 0.4
