"""Rules, the NAT feed, l4s and autorate, as the tool, the socket, the file and the page show them."""

import json
import re
import subprocess

import pytest
from lab.appliance import Appliance, RpcError
from lab.browser import chromium
from lab.frames import read_pcap, udp, write_pcap
from lab.programs import CAKEWIRE, output_of, run, wait_for

CALL = {"name": "<b>call</b>", "protocol": "udp", "lan-port": 1001, "set-dscp": "ef"}
BACKUP = {"name": "backup", "lan": "198.19.0.0/24", "lan-port": "1002-1009", "tin": "bulk"}
FRAMES = [udp(500, port=1000 + number % 3) for number in range(300)]


def mapping(inner, port):
    return (f"    [NEW] udp      17 30 src={inner} dst=198.19.128.1 sport=9 dport=5001 [UNREPLIED] "
            f"src=198.19.128.1 dst=198.19.0.1 sport=5001 dport={port}")


@pytest.fixture
def box(tmp_path):
    """Its backlog takes two minutes to leave."""
    link = {"name": "dsl", "lan": f"net_pcap0,rx_pcap={write_pcap(tmp_path / 'in.pcap', FRAMES)}",
            "wan": "net_pcap1,tx_pcap=/dev/null", "up": "bandwidth 10kbit interplanetary", "rules": [CALL, BACKUP]}
    (tmp_path / "config.json").write_text("// mine\n" + json.dumps({"version": 1, "links": [link]}))
    with Appliance("--config", tmp_path / "config.json", "--http", 0, "--http-public") as running:
        wait_for(lambda: running.stats()["received"] == len(FRAMES))
        yield running


def test_rules_are_counted_replaced_saved_and_reloaded(box, tmp_path):
    assert [rule["hits"] for rule in box.stats("rules")] == [{"up": 100, "down": 0}] * 2
    assert [tin["sent_packets"] for tin in box.stats()["tins"]] == [100] * 3
    assert re.search(r"backup +tin bulk +100 +0", box.tool("rules").stdout)

    with pytest.raises(RpcError, match=r"rules\[1\].tin: 'bulck'.*did you mean 'bulk'"):
        box.call("rules", rules=[BACKUP, {"tin": "bulck"}])
    assert box.call("rules")["rules"] == [CALL, BACKUP]

    wanted = [{"name": "all", "tin": "voice"}, BACKUP]
    (tmp_path / "rules.json").write_text(json.dumps(wanted), "utf-16")
    done = box.tool("rules", "--load", tmp_path / "rules.json", "--save")
    assert done.returncode == 0 and "'backup' can never match" in done.stderr
    for name in ("rules.json", "config.json"):
        assert "'backup' can never match" in run([CAKEWIRE, "check", tmp_path / name]).stderr
    assert (tmp_path / "config.json").read_text().startswith("// mine")

    assert box.call("rules", rules=[])["counts"] == []
    assert box.call("reload")["links"][0]["rules"] == wanted
    box.call("set", direction="up", settings="unlimited")
    assert box.wait_until_drained(len(FRAMES))["drops"] == 0


def test_replay_takes_rules_and_only_set_dscp_changes_a_frame(tmp_path):
    (tmp_path / "rules.json").write_text(json.dumps([CALL, BACKUP]))
    output_of([CAKEWIRE, "replay", write_pcap(tmp_path / "in.pcap", FRAMES[:3]), "-o", tmp_path / "out.pcap",
               "--rules", tmp_path / "rules.json", "bandwidth 1mbit"])
    assert {frame for _, frame in read_pcap(tmp_path / "out.pcap")} == {FRAMES[0], udp(500, 1001, dscp=46), FRAMES[2]}


def test_the_feed_names_the_inner_hosts_and_skips_junk(box):
    def feed(*lines):
        return run([CAKEWIRE, "--socket", box.socket, "--json", "nat-feed"], input="\r\n".join(lines))

    def hosts():
        return {host["address"]: host["flows"] for host in box.call("hosts", direction="up")}
    box.call("set", direction="up", settings="nat")
    assert hosts() == {"198.19.0.1": 3} and "nat: no feed" in box.tool("status").stdout
    done = feed(mapping("10.0.0.2", 1000), "Welcome to the router", "", mapping("10.0.0.3", 1001))
    assert json.loads(done.stdout) == {"mappings": 2, "unread": 1} and "Welcome to the router" in done.stderr
    assert hosts() == {"10.0.0.2": 1, "10.0.0.3": 1, "198.19.0.1": 1}
    assert box.stats()["nat"] == {"feed_alive": True, "mappings": 2}


def test_the_feed_sends_its_mappings_again_to_a_daemon_that_has_restarted(box):
    def await_mappings(count):
        wait_for(lambda: box.stats()["nat"] == {"feed_alive": True, "mappings": count}, what=f"{count} mappings")
    assert box.tool("set", "up", "nat", "--save").returncode == 0
    lines = [mapping("10.0.0.2", port) for port in range(1000, 1500)]
    with subprocess.Popen([CAKEWIRE, "--socket", box.socket, "nat-feed"], stdin=subprocess.PIPE, text=True) as feed:
        print(*lines, lines[0].replace("NEW", "DESTROY"), sep="\n", file=feed.stdin, flush=True)
        await_mappings(499)
        box.stop()
        box.start()
        await_mappings(499)
    assert feed.returncode == 0


def test_autorate_is_switched_on_and_off_live(box):
    def in_force():
        return box.stats()["options"]["bandwidth"] * 8
    box.call("set", direction="up", settings="autorate 16kbit 64kbit autorate-dry-run")
    assert (in_force(), box.stats()["autorate"]["dry_run"]) == (10_000, True)
    box.call("set", direction="up", settings="no-autorate-dry-run")
    assert in_force() == box.stats()["autorate"]["rate_bps"] == 16_000
    box.call("set", direction="up", settings="no-autorate")
    assert in_force() == 10_000 and "autorate" not in box.stats()


def test_each_shows_on_the_page_and_in_the_metrics(box):
    box.call("set", direction="up", settings="nat l4s autorate 10kbit 64kbit")
    metrics = box.fetch("metrics")
    checked = run(["promtool", "check", "metrics"], input=metrics)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    for line in ('autorate_bytes_per_second{link="dsl",direction="up"} 1250', 'rule="backup"} 100',
                 'nat_feed_alive{link="dsl",direction="up"} 0', "tin_l4s_marked_packets_total"):
        assert line in metrics
    with chromium() as page:
        page.open(box.url())
        page.await_text(CALL["name"])
        assert all(words in page.text() for words in ("Autorate from", "NAT: there is no feed", "L4S marks"))
        assert page.errors() == []
