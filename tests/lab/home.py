"""A home on net_pcap, whose devices name themselves, and whose traffic waits in our queues for minutes."""

import json
from pathlib import Path
from typing import Any

from .appliance import Appliance
from .frames import dhcp_request, ethernet, from_host, ipv6, mdns_answer, to_host, udp, write_pcap

PASSWORD = "correct horse"
MARKUP, FORMULA, ESCAPES = "<img src=x onerror=alert(1)>", "=1+1", b"\x1b]0;owned\x07\x1b[2Jtv"
TABLET, LAPTOP = 1, 2
NAMES = [dhcp_request(b"tablet", TABLET), mdns_answer(b"Work laptop", LAPTOP), dhcp_request(MARKUP.encode(), 3),
         mdns_answer(FORMULA.encode(), 4), dhcp_request(ESCAPES, 5)]
LONG_IPV6 = "2001:db8:1234:5678:9abc:def0:1234:5678"


def ipv6_from(host: int, size: int) -> bytes:
    body = bytes.fromhex("c35001bb") + (size - 40).to_bytes(2, "big") + bytes(size - 46)
    return from_host(host, ethernet(0x86DD, ipv6(17, body, LONG_IPV6)))


def frames_up(rounds: int, hosts: int = 5) -> list[bytes]:
    one_round = [from_host(host, udp(500, source=host)) for host in range(1, hosts + 1)] + [ipv6_from(LAPTOP, 500)]
    return NAMES + one_round * rounds


def frames_down(rounds: int) -> list[bytes]:
    return [to_host(TABLET, 1500), to_host(TABLET, 1500), to_host(LAPTOP, 1500)] * rounds


def ports(folder: Path, up: list[bytes], down: list[bytes], number: int = 0) -> dict[str, str]:
    captures = {"lan": write_pcap(folder / f"lan{number}.pcap", up),
                "wan": write_pcap(folder / f"wan{number}.pcap", down)}
    return {side: f"net_pcap_{side}{number},rx_pcap={path},tx_pcap=/dev/null" for side, path in captures.items()}


def start_box(folder: Path, links: list[dict[str, Any]] | None, *options: str | Path, **keys: Any) -> Appliance:
    """With a file, a state folder and a page. Without links, the file must be there."""
    if links:
        (folder / "config.json").write_text(json.dumps({"version": 1, "links": links}))
    return Appliance("--config", folder / "config.json", "--state", folder / "state", "--http", 0, *options, **keys)
