"""Scripts that call tc, through a link of that name, against the real cakewired."""

import json
import os
import subprocess

import pytest
from lab.frames import udp
from lab.programs import CAKEWIRE, run, start, wait_for

LAN, WAN = "net_pcap0", "net_pcap1"


class Tc:
    def __init__(self, box, folder):
        self.box, self.path = box, folder / "tc"
        self.path.symlink_to(CAKEWIRE)
        self.environment = {**os.environ, "CAKEWIRE_SOCKET": str(box.socket)}

    def run(self, line, **options):
        return run([self.path, *line.split()], env=self.environment, **options)

    def __call__(self, line):
        done = self.run(line)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def options(self, direction="up"):
        return self.box.stats(direction)["options"]

    def kbit(self):
        rates = (self.options(direction)["bandwidth"] for direction in ("up", "down"))
        return tuple(rate if rate == "unlimited" else rate / 125 for rate in rates)


@pytest.fixture
def tc(on_files, tmp_path):
    with on_files([udp(1000)] * 305, "--up", "bandwidth 9mbit pppoe-ptm interplanetary", "--down",
                  "bandwidth 90mbit") as box:
        yield Tc(box, tmp_path)


def test_qdiscs_are_changed_shown_and_deleted(tc):
    assert tc(f"qdisc change root dev {WAN} cake bandwidth 75000Kbit") == ""
    tc(f"q r dev {LAN} root handle 1: cake_mq bandwidth 2mbit")
    assert (tc.kbit(), tc.options()["overhead"]) == ((75_000, 2000), 30)
    tc.box.wait_until_drained(305)
    (qdisc,) = json.loads(tc(f"-s -j qdisc show dev {WAN}"))
    assert (qdisc["kind"], qdisc["packets"], qdisc["tins"][1]["sent_packets"]) == ("cake", 305, 305)
    assert [entry["dev"] for entry in json.loads(tc("-j qdisc"))] == [WAN, LAN]
    assert f" Sent {305 * 1014} bytes 305 pkt (dropped 0," in tc(f"-s qd sh dev {WAN}")
    tc(f"qdisc del dev {WAN} root")
    assert tc.kbit() == ("unlimited", 2000)
    assert tc.run("qdisc show dev eth9").returncode == 1
    assert tc("-V").startswith("tc utility, ")


def test_setting_up_an_ifb_device_changes_nothing_but_its_own_qdisc(tc):
    before = tc.box.call("get")
    for line in ("qdisc replace dev SQM_IFB_0a1b2 root cake", "qdisc replace dev SQM_IFB_0a1b2 ingress",
                 f"-p filter show parent ffff: dev {WAN}", f"qdisc del dev {WAN} handle ffff: ingress",
                 f"qdisc add dev {WAN} handle ffff: ingress", f"qdisc add dev {WAN} clsact",
                 f"filter add dev {WAN} parent ffff: protocol all prio 10 u32 match u32 0 0 flowid 1:1 "
                 f"action mirred egress redirect dev ifb4{WAN}",
                 f"filter add dev {WAN} ingress matchall action mirred egress redirect dev ifb-{WAN}",
                 f"filter del dev {WAN} parent ffff:", f"qdisc del dev {WAN} parent ffff:fff1",
                 f"qdisc del dev {WAN} clsact", f"qdisc del dev {WAN} handle ffff:"):
        assert (tc(line), tc.box.call("get")) == ("", before), line
    tc(f"qdisc add dev ifb4{WAN} root stab overhead -4 linklayer atm cake bandwidth 8000kbit ingress")
    down = tc.options("down")
    assert (tc.kbit(), down["ingress"], down["atm"], down["overhead"]) == ((9000, 8000), True, "atm", 10)


def test_what_cakewire_cannot_do_is_refused_and_changes_nothing(tc):
    before = tc.box.call("get")
    for line, cause in ((f"qdisc add dev {WAN} parent 1:10 cake bandwidth 1mbit", "no classes"),
                        (f"qdisc del dev {WAN} parent 1:10", "no classes"),
                        (f"qdisc del dev {WAN} ingres", "no qdisc 'ingres' to delete"),
                        (f"class add dev {WAN} parent 1: htb rate 1mbit", "no classes"),
                        (f"qdisc add dev {WAN} root handle 1: htb default 12", "no qdisc 'htb'"),
                        ("qdisc replace dev SQM_IFB_0a1b2 root fq_codel", "no qdisc 'fq_codel'"),
                        (f"filter add dev {WAN} parent ffff: u32 match u32 0 0 police rate 1mbit", "no filter"),
                        (f"qdisc add dev {WAN} ingress bandwidth 1mbit", "takes no 'bandwidth'"),
                        (f"-n other qdisc del dev {WAN} root", "-netns")):
        done = tc.run(line)
        assert done.returncode == 2 and cause in done.stderr, line
    assert tc.box.call("get") == before


def test_a_batch_stops_at_a_failure_unless_it_is_forced(tc, tmp_path):
    batch = (f"# Rates.\nqdisc change root dev {WAN} \\\n cake bandwidth 1000Kbit\n\nqdisc change root dev eth9 cake\n"
             f"qdisc change root dev ifb-{WAN} cake bandwidth 2000Kbit # down")
    (tmp_path / "batch").write_text(batch, encoding="utf-16", newline="\r\n")
    done = tc.run(f"-b {tmp_path}/batch")
    assert (done.returncode, tc.kbit()) == (1, (1000, 90_000)) and "batch:5" in done.stderr
    done = tc.run("-force -batch -", input=batch)
    assert (done.returncode, tc.kbit()) == (1, (1000, 2000)) and "Command failed -:5" in done.stderr


def test_a_batch_runs_each_line_as_it_comes(tc):
    with start([tc.path, "-batch", "-"], env=tc.environment, stdin=subprocess.PIPE) as batch:
        for kbit in (1000, 2000):
            print(f"qdisc change root dev {WAN} cake bandwidth {kbit}Kbit", file=batch.stdin, flush=True)
            wait_for(lambda: tc.kbit()[0] == kbit)
    assert batch.returncode == 0
