"""Fairness through a real masquerading router."""

import pytest
from lab import own_trials

pytestmark = [pytest.mark.root, pytest.mark.paced]


@pytest.mark.parametrize("direction", ["up", "down"])
def test_hosts_behind_a_router_get_even_shares(direction):
    """Without drops, since after a stall of the machine they leave a single flow too slow to take its share."""
    figures = own_trials.through_nat(direction, "nat", 10, 20, 10, lossless=True)
    assert figures == {"one flow's share, %": pytest.approx(50, abs=5), "inner hosts listed": 2}
