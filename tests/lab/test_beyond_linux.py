"""Short runs of autorate, and of fairness through a real masquerading router."""

import pytest
from lab import changing_line, own_trials
from lab.load import percentile

pytestmark = [pytest.mark.root, pytest.mark.paced]


@pytest.mark.parametrize("direction", ["up", "down"])
def test_autorate_follows_the_modem_down_and_up_again(direction):
    course = changing_line.follow(direction, changing_line.AUTORATE, changing_line.steps(8))
    assert course.figures()["used, %"] >= 70 and max(course.used_mbit[16:]) > 35
    # A fixed 30mbit adds hundreds of milliseconds here.
    assert percentile([delay for time, delay in course.added_ms if 10 < time < 16], 75) <= 20
    assert f"{direction}: autorate sets" in course.log and "as a queue stands in the modem" in course.log


@pytest.mark.parametrize("direction", ["up", "down"])
def test_hosts_behind_a_router_get_even_shares(direction):
    figures = own_trials.through_nat(direction, "nat", 10, 20, 10)
    assert figures == {"one flow's share, %": pytest.approx(50, abs=5), "inner hosts listed": 2}
