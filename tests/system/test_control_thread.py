"""Nothing that the control thread is asked to do, or has to wait for, keeps it from watching over the line."""

import fcntl
import json
import os
import select
import signal
import socket
import threading

import pytest
from lab.appliance import Appliance, RpcError
from lab.frames import udp, write_pcap
from lab.programs import CAKEWIRE, CAKEWIRED, run, start, wait_for

IDLE_PORTS = {"lan": "net_pcap0,tx_pcap=/dev/null", "wan": "net_pcap1,tx_pcap=/dev/null"}


class Systemd(threading.Thread):
    """The other end of the watchdog, which is due every 10 ms."""

    def __init__(self, listener, path):
        super().__init__(daemon=True)
        self.listener, self.feeds = listener, 0
        self.prefix = ["env", f"NOTIFY_SOCKET={path}", "WATCHDOG_USEC=40000"]
        listener.bind(str(path))
        self.start()

    def run(self):
        while message := self.listener.recv(100):
            self.feeds += message == b"WATCHDOG=1"

    def await_feeds(self, count):
        before = self.feeds
        wait_for(lambda: self.feeds >= before + count, what="the watchdog to be fed")


@pytest.fixture
def systemd(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        fake = Systemd(listener, tmp_path / "notify")
        yield fake
        listener.shutdown(socket.SHUT_RD)
        fake.join()


@pytest.fixture
def file(tmp_path):
    (tmp_path / "config.json").write_text(json.dumps({"version": 1, "links": [IDLE_PORTS]}))
    return tmp_path / "config.json"


def request(method, **more):
    return {"jsonrpc": "2.0", "method": method, **more}


def rate_of(box):
    return box.stats()["options"]["bandwidth"]


def test_the_watchdog_is_fed_and_others_are_served_in_the_middle_of_a_batch(systemd, file):
    def set_rate(rate, **more):
        return request("set", params={"direction": "up", "settings": f"bandwidth {rate}"}, **more)
    # The rate is 1000 bytes a second only while the batch runs.
    batch = [set_rate("8kbit"), *[request("overview")] * 1022, set_rate("16kbit", id=1)]

    def is_fed_inside_a_batch():
        """On a busy machine, a batch may be over before we have looked."""
        with box.connect() as client:
            client.settimeout(120)
            client.sendall((json.dumps(batch) + "\n").encode())
            while rate_of(box) != 1000 and not select.select([client], [], [], 0)[0]:
                pass
            systemd.await_feeds(2)
            is_inside = rate_of(box) == 1000
            assert client.recv(1) == b"["
        return is_inside
    with Appliance("--config", file, prefix=systemd.prefix) as box:
        wait_for(is_fed_inside_a_batch, 60)
        assert rate_of(box) == 2000


def test_the_watchdog_is_fed_while_the_file_cannot_be_read(systemd, file):
    with Appliance("--config", file, prefix=systemd.prefix) as box, box.connect() as client:
        file.unlink()
        os.mkfifo(file)
        client.sendall((json.dumps(request("reload", id=1)) + "\n").encode())
        # Opening this end succeeds once the daemon has the other, and its read then blocks.
        with file.open("w"):
            before = systemd.feeds
            assert "gave up on" in json.loads(client.recv(1000))["error"]["message"]
            assert systemd.feeds > before + 10


def test_a_log_that_nobody_reads_holds_nothing_up_and_says_what_it_dropped(file, tmp_path):
    reading, writing = os.pipe()
    fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    status = [CAKEWIRE, "status", "--socket", tmp_path / "socket"]
    command = [CAKEWIRED, "--config", file, "--socket", tmp_path / "socket"]
    with start(command, stderr=writing) as daemon, open(reading) as log:
        os.close(writing)
        try:
            wait_for(lambda: run(status).returncode == 0)
            # Each of these rules can never match, and gets a warning in the log at every SIGHUP.
            rules = [{"name": f"{number:060}"} for number in range(200)]
            file.write_text(json.dumps({"version": 1, "links": [{**IDLE_PORTS, "rules": rules}]}))
            for _ in range(40):
                daemon.send_signal(signal.SIGHUP)
                assert run(status, timeout=20).returncode == 0
            assert any("lines of the log were dropped" in line for line in log)
            daemon.terminate()
            assert daemon.wait(20) == 0
        finally:
            daemon.kill()


def test_rules_apply_whole_and_status_answers_while_one_lcore_is_held(tmp_path):
    # net_pcap blocks on a pipe that nobody reads.
    os.mkfifo(tmp_path / "pipe")
    frames = write_pcap(tmp_path / "in.pcap", [udp(1500)] * 10)
    ports = ["--lan", f"net_pcap0,rx_pcap={frames},infinite_rx=1", "--wan", f"net_pcap1,tx_pcap={tmp_path}/pipe"]
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe, \
            Appliance(*ports, "--cpus", "0,1", "--http", 0, "--up", "bandwidth 10mbit") as box:
        wait_for(lambda: box.verdicts()[0] == "lcore_stuck")
        for name in ("first", "second"):
            result = box.call("rules", rules=[{"name": name, "tin": "bulk"}])
            assert result["warnings"] == ["link0: the lcore of up is stuck, and takes the change as soon as it returns"]
        assert "is stuck" in box.tool("status").stdout and box.call("get")["links"][0]["rules"][0]["name"] == "second"
        assert 'verdict="lcore_stuck"} 1' in box.fetch("metrics")

        with start(["cat"], stdin=open(tmp_path / "pipe"), stdout=open(os.devnull, "w")) as reader:
            wait_for(lambda: box.stats("rules")[0]["hits"]["up"] > 0 and "lcore_stuck" not in box.verdicts())
            box.stop()
            reader.wait(20)
        assert pipe.read() == b""


def test_save_keeps_an_edit_that_was_not_loaded_and_refuses_to_choose_between_two(file):
    def edit(**settings):
        link = json.loads(file.read_text())["links"][0]
        file.write_text(json.dumps({"version": 1, "links": [{**link, **settings}]}))
    with Appliance("--config", file) as box:
        edit(up="bandwidth 1mbit")
        for rate in ("2mbit", "3mbit"):
            done = box.tool("set", "down", "bandwidth", rate, "--save")
            assert done.returncode == 0 and "links[0].up has an edit that was never loaded" in done.stderr
        box.call("reload")
        assert [box.stats(way)["options"]["bandwidth"] for way in ("up", "down")] == [125_000, 375_000]

        edit(up="bandwidth 4mbit")
        before = file.read_text()
        box.call("set", direction="up", settings="bandwidth 5mbit")
        with pytest.raises(RpcError, match="changed both in the file and while running"):
            box.call("save")
        assert file.read_text() == before
