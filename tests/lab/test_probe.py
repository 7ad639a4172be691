"""cakewire probe, on real sockets."""

import json
import socket
import struct
import subprocess
import time
from xml.etree import ElementTree

import pytest
from lab.load import load_line
from lab.network import WAN_ADDRESS, Lab, Modem
from lab.programs import CAKEWIRE, run, wait_for
from lab.stalls import StallWatch

pytestmark = pytest.mark.root
PORT = 4747


def serve(host, *options):
    server = host.start([CAKEWIRE, "probe", "serve", *options], stderr=subprocess.PIPE)
    assert "listening" in server.stderr.readline()
    return server


def probe(host, *arguments):
    return json.loads(host.run([CAKEWIRE, "probe", "--json", *arguments], timeout=200))


@pytest.mark.paced
def test_it_finds_the_modems_rate_and_framing_and_its_settings_end_the_bloat(tmp_path):
    with Lab(Modem(up="3mbit", down="3mbit", rtt="20ms", framing="atm", overhead=32, buffer="400ms")) as lab:
        box = lab.shape("bandwidth 1mbit diffserv4")
        serve(lab.wan)
        up = probe(lab.lan, WAN_ADDRESS, "--direction", "up", "--plot", tmp_path / "plot.svg", "--apply",
                   "--socket", box.socket)["up"]
        assert (up["queue"], up["flow_queueing"], up["framing"]) == ("tail-drop", False, "atm")
        assert up["capacity_bps"] == pytest.approx(3e6, rel=0.03) and abs(up["overhead"] - 32) <= 4
        assert [bool(path.get("d")) for path in ElementTree.parse(tmp_path / "plot.svg").iterfind(".//{*}path")] == [
            True] * 3
        applied = box.call("get")["links"][0]["up"]
        assert (applied["framing"], applied["overhead"], applied["diffserv"]) == ("atm", up["overhead"], "diffserv4")
        with StallWatch() as watch:
            raw = load_line(lab, 10, down=0)
    shaped = raw.less_stalls(watch)
    # A full packet takes 32 cells, and carries 1448 bytes.
    assert shaped.delay_ms() < 400 / 10 and shaped.up_mbit > 0.9 * 3 * 1448 / (32 * 53)


@pytest.mark.paced
def test_down_over_ipv6_through_cakewired_the_queue_is_ours():
    with Lab(Modem(up="8mbit", down="8mbit", rtt="20ms")) as lab:
        for number, host in enumerate((lab.lan, lab.wan), 1):
            host.sysctl("ipv6/conf/eth0/disable_ipv6", 0)
            host.ip(f"address add 2001:db8::{number}/64 dev eth0 nodad")
        lab.shape("", "bandwidth 6mbit")
        serve(lab.wan)
        down = probe(lab.lan, "2001:db8::2", "--direction", "down")["down"]
    assert (down["queue"], down["flow_queueing"]) == ("aqm", True) and "now ours" in down["verdict"]


@pytest.mark.paced
def test_down_through_a_masquerading_router():
    with Lab(Modem(up="8mbit", down="8mbit", rtt="20ms", overhead=22, buffer="100ms")) as lab:
        lab.shape()
        serve(lab.wan)
        down = probe(lab.insert_router()[0], WAN_ADDRESS, "--direction", "down")["down"]
    assert (down["queue"], down["framing"]) == ("tail-drop", "none")
    assert down["capacity_bps"] == pytest.approx(8e6, rel=0.03)


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_an_apply_that_fails_puts_the_rates_back(lab, is_interrupted):
    box = lab.shape("bandwidth 5mbit autorate-ingress", "bandwidth 9mbit autorate 2mbit 20mbit")
    before = box.call("get")
    if is_interrupted:
        serve(lab.wan, "--max-rate", "1mbit")
    client = lab.lan.start([CAKEWIRE, "probe", WAN_ADDRESS, "--apply", "--socket", box.socket, "--max-rate", "1mbit"],
                           stderr=subprocess.PIPE)
    assert "not shaped" in client.stderr.readline()
    if is_interrupted:
        assert box.stats("down")["options"]["bandwidth"] == "unlimited"
        client.terminate()
    assert client.wait(30) == 1 and box.call("get") == before


def test_the_control_channel_outlasts_a_run_of_losses(lab):
    # As from RED after an overload. The fourth message is the one that ends the first stream.
    lab.wan.run("nft -f -", input="table ip loss { chain in { type filter hook input priority 0; "
                                  f"tcp dport {PORT} tcp flags psh numgen inc mod 9999 3-11 counter drop; }}; }}")
    serve(lab.wan)
    assert "too slow to fill the line" in probe(lab.wan, "127.0.0.1", "--direction", "up")["up"]["notes"][0]
    assert "packets 9 " in lab.wan.run("nft list table ip loss")


def test_the_server_sends_only_to_proved_addresses_and_outlives_junk(lab):
    server = serve(lab.wan, "--token", "secret")

    def session(*messages):
        connection = lab.wan.socket(socket.AF_INET, socket.SOCK_STREAM)
        connection.settimeout(10)
        connection.connect(("127.0.0.1", PORT))
        connection.sendall(b"".join(json.dumps(message).encode() + b"\n" for message in messages))
        return connection, map(json.loads, connection.makefile())
    hello = {"version": 1, "token": "secret"}
    for message, cause in (("junk", "protocol"), ({"version": 9}, "version 1"), ({"version": 1}, "wrong token")):
        assert cause in next(session(message)[1])["error"]

    def knock(replies):
        """Returns the UDP socket, and the cookies that came to it."""
        number, datagrams, cookies = next(replies)["session"], lab.wan.socket(socket.AF_INET, socket.SOCK_DGRAM), []
        datagrams.settimeout(5)
        for flow in (0, 1):
            datagrams.sendto(struct.pack("<QqIHH48x", number, 0, 0, 0, flow), ("127.0.0.1", PORT))
            cookies.append(struct.unpack("<8xq56x", datagrams.recv(2000))[0])
        return datagrams, cookies
    stream = {"direction": "down", "packet_bytes": 1400, "count": 100, "gap_ns": 10**6, "patience_ns": 0}
    for proof, request, cause in ((lambda cookies: [1, 2], stream, "not proved"),
                                  (lambda cookies: cookies, {**stream, "count": 7000}, "6 s at most")):
        connection, replies = session(hello)
        datagrams, cookies = knock(replies)
        assert "busy" in next(session(hello)[1])["error"]
        connection.sendall(f"{json.dumps({'cookies': proof(cookies)})}\n{json.dumps(request)}\n".encode())
        assert cause in next(replies)["error"]
        datagrams.setblocking(False)
        with pytest.raises(BlockingIOError):
            datagrams.recv(2000)

    vanishing = lab.wan.start([CAKEWIRE, "probe", "127.0.0.1", "--token", "secret"], stderr=subprocess.DEVNULL)
    time.sleep(0.8)
    vanishing.kill()
    command = [*lab.wan.prefix, CAKEWIRE, "probe", "127.0.0.1", "--token", "secret", "--direction", "up"]
    assert "too slow to fill the line" in wait_for(lambda: run(command).stdout)
    assert server.poll() is None
