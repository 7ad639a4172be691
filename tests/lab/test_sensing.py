"""Passive round trips and verdicts, on real traffic."""

import signal
import time

import pytest
from lab import own_trials
from lab.appliance import Appliance
from lab.load import Pinger, Transfer
from lab.network import LAN_ADDRESS, WAN_ADDRESS, Lab, Modem
from lab.programs import PROMPT, run, wait_for
from lab.relay import TUNNEL_WAN_ADDRESS, add_udp_tunnel

pytestmark = [pytest.mark.root, pytest.mark.paced]
LINE = Modem(up="5mbit", down="20mbit", rtt="30ms")
RIGHT_RATES = ("bandwidth 4.8mbit", "bandwidth 18mbit ingress")


def await_verdict(box, code, seconds=20):
    wait_for(lambda: box.verdicts() == [code], seconds, f"the verdict {code}")
    return box.stats("verdicts")[0]


def follow_advice(box):
    """Types the command that `status` gives."""
    command = box.stats("verdicts")[0]["advice"].split("`")[1].split()
    assert command[0] == "cakewire" and box.tool(*command[1:-1]).returncode == 0


@pytest.mark.parametrize("rtt_ms, variant", zip((200, 50, 10), own_trials.TCP_VARIANTS))
def test_passive_round_trips_lie_between_the_lines_delay_and_a_pings(rtt_ms, variant):
    """A ping also crosses the LAN host and the box, which a busy machine slows, so it is no bound from below."""
    figures = own_trials.passive_round_trip(rtt_ms, variant, 3, bloat=False)
    for load in ("idle", "loaded"):
        assert rtt_ms <= figures[f"{load}, passive"] <= figures[f"{load}, ping"] + max(2, 0.05 * rtt_ms), figures


def test_a_healthy_line_raises_no_verdict_until_its_rate_is_too_high():
    with Lab(LINE) as lab:
        box = lab.shape(*RIGHT_RATES)
        assert box.verdicts() == ["idle"] and "Nothing is flowing" in box.tool("status").stdout
        Transfer(lab.wan, WAN_ADDRESS, 5201).start(lab.lan, 4, 60)
        Transfer(lab.lan, LAN_ADDRESS, 5201).start(lab.wan, 4, 60)
        await_verdict(box, "working")
        for _ in range(16):
            assert box.verdicts() == ["working"]
            time.sleep(0.5)
        assert box.stats("grade")["letter"] in ("A+", "A")
        box.call("set", direction="up", settings="bandwidth 7mbit")
        wait_for(lambda: "modem_queue" in box.verdicts())
        assert "Lower the rate of up" in box.tool("status").stdout
        follow_advice(box)
        await_verdict(box, "working")


def test_inside_a_tunnel_the_boxs_own_pings_find_the_queue_and_let_autorate_end_it():
    with Lab(LINE) as lab:
        box = lab.shape_as_host("bandwidth 4.8mbit", "bandwidth 30mbit", "--ping", WAN_ADDRESS)
        add_udp_tunnel(lab, "one flow")
        transfer = Transfer(lab.wan, TUNNEL_WAN_ADDRESS, 5201)
        assert box.stats("ping")[0]["sent"] == 0
        transfer.start(lab.lan, 3, 60)
        assert "going down" in await_verdict(box, "modem_queue")["finding"]
        box.call("set", direction="down", settings="ingress autorate 2mbit 40mbit")
        await_verdict(box, "working")
        assert box.stats("ping")[0]["state"] == "answering" and not box.stats("down")["autorate"]["blind"]
        wait_for(lambda: box.stats("down")["autorate"]["rate_bps"] < 21e6, what="a rate near the line's")

        lab.box.ip("address flush dev cw0")
        wait_for(lambda: box.stats("down")["autorate"]["blind"])
        assert "no route to it" in await_verdict(box, "unmeasured")["advice"]


def test_a_line_on_which_nothing_answers_is_named_until_it_is_mended():
    with Lab(LINE) as lab:
        box = lab.shape(*RIGHT_RATES)
        lab.know_each_other()
        Pinger(lab.lan, 90, 0.2)
        await_verdict(box, "working")
        lab.wan.sysctl("ipv4/icmp_echo_ignore_all", 1)
        await_verdict(box, "no_answer")
        lab.wan.sysctl("ipv4/icmp_echo_ignore_all", 0)
        await_verdict(box, "working")


def test_both_carriers_lost_is_not_working(lab):
    box = lab.shape(*RIGHT_RATES)
    Pinger(lab.lan, 90, 0.2)
    await_verdict(box, "working")
    for state, code in (("down", "no_carrier"), ("up", "working")):
        for host in (lab.lan, lab.wan):
            host.ip(f"link set eth0 {state}")
        wait_for(lambda: box.verdicts()[0] == code, 20)
        assert state == "up" or "working" not in box.verdicts()


def test_unfinished_checksums_are_a_fault_though_ping_works(lab):
    def connect():
        run([*lab.lan.prefix, "timeout", "1", "bash", "-c", f"</dev/tcp/{WAN_ADDRESS}/9"])
    # Without BPF there is no relay, which would finish them.
    without_bpf = [*lab.box.prefix, *PROMPT, "setpriv", "--bounding-set=-bpf,-sys_admin"]
    up, down = RIGHT_RATES
    box = lab.enter_context(Appliance("--lan", "lan0", "--wan", "wan0", "--up", up, "--down", down, prefix=without_bpf))
    Pinger(lab.lan, 90, 0.2)
    await_verdict(box, "working")
    lab.lan.run("ethtool -K eth0 tx on")
    connect()
    verdict = await_verdict(box, "bad_checksums")
    assert "on lan0" in verdict["finding"] and "ethtool -K INTERFACE tx off" in verdict["advice"]
    lab.lan.run("ethtool -K eth0 tx off")
    time.sleep(1)
    connect()
    await_verdict(box, "working")


def test_a_starved_daemon_blames_the_cpu_and_not_the_modem():
    with Lab(LINE) as lab:
        box = lab.shape(*RIGHT_RATES)
        Transfer(lab.wan, WAN_ADDRESS, 5201).start(lab.lan, 4, 60)
        await_verdict(box, "working")
        seen = []
        for _ in range(40):
            for how in (signal.SIGSTOP, signal.SIGCONT):
                box.process.send_signal(how)
                time.sleep(0.1)
            seen += box.verdicts()
        assert set(seen[-10:]) == {"cpu_limit"} and "modem_queue" not in seen, seen
        await_verdict(box, "working")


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
