"""A large ISP's configuration. Its subscribers have the LAN addresses of frames.udp(source=NUMBER)."""

import json
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

SITES, MASTS = 10, 200
PLANS = {f"plan {mbit}": {"down": f"{mbit}mbit", "up": f"{mbit // 5}mbit"} for mbit in range(25, 650, 25)}


def subscriber(number: int, mast: int) -> dict[str, Any]:
    return {"name": f"customer {number}", "site": f"mast {mast % MASTS}", "plan": list(PLANS)[number % len(PLANS)],
            "addresses": [str(IPv4Address(0xC6130000 + number)), f"2001:db8:{number >> 16:x}:{number & 0xFFFF:x}::/64"]}


def write_isp(path: Path, count: int, moved: int = 0, rate: str = "10gbit", **keys: Any) -> Path:
    """The first `moved` subscribers are one mast further on."""
    sites = [{"name": f"site {site}", "down": "2gbit", "up": "2gbit"} for site in range(SITES)]
    sites += [{"name": f"mast {mast}", "site": f"site {mast % SITES}", "down": "300mbit", "up": "300mbit"}
              for mast in range(MASTS)]
    link = {"name": "uplink", "up": f"bandwidth {rate} ethernet", "down": f"bandwidth {rate} ethernet", "plans": PLANS,
            "sites": sites, "subscribers": [subscriber(number, number + (number < moved)) for number in range(count)]}
    path.write_text(json.dumps({"version": 1, "links": [link | keys]}))
    return path
