"""cakewire follow-modem, against real agents."""

import json
import socket
import threading
from pathlib import Path

import pytest
from lab.modem_agents import ADSL_DOWN, ADSL_UP, COMMUNITY, VDSL2, Miniupnpd, Snmpd
from lab.network import BOX_ADDRESS, WAN_ADDRESS
from lab.programs import CAKEWIRE, run, wait_for

pytestmark = pytest.mark.root
WITH_COMMUNITY = ["env", f"CAKEWIRE_COMMUNITY={COMMUNITY}"]


@pytest.fixture
def box(lab):
    shaping = lab.shape_as_host("bandwidth 5mbit ack-filter", "bandwidth 20mbit ingress")
    wait_for(lambda: lab.box.reaches(WAN_ADDRESS))
    return shaping


def once(lab, *arguments, prefix=WITH_COMMUNITY):
    return run([*lab.box.prefix, *prefix, CAKEWIRE, "follow-modem", *arguments, "--once", "--json"])


def sync_rates(done):
    assert done.returncode == 0, done.stderr
    return [json.loads(done.stdout)[way]["sync_bps"] for way in ("down", "up")]


def rates_in_force(box):
    return [box.stats(way)["options"]["bandwidth"] * 8 for way in ("down", "up")]


def start_following(lab, box, log, *arguments):
    with log.open("w") as output:
        return lab.box.start([*WITH_COMMUNITY, CAKEWIRE, "--socket", box.socket, "follow-modem", *arguments],
                             stderr=output)


def test_snmp_finds_the_interface_in_either_table_or_takes_the_users_oids(lab, box, tmp_path):
    agent = Snmpd(lab.wan, tmp_path)
    agent.serve({f"{VDSL2}.3.1": 0, f"{VDSL2}.3.2": 0, f"{VDSL2}.17.1": 110162000, f"{VDSL2}.17.2": 33029000})
    result = json.loads(once(lab, "snmp", WAN_ADDRESS).stdout)
    assert [result[way]["settings"] for way in ("down", "up")] == ["bandwidth 101349kbit", "bandwidth 32699kbit"]
    assert rates_in_force(box) == [20e6, 5e6]

    agent.serve({f"{VDSL2}.4.1": 0, f"{VDSL2}.4.2": 0, f"{ADSL_DOWN}.9": 16_000_000, f"{ADSL_UP}.9": 1_100_000})
    assert sync_rates(once(lab, "snmp", f"{WAN_ADDRESS}:161")) == [16e6, 1.1e6]
    agent.serve({f"{ADSL_UP}.9": 16_000_000, f"{ADSL_DOWN}.9": 1_100_000})
    assert sync_rates(once(lab, "snmp", WAN_ADDRESS)) == [16e6, 1.1e6]

    own = "1.3.6.1.4.1.32473.1"
    agent.serve({f"{own}.1.0": 50_000, f"{own}.2.0": "10000"})
    assert "neither VDSL2's table nor ADSL's" in once(lab, "snmp", WAN_ADDRESS).stderr
    oids = ["snmp", WAN_ADDRESS, "--down-oid", f".{own}.1.0", "--up-oid", f"{own}.2.0"]
    assert sync_rates(once(lab, *oids, "--unit", "kbit")) == [50e6, 10e6]
    assert "check --unit" in once(lab, *oids).stderr
    assert "no number at --up-oid" in once(lab, *oids[:-1], f"{own}.3.0").stderr


def test_the_community_comes_from_a_file_as_its_bytes(lab, box, tmp_path):
    Snmpd(lab.wan, tmp_path).sync_vdsl2(50_000_000, 10_000_000)

    def saved_as(encoding):
        (tmp_path / "community").write_text(COMMUNITY + "\r\n", encoding=encoding)
        return once(lab, "snmp", WAN_ADDRESS, "--community-file", tmp_path / "community", prefix=[])
    assert sync_rates(saved_as("utf-8")) == [50e6, 10e6]
    for encoding in ("utf-8-sig", "utf-16"):
        assert "not as UTF-16 or with a byte-order mark" in saved_as(encoding).stderr
    wrong = once(lab, "snmp", WAN_ADDRESS, prefix=["env", "CAKEWIRE_COMMUNITY=mistyped"])
    assert wrong.returncode == 1 and "does not answer" in wrong.stderr and "mistyped" not in wrong.stderr


def test_it_follows_a_resync_and_leaves_the_rates_alone_while_the_modem_is_away(lab, box, tmp_path):
    agent = Snmpd(lab.wan, tmp_path)
    agent.sync_vdsl2(100_000_000, 40_000_000)
    follower = start_following(lab, box, tmp_path / "log", "snmp", WAN_ADDRESS)
    wait_for(lambda: rates_in_force(box) == [92e6, 39.6e6])
    assert box.stats("up")["options"]["ack-filter"] == "enabled"
    assert "in sync at 100.000 Mbit/s down" in box.tool("status").stdout
    for go_away, words in ((lambda: agent.sync_vdsl2(0, 0), "says 0"), (agent.stop, "does not answer")):
        go_away()
        wait_for(lambda: words in box.tool("status").stdout)
        assert rates_in_force(box) == [92e6, 39.6e6]
    agent.sync_vdsl2(50_000_000, 10_000_000)
    wait_for(lambda: rates_in_force(box) == [46e6, 9.9e6], 10)

    box.stop()
    box.start()
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev cw0")
    wait_for(lambda: rates_in_force(box) == [46e6, 9.9e6], 30)
    seen = [(tmp_path / "log").read_text(), box.log(), json.dumps(box.call("stats")),
            Path(f"/proc/{follower.pid}/cmdline").read_text()]
    assert not [text for text in seen if COMMUNITY in text]


def test_upnp_finds_the_description_and_follows_a_resync(lab, box, tmp_path):
    agent = Miniupnpd(lab.wan, tmp_path)
    agent.sync(63_671_000, 12_736_000, port=5555)
    for address in (WAN_ADDRESS, f"{WAN_ADDRESS}:5555", f"http://{WAN_ADDRESS}:5555/rootDesc.xml"):
        assert sync_rates(once(lab, "upnp", address)) == [63_671_000, 12_736_000]
    start_following(lab, box, tmp_path / "log", "upnp", WAN_ADDRESS, "--down", "90", "--up", "95%")
    agent.sync(50_000_000, 10_000_000)
    wait_for(lambda: rates_in_force(box) == [45e6, 9.5e6], 10)
    agent.stop()
    wait_for(lambda: "does not answer" in (box.stats("modem")["problem"] or ""))
    assert rates_in_force(box) == [45e6, 9.5e6]


def test_upnp_refuses_what_miniupnpd_says_when_it_is_not_told_the_rates(lab, box, tmp_path):
    Miniupnpd(lab.wan, tmp_path).sync(0, 0, port=5555)
    done = once(lab, "upnp", f"{WAN_ADDRESS}:5555")
    assert done.returncode == 1 and "not the line's rate" in done.stderr


def test_upnp_speaks_to_no_other_host_that_the_description_names(lab, box):
    other = "198.18.1.77"
    lab.wan.ip(f"address add {other}/16 dev eth0")
    server = lab.wan.socket(socket.AF_INET, socket.SOCK_STREAM)
    server.bind(("", 49000))
    server.listen()
    description = (f"<root><URLBase>http://{other}:49000</URLBase><service>"
                   "<serviceType>urn:schemas-upnp-org:service:WANCommonInterfaceConfig:1</serviceType>"
                   f"<controlURL>http://{other}:49000/control</controlURL></service></root>")
    properties = ("<NewLayer1UpstreamMaxBitRate>2000000</NewLayer1UpstreamMaxBitRate>"
                  "<NewLayer1DownstreamMaxBitRate>9000000</NewLayer1DownstreamMaxBitRate>")
    reached = []

    def answer():
        for body in (description, properties):
            with server.accept()[0] as connection:
                reached.append(connection.getsockname()[0])
                connection.sendall(f"HTTP/1.1 200 OK\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
                while connection.recv(4096):
                    pass
    threading.Thread(target=answer, daemon=True).start()
    assert sync_rates(once(lab, "upnp", f"{WAN_ADDRESS}:49000")) == [9e6, 2e6]
    assert reached == [WAN_ADDRESS] * 2
