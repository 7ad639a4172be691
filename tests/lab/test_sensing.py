"""Passive round trips and verdicts, on real traffic."""

import time

import pytest
from lab import own_trials
from lab.load import Transfer
from lab.network import LAN_ADDRESS, WAN_ADDRESS, Lab, Modem
from lab.programs import wait_for

pytestmark = [pytest.mark.root, pytest.mark.paced]
LINE = Modem(up="5mbit", down="20mbit", rtt="30ms")


@pytest.mark.parametrize("rtt_ms, variant", zip((200, 50, 10), own_trials.TCP_VARIANTS))
def test_passive_round_trips_lie_between_the_lines_delay_and_a_pings(rtt_ms, variant):
    """A ping also crosses the LAN host and the box, which a busy machine slows, so it is no bound from below."""
    figures = own_trials.passive_round_trip(rtt_ms, variant, 3, bloat=False)
    for load in ("idle", "loaded"):
        assert rtt_ms <= figures[f"{load}, passive"] <= figures[f"{load}, ping"] + max(2, 0.05 * rtt_ms), figures


def test_a_healthy_line_raises_no_verdict_until_its_rate_is_too_high():
    with Lab(LINE) as lab:
        box = lab.shape("bandwidth 4.8mbit", "bandwidth 18mbit ingress")
        assert box.verdicts() == ["idle"] and "Nothing is flowing" in box.tool("status").stdout
        Transfer(lab.wan, WAN_ADDRESS, 5201).start(lab.lan, 4, 40)
        Transfer(lab.lan, LAN_ADDRESS, 5201).start(lab.wan, 4, 40)
        wait_for(lambda: box.verdicts() != ["idle"])
        for _ in range(16):
            assert box.verdicts() == ["working"]
            time.sleep(0.5)
        box.call("set", direction="up", settings="bandwidth 7mbit")
        wait_for(lambda: "modem_queue" in box.verdicts())
        assert "Lower the rate of up" in box.tool("status").stdout


def test_swapped_ports_are_noticed():
    with Lab(LINE) as lab:
        box = lab.shape("bandwidth 4mbit", "bandwidth 4mbit", lan="wan0", wan="lan0")
        Transfer(lab.wan, WAN_ADDRESS, 5201).start(lab.lan, 1, 20)
        assert wait_for(lambda: box.verdicts() == ["swapped"])


def test_a_router_that_hides_its_hosts_is_noticed():
    with Lab(LINE) as lab:
        box = lab.shape("bandwidth 4mbit", "bandwidth 18mbit")
        for port, host in enumerate(lab.insert_router(), 5201):
            Transfer(lab.wan, WAN_ADDRESS, port).start(host, 3, 20)
        wait_for(lambda: box.verdicts() == ["one_address"])
        assert LAN_ADDRESS in box.stats("verdicts")[0]["finding"]
