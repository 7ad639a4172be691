"""Autorate, and fairness through a real masquerading router."""

import pytest
from lab import changing_line, own_trials

# The scope orders the tests by direction, so that the two long ones go to different workers.
pytestmark = [pytest.mark.root, pytest.mark.paced, pytest.mark.parametrize("direction", ["up", "down"], scope="module")]


def test_autorate_follows_the_modem_down_and_up_again(direction):
    # A climb can take 7 s, with the rest before it and TCP's own pace, so short steps would measure luck.
    course = changing_line.follow(direction, changing_line.AUTORATE, changing_line.steps(30))
    figures = course.figures()
    assert figures["used, %"] >= 80 and figures["added p95, ms"] <= 20, figures
    assert max(course.used_mbit[60:]) > 35
    assert f"{direction}: autorate sets" in course.log and "as a queue stands in the modem" in course.log


def test_hosts_behind_a_router_get_even_shares(direction):
    figures = own_trials.through_nat(direction, "nat", 10, 20, 10)
    assert figures == {"one flow's share, %": pytest.approx(50, abs=5), "inner hosts listed": 2}
