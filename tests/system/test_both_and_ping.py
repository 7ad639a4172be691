"""`set both`, and the hosts to ping, as the tool, the socket and the file take them."""

import json

import pytest
from lab.appliance import Appliance, RpcError
from lab.programs import CAKEWIRE, CAKEWIRED, run

PORTS = {"lan": "net_null0,no-rx=1", "wan": "net_null1,no-rx=1"}


def test_set_both_changes_both_directions_or_neither(on_files):
    with on_files([], "--up", "bandwidth 5mbit", "--down", "bandwidth 20mbit") as box:
        lines = box.tool("set", "both", "pppoe-ptm", "diffserv4").stdout.splitlines()
        assert lines[0].startswith("up: cake bandwidth 5mbit") and lines[1].startswith("down: cake bandwidth 20mbit")
        assert all("overhead 30" in line and "diffserv4" in line for line in lines)
        box.call("set", direction="down", settings="fifo")
        with pytest.raises(RpcError, match="settings of down"):
            box.call("set", direction="both", settings="besteffort")
        assert box.call("get")["links"][0]["up"]["diffserv"] == "diffserv4"
        assert json.loads(box.tool("set", "link0", "both", "mpu", "64", "--json").stdout)["down"]["mpu"] == 64


def test_the_hosts_to_ping_are_reloaded_and_saved(tmp_path):
    file = tmp_path / "config.json"

    def write(**more):
        file.write_text(json.dumps({"version": 1, "links": [{**PORTS, **more}]}))
    write()
    with Appliance("--config", file) as box:
        assert "ping" not in box.call("stats")["links"][0]
        write(ping=["192.0.2.1", "2001:db8::1"])
        box.call("reload")
        assert [(host["host"], host["sent"]) for host in box.stats("ping")] == [("192.0.2.1", 0), ("2001:db8::1", 0)]
        assert "ping: 192.0.2.1 has not been needed yet" in box.tool("status").stdout
    with Appliance("--config", file, "--ping", "192.0.2.7, host.example") as box:
        box.call("save")
    assert json.loads(file.read_text())["links"][0]["ping"] == ["192.0.2.7", "host.example"]


@pytest.mark.parametrize("hosts", ["", "192.0.2.1,,", "192.0.2.256", "224.0.0.1", "a b", "-x", "192.0.2.0/24",
                                   ",".join(f"192.0.2.{host}" for host in range(1, 10))])
def test_what_is_not_a_few_hosts_is_refused(hosts, tmp_path):
    done = run([CAKEWIRED, "--lan", PORTS["lan"], "--wan", PORTS["wan"], "--ping", hosts])
    assert done.returncode == 2 and "ping" in done.stderr
    (tmp_path / "config.json").write_text(json.dumps({"version": 1, "links": [{**PORTS, "ping": hosts.split(",")}]}))
    done = run([CAKEWIRE, "check", tmp_path / "config.json"])
    assert done.returncode == 2 and "links[0].ping" in done.stderr
