"""Unlisted subscribers and the operator's own tunnels, through the real programs."""

import json

from lab.frames import ethernet, ipv4, ipv6, udp_packet
from lab.programs import wait_for


def test_the_log_names_a_tunnel_end_that_carries_customers_and_an_address_finds_its_prefix(on_files, tmp_path):
    file = tmp_path / "config.json"
    link = {"plans": {"walk-in": {"up": "2mbit"}}, "unlisted": "walk-in", "infrastructure": ["198.19.0.251"],
            "subscribers": [{"name": "flat", "addresses": ["198.19.0.9"]}]}
    file.write_text(json.dumps({"version": 1, "links": [link]}))
    frames = [ethernet(0x0800, ipv4(4, udp_packet(100, source=9), source=end)) for end in (250, 251)]
    with on_files([*frames, ethernet(0x86DD, ipv6(17, bytes(20)))], "--config", file) as box:
        box.wait_until_drained(3)
        wait_for(lambda: "198.19.0.250 seems to carry customers" in box.log(), what="the warning")
        rows = box.call("subscribers")["subscribers"]
        assert {row["name"]: row["up"]["packets"] for row in rows} == {"flat": 1, "198.19.0.250": 1, "2001:db8::/64": 1}
        assert [row["name"] for row in box.call("subscribers", find="2001:db8::77")["subscribers"]] == ["2001:db8::/64"]

        box.call("configure", **{"infrastructure": ["198.19.0.250/31"], "unlisted-prefix": 56})
        box.call("save")
        saved = json.loads(file.read_text())["links"][0]
        assert (saved["infrastructure"], saved["unlisted-prefix"]) == (["198.19.0.250/31"], 56)
