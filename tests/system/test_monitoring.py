"""The dashboard in Chromium, the metrics in Prometheus, and top in a terminal, with traffic flowing."""

import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import urllib.parse

import pytest
from lab.appliance import Appliance
from lab.browser import chromium
from lab.frames import udp, write_pcap
from lab.programs import CAKEWIRE, CAKEWIRED, ROOT, fetch, output_of, run, start, wait_for

NAME = '<script>alert("\\")</script>'
FRAMES = [udp(1000, port=1000 + number % 3, source=number % 3, dscp=46 * (number % 3 == 0)) for number in range(3000)]


@pytest.fixture
def box(tmp_path):
    """Its backlog takes four minutes to leave."""
    lan = f"net_pcap0,rx_pcap={write_pcap(tmp_path / 'in.pcap', FRAMES)}"
    link = {"name": NAME, "lan": lan, "wan": "net_pcap1,tx_pcap=/dev/null",
            "up": "bandwidth 100kbit interplanetary memlimit 10mb"}
    (tmp_path / "config.json").write_text(json.dumps({"version": 1, "links": [link]}))
    with Appliance("--config", tmp_path / "config.json", "--http", 0, "--http-name", "shaper.example",
                   "--http-public", "--state", tmp_path / "state") as running:
        yield running


def status_of(box, method="GET", path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", box.port(), timeout=20)
    connection.request(method, path, headers=headers)
    return connection.getresponse().status


def test_the_page_shows_what_stats_says_and_its_console_is_empty(box):
    def shown_tins():
        return [(row[0], row[1], row[4]) for row in page.cells("#up tbody tr")]
    with chromium() as page:
        page.open(box.url())
        wait_for(lambda: page.cells("#hosts tbody tr")[2:])
        assert dict(page.cells("#up dl div"))["Rate"] == "0.10 Mbit/s"
        box.call("set", direction="up", settings="bandwidth 80mbit rtt 1ms")
        stats = box.wait_until_drained(len(FRAMES))
        assert stats["drops"] > 0
        wait_for(lambda: dict(page.cells("#up dl div"))["Drops so far"] == f"{stats['drops']:,}")
        assert dict(page.cells("#up dl div"))["Rate"] == "80.0 Mbit/s"
        assert shown_tins() == [(tin["name"], f"{tin['sent_packets']:,}", f"{tin['drops']:,}") for tin in stats["tins"]]
        assert re.search(r"of the last \d+ s", page.text("#up"))
        assert sorted(row[0] for row in page.cells("#hosts tbody tr")) == [f"198.19.0.{host}" for host in range(3)]
        assert page.cells("#links") == [[NAME]]
        box.call("set", direction="up", settings="diffserv4")
        wait_for(lambda: shown_tins() == [(name, "0", "0") for name in ("Bulk", "Best Effort", "Video", "Voice")])
        page.resize((360, 700))
        wait_for(lambda: not page.too_wide())
        assert page.errors() == []


def test_under_ingress_the_load_counts_what_is_dropped(on_files):
    def history_of(box):
        return box.call("overview")["links"][0]["history"]["up"]
    for word, counts_drops in (("ingress", True), ("egress", False)):
        with on_files(FRAMES, "--up", f"bandwidth 1mbit memlimit 64kb {word}") as box:
            wait_for(lambda: box.stats()["received"] == len(FRAMES))
            seconds = len(history_of(box)["drops"])
            wait_for(lambda: len(history_of(box)["drops"]) > seconds)
            history = history_of(box)
            assert (sum(history["load_bps"]) > 2 * sum(history["sent_bps"])) == counts_drops


def test_the_server_is_local_read_only_and_limited(box):
    assert box.url().startswith("http://127.0.0.1:")
    assert [status_of(box, Host=host) for host in ("localhost:1", "[::1]", "Shaper.example", "evil.example", "")] == [
        200, 200, 200, 403, 403]
    assert (status_of(box, "POST"), status_of(box, path="/../etc/passwd"), status_of(box, Cookie="x" * 9000)) == (
        405, 404, 431)
    silent = [socket.create_connection(("127.0.0.1", box.port()), 20) for _ in range(100)]
    assert status_of(box) == 200 and silent[0].recv(1) == b""
    with socket.create_connection(("127.0.0.1", box.port()), 20) as greedy:
        request = b"HEAD /none HTTP/1.1\r\nHost: localhost\r\n"
        greedy.sendall((request + b"\r\n") * 1000 + request + b"Connection: close\r\n\r\n")
        assert b" 429 " in greedy.makefile("rb").read()


def test_a_port_that_is_taken_or_no_port_is_refused(box):
    ports = ["--lan", "net_null0", "--wan", "net_null1", "--socket", box.folder / "other.sock"]
    for value, status, cause in ((box.port(), 1, "give --http another"), ("box:80", 2, "not an IP address")):
        done = run([CAKEWIRED, *ports, "--http", value])
        assert done.returncode == status and cause in done.stderr


def test_promtool_finds_nothing_and_the_examples_use_real_metrics(box):
    box.call("set", direction="down", settings="autorate 1mbit 10mbit")
    rates = {"sync_bps": 110_000, "rate_bps": 100_000}
    box.call("modem", source="test", up=rates, down=rates)
    metrics = box.fetch("metrics")
    checked = run(["promtool", "check", "metrics"], input=metrics)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    output_of(["promtool", "check", "rules", ROOT / "config/alerts.yml"])
    for example in ("alerts.yml", "grafana.json"):
        used = set(re.findall(r"cakewire_\w+", (ROOT / "config" / example).read_text()))
        assert used and used <= set(re.findall(r"cakewire_\w+", metrics))


def test_each_lcores_turns_are_counted_in_the_statistics_and_the_metrics(box):
    def turns():
        (lcore,) = box.call("stats")["lcores"]
        return lcore["turns"]
    wait_for(lambda: box.stats()["received"] == len(FRAMES))
    before = turns()
    assert before["samples"] >= len(FRAMES) / 64 and before["sum_us"] > 0
    in_metrics = int(re.findall(r'(?m)^cakewire_lcore_turn_seconds_count\{lcore="0"\} (\d+)$', box.fetch("metrics"))[0])
    assert before["samples"] < in_metrics < turns()["samples"]
    assert box.stats()["records_lost"] == 0


def test_prometheus_scrapes_it_and_takes_the_dashboards_queries(box, tmp_path):
    job = {"job_name": "cakewire", "scrape_interval": "1s",
           "static_configs": [{"targets": [f"127.0.0.1:{box.port()}"]}]}
    (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
    log = tmp_path / "prometheus.log"
    with log.open("w") as sink, start(["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
                                       "--web.listen-address=127.0.0.1:0"], cwd=tmp_path, stderr=sink) as server:
        try:
            wait_for(lambda: "Server is ready" in log.read_text(), 60)
            address = re.findall(r'"Listening on" address=(\S+)', log.read_text())[0]

            def query(text):
                url = f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': text})}"
                return json.loads(fetch(url))["data"]["result"]
            (series,) = wait_for(lambda: query('cakewire_received_packets_total{direction="up"}'), 60)
            assert (series["metric"]["link"], series["value"][1]) == (NAME, str(len(FRAMES)))
            for panel in json.loads((ROOT / "config/grafana.json").read_text())["panels"]:
                for target in panel["targets"]:
                    expression = target["expr"].replace("$__rate_interval", "1m").replace("$link", ".*")
                    assert wait_for(lambda: query(expression))
        finally:
            server.kill()


def test_top_sorts_follows_a_resize_and_reconnects(box, tmp_path):
    tmux = [shutil.which("tmux"), "-S", tmp_path / "tmux", "-f", os.devnull]

    def screen():
        return run([*tmux, "capture-pane", "-p"]).stdout

    def unequal_backlogs():
        """They are all the same at the moments when each flow has sent as many packets."""
        backlogs = [int(line.split()[4]) for line in screen().splitlines() if re.match(r" +up +198", line)]
        return backlogs if len(set(backlogs)) > 1 else None
    # pytest's workers may export these, and ncurses then takes them for the terminal's size.
    tmux = ["env", "--unset=COLUMNS", "--unset=LINES", *tmux]
    with start([*tmux, "-D"], stdin=subprocess.DEVNULL) as server:
        try:
            wait_for((tmp_path / "tmux").exists)
            output_of([*tmux, "new-session", "-d", "-x", 60, "-y", 30, CAKEWIRE, "--socket", box.socket, "top"])
            wait_for(lambda: "Voice" in screen() and "198.19.0.1:1001" in screen())
            assert NAME in screen() and "lan ms" not in screen()
            output_of([*tmux, "resize-window", "-x", 160, ";", "send-keys", "b"])
            wait_for(lambda: "lan ms" in screen() and "by backlog" in screen())
            backlogs = wait_for(unequal_backlogs)
            assert backlogs == sorted(backlogs, reverse=True)
            box.stop()
            wait_for(lambda: "Waiting for cakewired" in screen())
            box.start()
            wait_for(lambda: "Voice" in screen())
            output_of([*tmux, "send-keys", "q"])
            wait_for(lambda: not screen())
        finally:
            server.kill()


@pytest.mark.alone
def test_a_core_that_cannot_keep_up_is_noticed(tmp_path):
    lan = f"net_pcap0,rx_pcap={write_pcap(tmp_path / 'in.pcap', FRAMES[:300])},infinite_rx=1"
    with Appliance("--lan", lan, "--wan", "net_pcap1,tx_pcap=/dev/null") as flooded:
        assert wait_for(lambda: "cpu_limit" in flooded.verdicts())
