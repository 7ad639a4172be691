"""Real routers on both sides of the box: BIRD, with BFD, OSPF and BGP."""

import re
import socket
import time

import pytest
from lab.appliance import Appliance
from lab.network import LAN_ADDRESS, WAN_ADDRESS
from lab.programs import PROMPT, ROOT, run, wait_for

pytestmark = [pytest.mark.root, pytest.mark.alone]

BIRD = """
log "{log}" all;
router id {own};
protocol device {{}}
protocol bfd {{ debug {{ events }}; interface "eth0" {{ interval 200 ms; multiplier 5; }}; neighbor {other}; }}
protocol ospf v2 {{
    debug {{ events }};
    area 0 {{ interface "eth0" {{ type ptmp; hello 1; dead 4; neighbors {{ {other}; }}; }}; }};
}}
protocol bgp {{
    debug {{ states }};
    local {own} as {own_as}; neighbor {other} as {other_as};
    hold time 6; keepalive time 1; connect delay time 1; connect retry time 1;
    ipv4 {{ import all; export none; }};
}}
"""


class Router:
    def __init__(self, host, folder, own, other):
        self.socket, self.log, file = (folder / f"{own}.{suffix}" for suffix in ("ctl", "log", "conf"))
        numbers = {LAN_ADDRESS: 65001, WAN_ADDRESS: 65002}
        file.write_text(BIRD.format(log=self.log, own=own, other=other, own_as=numbers[own], other_as=numbers[other]))
        host.start([*PROMPT, "bird", "-f", "-c", file, "-s", self.socket])

    def sessions_up(self):
        signs = {"bfd sessions": " Up ", "ospf neighbors": "Full/", "protocols": "Established"}
        return [what for what, sign in signs.items() if sign in run(["birdc", "-s", self.socket, "show", what]).stdout]

    def changes(self):
        return re.findall(r".*(?:changed state|State changed).*", self.log.read_text())


def flood(host, seconds, hop_limit, port):
    """About 20 Mbit/s at the router on the LAN side, from 300 ports. Without `port`, it goes to ten."""
    senders = [host.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(300)]
    for sender in senders:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 48 << 2)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, hop_limit)
    began = time.monotonic()
    for packet in range(seconds * 2000):
        senders[packet % 300].sendto(bytes(1200), (LAN_ADDRESS, port or 20_000 + packet // 300 % 10))
        time.sleep(max(began + packet / 2000 - time.monotonic(), 0))


@pytest.mark.parametrize("hop_limit, port", [(64, None), (1, 3784), (255, 3784)],
                         ids=["plain", "BFD forged afar", "BFD forged by a neighbour"])
def test_sessions_outlast_a_flood_at_a_router_that_the_example_does_not_list(lab, tmp_path, hop_limit, port):
    options = ["--config", ROOT / "config/isp.json", "--lan", "lan0", "--wan", "wan0"]
    box = lab.enter_context(Appliance(*options, prefix=[*lab.box.prefix, *PROMPT]))
    routers = [Router(lab.lan, tmp_path, LAN_ADDRESS, WAN_ADDRESS), Router(lab.wan, tmp_path, WAN_ADDRESS, LAN_ADDRESS)]
    wait_for(lambda: all(len(router.sessions_up()) == 3 for router in routers), 60, "the sessions to come up")
    before = [router.changes() for router in routers]
    assert all(before)

    flood(lab.wan, 20, hop_limit, port)

    assert [router.changes() for router in routers] == before
    assert all(len(router.sessions_up()) == 3 for router in routers)
    row, = box.call("subscribers", name=LAN_ADDRESS)["subscribers"]
    assert row["plan"] == "walk-in" and row["down"]["drops"] > 20_000
