"""The control socket, the file and the tool, against the real cakewired."""

import json
import os
import re
import signal
import socket
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from lab.appliance import Appliance, RpcError
from lab.frames import udp, write_pcap
from lab.programs import CAKEWIRE, CAKEWIRED, ROOT, output_of, run, wait_for

STATS = b'{"jsonrpc": "2.0", "id": 1, "method": "stats"}\n'


@pytest.fixture
def file(tmp_path):
    frames = [udp(1000, port=7, source=1)] * 300 + [udp(1000, port=8, source=2)] * 5
    path = tmp_path / "config.json"
    path.write_text("// Ours.\n" + json.dumps({"version": 1, "links": [{
        "name": "dsl", "lan": f"net_pcap0,rx_pcap={write_pcap(tmp_path / 'in.pcap', frames)}",
        "wan": "net_pcap1,tx_pcap=/dev/null", "up": "bandwidth 200kbit pppoe-ptm interplanetary"}]}))
    return path


@pytest.fixture
def box(file):
    with Appliance("--config", file) as running:
        yield running


def options(box, direction="up"):
    return box.stats(direction)["options"]


def test_set_changes_only_what_it_names(box):
    before = box.call("get")["links"][0]["up"]
    assert box.call("set", direction="up", settings={"bandwidth": "2mbit"}) == {**before, "bandwidth": "2mbit"}
    assert box.tool("set", "dsl", "up", "fifo", "overhead", "-4").returncode == 0
    assert box.tool("set", "up", "limit 7").returncode == 0
    assert box.stats()["kind"] == "fifo"
    assert options(box).items() >= {"bandwidth": 250_000, "overhead": -4, "limit": 7}.items()


def test_a_refused_request_changes_nothing(box):
    before = box.call("get")
    for settings in ("bandwidth 9mbit overhead 999", "diffserv4 bandwith 1mbit", "bandwidth -1mbit", "bandwidth nan",
                     "rtt 0ms", 5, None, ["wash"], {"wash": True, "bandwidth": True}, {"overhead": "30"}):
        with pytest.raises(RpcError) as refusal:
            box.call("set", direction="up", settings=settings)
        assert refusal.value.code == -32602
    for arguments in (["up", "bandwidth", "100M"], ["up", os.fsdecode(b"wash \xff")], ["sideways", "wash"],
                      ["cable", "up", "wash"]):
        done = box.tool("set", *arguments)
        assert done.returncode == 2 and "error" in done.stderr
    assert box.call("get") == before


def test_hostile_lines_are_refused_in_flat_memory(box):
    def attack():
        for line, message in ((b'"\xff"', "not UTF-8"), (b"[" * 500_000, "limit of 32"),
                              (b"x" * 30_000_000, "limit of 1048576 bytes")):
            with box.connect() as connection, connection.makefile("rb") as replies:
                connection.sendall(line + b"\n" + STATS)
                assert message in json.loads(replies.readline())["error"]["message"]
                assert "result" in json.loads(replies.readline())
    before = box.memory_kb()
    for _ in range(3):
        attack()
    assert box.memory_kb() - before < 15_000


def test_slow_silent_and_vanished_clients_hold_up_nobody(box):
    with ExitStack() as clients:
        for _ in range(300):
            clients.enter_context(box.connect()).sendall(b'{"jsonrpc"')
        deaf = clients.enter_context(box.connect())
        deaf.sendall(b'{"jsonrpc": "2.0", "method": "subscribe", "params": [10]}\n' + STATS * 1000)
        with box.connect() as gone:
            gone.sendall(STATS * 100)
        box.call("set", direction="up", settings="unlimited")
        assert box.wait_until_drained(305)["packets"] == 305


def test_many_clients_change_and_read_at_once(box):
    def client(number):
        for step in range(15):
            box.call("set", direction="up", settings=f"bandwidth {100 + step}kbit queues {8 << number}")
            stats = box.stats()
            assert stats["received"] == stats["packets"] + stats["qlen"]
            box.call("flows")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(client, range(8)))


def test_a_subscriber_gets_stats_even_after_closing_its_sending_side(box):
    with box.connect() as connection, connection.makefile("rb") as lines:
        connection.sendall(b'{"jsonrpc": "2.0", "id": 1, "method": "subscribe", "params": {"interval_ms": 20}}')
        connection.shutdown(socket.SHUT_WR)
        reply, *notifications = (json.loads(lines.readline()) for _ in range(4))
    assert reply["result"] == {"interval_ms": 20}
    assert [(note["method"], note["params"]["links"][0]["name"]) for note in notifications] == [("stats", "dsl")] * 3


def test_flows_and_hosts_list_the_busiest(box):
    wait_for(lambda: box.stats()["packets"] > 15)
    (flow,) = box.call("flows", direction="up", limit=1)
    assert (flow["source"], flow["source_port"], flow["protocol"]) == ("198.19.0.1", 7, "udp")
    assert flow["rate_bps"] > 0
    # The two figures are read a moment apart, in which a packet may leave.
    wait_for(lambda: [row["backlog_packets"] + row["packets"] for row in box.call("flows", direction="up")] == [300, 5])
    assert [host["address"] for host in json.loads(box.tool("hosts", "up", "--json").stdout)] == [
        "198.19.0.1", "198.19.0.2"]
    assert "198.19.0.1:7" in box.tool("flows").stdout


def test_hosts_shows_each_users_savings(box):
    box.call("set", direction="up", settings="drr-lds savings 9000")
    wait_for(lambda: [host["savings"] > 8999 for host in box.call("hosts", direction="up")] == [False, True])
    assert "savings B" in box.tool("hosts").stdout


def test_a_live_socket_is_never_stolen_and_a_stale_one_is_replaced(box, file):
    assert stat.S_IMODE(box.socket.stat().st_mode) == 0o660
    for path, cause in ((box.socket, "in use"), (file, "not a socket")):
        second = run([CAKEWIRED, "--config", file, "--socket", path])
        assert second.returncode == 1 and cause in second.stderr
    box.stop(signal.SIGKILL)
    assert "start it" in box.tool("status").stderr
    box.start()
    assert "bandwidth 200Kbit" in box.tool("status").stdout
    box.stop()
    assert not box.socket.exists()


def test_a_bad_file_leaves_the_running_settings_alone(box, file):
    good = file.read_text()
    for text, cause in ((good.replace("200kbit", "1mbit").replace('"up"', '"down": "mpu 999", "up"'), "links[0].down"),
                        (good[:-1], "line 2"), (good.replace("net_pcap1", "net_pcap2"), "restart")):
        file.write_text(text)
        assert cause in box.tool("reload").stderr
        box.process.send_signal(signal.SIGHUP)
        wait_for(lambda: cause in box.log())
        assert options(box)["bandwidth"] == 25_000
    file.write_bytes(good.replace("200kbit", "1MBit").replace("\n", "\r\n").encode("utf-16"))
    box.process.send_signal(signal.SIGHUP)
    wait_for(lambda: options(box)["bandwidth"] == 125_000)


def test_save_replaces_the_file_and_keeps_its_mode_and_comments(box, file):
    file.chmod(0o640)
    before = file.stat().st_ino
    assert box.tool("set", "down", "bandwidth", "3mbit", "--save").returncode == 0
    assert (stat.S_IMODE(file.stat().st_mode), file.read_text()[:8]) == (0o640, "// Ours.")
    assert file.stat().st_ino != before and sorted(os.listdir(file.parent)) == ["config.json", "in.pcap"]
    with Appliance("--config", file) as again:
        assert again.call("get") == box.call("get")


def test_options_override_a_file_with_one_link(file, tmp_path):
    with Appliance("--config", file, "--up", "bandwidth 7mbit", "--wan", "net_null0") as box:
        assert (options(box)["bandwidth"], options(box)["raw"], box.stats("wan")) == (875_000, True, "net_null0")
    (tmp_path / "two").write_text('{"version": 1, "links": [{}, {}]}')
    assert "one link" in run([CAKEWIRED, "--config", tmp_path / "two", "--up", "wash"]).stderr


def test_import_sqm_gives_a_file_that_check_takes(tmp_path):
    sqm = "config queue\n option upload 1000\n option download 8000\n option verbosity 5\n"
    for ports, lan in (([], "LAN_PORT"), (["--lan", "a", "--wan", "b"], "a")):
        done = run([CAKEWIRE, "import-sqm", "-", *ports], input=sqm)
        assert "ignored 'verbosity'" in done.stderr and ("placeholder" in done.stderr) == (not ports)
        link = json.loads(output_of([CAKEWIRE, "check", "-", "--json"], input=done.stdout))["links"][0]
        down = link["down"]["options"]
        assert (link["lan"], down["bandwidth"], down["wash"]) == (lan, 10**6, True)


@pytest.mark.parametrize("page, fewest", [("settings.md", 4), ("control.md", 4), ("isp.md", 1)])
def test_the_manuals_examples_print_what_it_says(box, tmp_path, page, fewest):
    """In a console block, each line below a command must be in its output."""
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    examples = [example.split("\n") for block in blocks for example in re.split(r"(?m)^\$ ", block)[1:]]
    assert len(examples) >= fewest
    environment = {**os.environ, "PATH": f"{CAKEWIRE.parent}:{os.environ['PATH']}", "CAKEWIRE_SOCKET": str(box.socket)}
    for command, *lines in examples:
        command = command.replace("/run/cakewire/control.sock", str(box.socket)).replace("eth1", "net_pcap1")
        done = run(["bash", "-o", "pipefail", "-c", f"({command}) 2>&1"], env=environment, cwd=tmp_path)
        assert (done.returncode != 0) == any("error:" in line for line in lines), done.stdout
        assert [line for line in lines if line not in done.stdout] == [], done.stdout
