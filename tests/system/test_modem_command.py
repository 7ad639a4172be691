"""follow-modem with a command, and what the daemon makes of its reports."""

import json
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from lab.appliance import RpcError
from lab.programs import CAKEWIRE, run, start, wait_for

UBUS = {"state": "Showtime with TC-Layer sync", "up": True, "upstream": {"data_rate": 10_000_000, "attndr": 1},
        "downstream": {"vector": True, "data_rate": 50_000_000}}


def once(*arguments):
    return run([CAKEWIRE, "follow-modem", "--once", *arguments])


def from_output(tmp_path, output, *options):
    (tmp_path / "rates").write_bytes(output if isinstance(output, bytes) else output.encode())
    return once(*options, "command", "cat", tmp_path / "rates")


@pytest.mark.parametrize("output, options", [
    ("50000000 10000000\n", []), ("50mbit\r\n10000kbit\r\n", []), ("50000, 10000", ["--unit", "kbit"]),
    ("Up: 10.0 Mbit/s\nDown: 50 Mbit/s\n", []), ("down=50 up=10", ["--unit", "mbit"]),
    ("50mbit 10mbit".encode("utf-16"), []), (json.dumps(UBUS, indent="\t"), [])])
def test_two_rates_or_openwrts_json_give_the_settings(tmp_path, output, options):
    assert from_output(tmp_path, output, *options).stdout == "up bandwidth 9900kbit\ndown bandwidth 46mbit\n"


@pytest.mark.parametrize("output, words", [
    ("0 0", "says 0"), ("50mbit 0", "says 0"), (json.dumps({**UBUS, "up": False}), "says 0"),
    ("50000 10000", "check --unit"), ("50Mbps 10Mbps", "bits or bytes"), ("", "not two rates"),
    ("hunter2 wrong", "not two rates"), ("-5 -1", "not two rates"), ('{"upstream": 3}', "not two rates"),
    ('{"hunter2', "not two rates"), ("1 " * 200_000, "longer than")], ids=range(11))
def test_any_other_output_is_refused_and_not_quoted(tmp_path, output, words):
    done = from_output(tmp_path, output)
    assert (done.returncode, done.stdout) == (1, "") and words in done.stderr and "hunter2" not in done.stderr


@pytest.mark.parametrize("command, words", [("exit 3 # hunter2", "status 3"), ("/absent", "cannot be found")])
def test_a_command_that_fails_is_not_quoted(command, words):
    done = once("command", command)
    assert done.returncode == 1 and words in done.stderr and "hunter2" not in done.stderr


def test_a_command_that_hangs_is_ended_with_its_children(tmp_path):
    done = once("command", f"(sleep 8; touch {tmp_path}/late) & sleep 60")
    time.sleep(3)
    assert done.returncode == 1 and "within 6 s" in done.stderr and not (tmp_path / "late").exists()


@pytest.mark.parametrize("arguments, words", [
    ([], "give snmp HOST"), (["snmp"], "give snmp HOST"), (["snmp", "hunter2@127.0.0.1"], "address alone"),
    (["snmp", "127.0.0.1", "hunter2"], "one address"), (["upnp", "http://me:hunter2@127.0.0.1/"], "address alone"),
    (["snmp", "127.0.0.1", "--community=hunter2"], "--community-file"), (["upnp", "https://127.0.0.1"], "http://"),
    (["snmp", "127.0.0.1:0"], "the port"), (["snmp", "a b"], "not the address"),
    (["snmp", "127.0.0.1", "--up-oid", "1.3"], "both"), (["upnp", "127.0.0.1", "--unit", "kbit"], "not for upnp"),
    (["snmp", "127.0.0.1", "--up-oid", "1.3", "--down-oid", "ifSpeed.4"], "not an OID"),
    (["command", "true", "--up", "101"], "percentage"), (["command", "true", "--down", "nan"], "percentage")])
def test_wrong_usage_is_named_and_no_secret_is_repeated(arguments, words):
    done = once(*arguments)
    assert done.returncode == 2 and words in done.stderr and "hunter2" not in done.stderr


class FibreFritzBox(BaseHTTPRequestHandler):
    def answer(self, body):
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def do_GET(self):
        self.answer("<root><modelName>FRITZ!Box 5690</modelName><service>"
                    "<serviceType>urn:schemas-upnp-org:service:WANCommonInterfaceConfig:1</serviceType>"
                    "<controlURL>/igdupnp/control/WANCommonIFC1</controlURL></service></root>")

    def do_POST(self):
        is_wide = b"GetAddonInfos" in self.rfile.read(int(self.headers["Content-Length"]))
        name = "NewX_AVM_DE_Layer1{}streamMaxBitRate64" if is_wide else "NewLayer1{}streamMaxBitRate"
        rates = zip(("Down", "Up"), (2_500_000_000, 1_250_000_000) if is_wide else (1_000_000, 1_000_000))
        self.answer("".join(f"<{name.format(way)}>{rate}</{name.format(way)}>" for way, rate in rates))


def test_a_fritz_box_is_asked_for_its_64_bit_rates():
    with HTTPServer(("127.0.0.1", 0), FibreFritzBox) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        done = once("upnp", f"127.0.0.1:{server.server_port}")
        server.shutdown()
    assert done.stdout == "up bandwidth 1237500kbit\ndown bandwidth 2300mbit\n", done.stderr


def report(box, down_mbit, up_mbit):
    return box.call("modem", source="test", **{way: {"sync_bps": mbit * 10**6, "rate_bps": mbit * 900_000}
                                               for way, mbit in (("down", down_mbit), ("up", up_mbit))})


def test_the_modem_bounds_autorate_and_the_users_own_bounds_stay(on_files):
    with on_files([], "--up", "bandwidth 5mbit", "--down", "bandwidth 50mbit autorate 20mbit 80mbit") as box:
        for sync, bounds in ((50, [20e6, 45e6]), (10, [9e6, 9e6]), (200, [20e6, 80e6])):
            report(box, sync, 10)
            down = box.stats("down")
            assert [down["autorate"]["min_bps"], down["autorate"]["max_bps"]] == bounds
            assert bounds[0] <= down["options"]["bandwidth"] * 8 <= bounds[1]
        link = box.call("get")["links"][0]
        assert (link["down"]["autorate"], link["up"]["bandwidth"]) == ("20mbit 80mbit", "5mbit")
        assert box.stats()["options"]["bandwidth"] * 8 == 9e6
        assert "follow-modem will set" in box.tool("set", "up", "bandwidth", "3mbit").stderr
        assert "stop it first" in box.tool("probe", "127.0.0.1", "--apply").stderr


def test_a_report_is_checked_and_its_words_stay_text(on_files):
    with on_files([], "--up", "bandwidth 5mbit", "--http", "0") as box:
        for rates in ({}, {"sync_bps": 1000, "rate_bps": 0}, {"sync_bps": "x", "rate_bps": 1000}):
            with pytest.raises(RpcError):
                box.call("modem", source="test", up=rates, down=rates)
        box.call("modem", source="\x1b[2Jtest", problem="it\nburns")
        assert "modem ( [2Jtest): it burns, so the rates stay" in box.tool("status").stdout
        assert box.stats()["options"]["bandwidth"] == 625_000
        assert 'cakewire_modem_followed{link="link0"} 0' in box.fetch("metrics")


def test_the_follower_ends_on_a_link_that_is_not_there(on_files):
    with on_files([]) as box:
        follower = start([CAKEWIRE, "--socket", box.socket, "follow-modem", "command", "echo 9mbit 1mbit",
                          "--link", "x"],
                         stderr=subprocess.PIPE)
        wait_for(lambda: follower.poll() is not None)
        assert follower.returncode == 2 and "no link 'x'" in follower.communicate()[1]
