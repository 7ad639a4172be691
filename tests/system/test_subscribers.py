"""Subscribers through the real programs: the file, the socket, the tool, the metrics and replay."""

import calendar
import json
import os
import shlex
import shutil
import subprocess
import time

import pytest
from lab.appliance import Appliance, RpcError
from lab.frames import numbers_by_port, pcap_bytes, read_pcap, udp, write_pcap
from lab.isp import write_isp
from lab.programs import CAKEWIRE, output_of, run, start, wait_for

DEVICES = "Circuit ID,Circuit Name,Parent Node,IPv4,Download Max,Upload Max\n1,mill,mast,198.19.0.1,50,{}\n"
NETWORK = '{"mast": {"downloadBandwidthMbps": 100, "uploadBandwidthMbps": 40}}'


def write_link(path, **keys):
    path.write_text(json.dumps({"version": 1, "links": [keys]}, indent=1))
    return path


def by_name(box, method="subscribers", **params):
    return {row["name"]: row for row in box.call(method, **params)[method]}


def test_the_first_packet_is_shaped_and_every_way_of_looking_agrees(on_files, tmp_path):
    name = 'flat "3" \\ <b>'
    file = write_link(tmp_path / "config.json", up="interplanetary",
                      sites=[{"name": "north"}, {"name": "mast", "site": "north"}],
                      subscribers=[{"name": name, "site": "mast", "addresses": ["198.19.0.0/30"], "up": "8mbit"},
                                   {"name": "quiet", "addresses": ["vlan 5"]}])
    frames = [udp(986, number=number, source=1) for number in range(300)] + [udp(486, source=9)] * 7
    with on_files(frames, "--config", file, "--http", 0, "--http-public") as box:
        box.wait_until_drained(307)
        rows = box.call("subscribers")
        totals = [(row["name"], row["up"]["packets"], row["up"]["bytes"]) for row in rows["subscribers"]]
        assert totals == [(name, 300, 300_000), ("quiet", 0, 0)]
        assert rows["unmatched"]["up"]["bytes"] == 3500 == box.stats("tree")["unmatched"]["up"]["bytes"]
        assert [host["address"] for host in rows["unmatched"]["hosts"]] == ["198.19.0.9"]
        assert [row["up"]["bytes"] for row in by_name(box, "sites").values()] == [300_000] * 2
        for query in ({"site": "north"}, {"find": "FLAT"}, {"find": "198.19.0.2"}, {"find": "0.0/30"}, {"limit": 1}):
            assert list(by_name(box, **query)) == [name]
        assert list(by_name(box, offset=1)) == ["quiet"] and not by_name(box, offset=2)
        assert "2 to 2 of 2" in box.tool("subscribers", "--limit", "1", "--page", "2").stdout
        assert "198.19.0.9" in box.tool("subscribers").stdout and "in north" in box.tool("sites").stdout
        assert "did you mean 'north'" in box.tool("subscribers", "--site", "nroth").stderr

        metrics = box.fetch("metrics")
        assert 'cakewire_site_sent_bytes_total{link="link0",site="mast",direction="up"} 300000' in metrics
        assert "flat" not in metrics + json.dumps(box.call("stats"))
        assert r'subscriber="flat \"3\" \\ <b>",direction="up"} 300000' in box.fetch("metrics/subscribers")
    times = [left for left, frame in read_pcap(tmp_path / "out.pcap") if len(frame) == 1000]
    assert times[-1] - times[0] > 0.25e9


def test_the_tool_changes_one_and_save_keeps_it(on_files, tmp_path):
    file = write_link(tmp_path / "config.json")
    with on_files([], "--config", file) as box:
        for words, outcome in (
                ("plan set basic down bandwidth 50mbit pppoe-ptm up 10mbit", "added"),
                ("site set 'mast 1' down 150mbit", "added"),
                ("subscriber set flat addresses 10.0.0.3, vlan 12.300 plan basic site 'mast 1' down 9kbit", "added"),
                ("""subscriber set flat down none weight 2 schedule '[{"up": "1mbit"}]'""", "changed"),
                ("plan unlisted basic --save", "changed")):
            done = box.tool(*shlex.split(words))
            assert (done.returncode, done.stdout, done.stderr) == (0, outcome + "\n", "")
        for words, message in (("site remove 'mast 1'", "still has subscriber 'flat'"),
                               ("subscriber set flat wieght 2", "did you mean 'weight'"),
                               ("subscriber set flat down", "needs a value"), ("subscriber list", "give 'set"),
                               ("set up fifo", "fifo cannot have subscribers")):
            done = box.tool(*shlex.split(words))
            assert done.returncode == 2 and message in done.stderr
        with pytest.raises(RpcError, match="also belongs to"):
            box.call("change", subscribers=[{"name": "a", "addresses": ["10.0.0.4"]},
                                            {"name": "b", "addresses": ["10.0.0.3"]}])
        running = box.call("get")
    with Appliance("--config", file) as box:
        assert box.call("get") == running
        (row,) = by_name(box).values()
        assert row["addresses"] == ["10.0.0.3", "vlan 12.300"]
        assert (row["down"]["cap_bps"], row["up"]["cap_bps"], row["up"]["weight"]) == (50e6, 1e6, 2)
        assert box.tool("subscriber", "remove", "flat").stdout == "removed\n" and not by_name(box)


def test_a_reload_that_moves_10000_subscribers_keeps_every_waiting_packet_in_order(on_files, tmp_path):
    file = write_isp(tmp_path / "isp.json", 10_000, up="bandwidth 1kbit interplanetary")
    frames = [udp(100, port=number % 1000, number=number, source=number % 1000 * 10) for number in range(5000)]
    with on_files(frames, "--config", file) as box:
        wait_for(lambda: box.stats()["received"] == 5000)
        write_isp(file, 10_000, moved=10_000, up="bandwidth 1kbit interplanetary")
        box.call("reload")
        assert box.stats()["qlen"] > 4900
        box.call("set", direction="up", settings="bandwidth 100mbit")
        assert box.wait_until_drained(5000)["drops"] == 0
        (row,) = by_name(box, find="198.19.38.252").values()
        assert (row["name"], row["site"], row["up"]["packets"]) == ("customer 9980", "mast 181", 5)
    sent = numbers_by_port(frame for _, frame in read_pcap(tmp_path / "out.pcap"))
    assert sent == numbers_by_port(frames)


def test_libreqos_files_are_read_at_each_reload_and_a_bad_one_changes_nothing(on_files, tmp_path):
    devices, network = tmp_path / "ShapedDevices.csv", tmp_path / "network.json"
    devices.write_text(DEVICES.format(10))
    network.write_text(NETWORK)
    imported = output_of([CAKEWIRE, "import-libreqos", devices, network, "--lan", "a", "--wan", "b", "--up", "1gbit"])
    assert json.loads(imported)["links"][0]["subscribers"] == [
        {"name": "mill", "site": "mast", "addresses": ["198.19.0.1"], "down": "50mbit", "up": "10mbit"}]

    file = write_link(tmp_path / "config.json", libreqos=[devices.name, network.name])
    with on_files([udp(100)], "--config", file) as box:
        box.wait_until_drained(1)
        for text, status, mbit in ((DEVICES.format(12.5), 0, 12.5), (DEVICES.format("ten"), 2, 12.5), ("", 2, 12.5)):
            devices.write_text(text)
            done = box.tool("reload")
            assert done.returncode == status and (not status or "ShapedDevices.csv: " in done.stderr)
            assert [by_name(box)["mill"]["up"][key] for key in ("cap_bps", "packets")] == [mbit * 1e6, 1]


@pytest.mark.parametrize("date, hours_slow",
                         [((2026, 3, 28), 7), ((2026, 10, 24), 9), ((2026, 6, 6), 8), ((2026, 6, 7), 0)],
                         ids=["clocks go forward", "clocks go back", "summer", "another day"])
def test_replay_follows_a_schedule_in_local_time(tmp_path, date, hours_slow):
    """Two frames arrive in each hour from noon, and the second has to wait while the night's cap is in force."""
    file = tmp_path / "config.json"
    tablet = {"name": "tablet", "addresses": ["198.19.128.1"],
              "schedule": [{"days": "sat", "from": "23:00", "to": "07:00", "down": "8kbit"}]}
    file.write_text(json.dumps({"version": 1, "links": [{"name": "other"}, {"name": "home", "subscribers": [tablet]}]}))
    noon = calendar.timegm((*date, 12, 30, 0))
    (tmp_path / "in.pcap").write_bytes(pcap_bytes(((noon + step // 2 * 3600) * 10**9, udp(986)) for step in range(48)))
    command = [CAKEWIRE, "replay", tmp_path / "in.pcap", "-o", tmp_path / "out.pcap", "--config", file,
               "--direction", "down"]
    assert "give --link with one of other, home" in run(command).stderr
    result = output_of([*command, "--link", "home", "--json"], env=os.environ | {"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"})
    assert json.loads(result)["subscribers"][0]["down"]["packets"] == 48
    times = [left for left, _ in read_pcap(tmp_path / "out.pcap")]
    assert [round((second - first) / 1e9) for first, second in zip(times[::2], times[1::2])].count(1) == hours_slow


def test_the_daemon_opens_a_window_when_its_time_comes(on_files, tmp_path):
    """The zone is chosen so that it is a few seconds before seven in the evening."""
    opens = int(time.time()) + 4
    west = (opens - 19 * 3600) % 86400
    night = {"from": "19:00", "to": "07:00"}
    tablet = {"name": "tablet", "addresses": ["10.0.0.1"], "schedule": [night | {"down": "5mbit"}]}
    file = write_link(tmp_path / "config.json", schedule=[night | {"up": "3mbit"}], subscribers=[tablet])
    zone = f"TZ=LAB{west // 3600}:{west // 60 % 60}:{west % 60}"
    with on_files([], "--config", file, prefix=["env", zone]) as box:
        assert wait_for(lambda: by_name(box)["tablet"]["down"]["cap_bps"]) == 5e6
        assert time.time() >= opens and box.stats()["options"]["bandwidth"] == 3e6 / 8
        assert box.call("get")["links"][0]["up"]["bandwidth"] == "unlimited"


def test_changes_and_lists_while_packets_flow_keep_the_books(tmp_path):
    capture = write_pcap(tmp_path / "in.pcap", [udp(100, source=number) for number in range(64)])
    file = write_isp(tmp_path / "isp.json", 32, rate="20mbit", unlisted="plan 25",
                     lan=f"net_pcap0,rx_pcap={capture},infinite_rx=1", wan="net_null1,no-rx=1")
    with Appliance("--config", file) as box:
        for step in range(6):
            new = {"name": "new", "addresses": [f"198.19.0.{step * 8}/29"], "site": f"mast {step}"}
            box.call("change", subscribers=[new])
            wait_for(lambda: sum(row["up"]["packets"] > 0 for row in by_name(box, limit=100).values()) >= 56, 60)
            if step % 2:
                box.call("change", remove={"subscribers": ["new"]})
            else:
                box.call("reload")
        stats = box.stats()
        assert stats["received"] == stats["packets"] + stats["drops"] + stats["qlen"]
        assert by_name(box, find="198.19.0.63")["198.19.0.63"]["listed"] is False


def test_top_pages_and_searches_the_subscribers(on_files, tmp_path):
    tmux = ["env", "--unset=COLUMNS", "--unset=LINES", shutil.which("tmux"), "-S", tmp_path / "tmux", "-f", os.devnull]

    def shows(text, keys=()):
        output_of([*tmux, "send-keys", *keys])
        return wait_for(lambda: text in run([*tmux, "capture-pane", "-p"]).stdout, what=text)
    with on_files([], "--config", write_isp(tmp_path / "isp.json", 50)) as box, \
            start([*tmux, "-D"], stdin=subprocess.DEVNULL) as server:
        try:
            wait_for((tmp_path / "tmux").exists)
            output_of([*tmux, "new-session", "-d", "-x", 120, "-y", 24, CAKEWIRE, "--socket", box.socket, "top"])
            assert shows("of 50") and shows("to 50 of 50", ["n"] * 9) and shows("customer 47", ["/", "r 47", "Enter"])
            assert shows("There are no such sites", ["s"]) and shows("protocol", ["s"])
        finally:
            server.kill()
