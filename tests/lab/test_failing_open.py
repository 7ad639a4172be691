"""--fail-open and the bypass: the line outlives the daemon, and the box takes nothing from the wire."""

import json
import signal
import time

import pytest
from lab.appliance import Appliance
from lab.frames import MACS, ethernet, full_size_frames, ipv6, router_advertisement, udp
from lab.load import Outage
from lab.network import BOX_ADDRESS, Lab, join
from lab.programs import CAKEWIRE, CAKEWIRED, PROMPT, run, wait_for
from lab.stalls import StallWatch
from lab.tap import Tap

pytestmark = pytest.mark.root
# These mean AF_XDP and net_pcap.
either_driver = pytest.mark.parametrize("mtu", [1500, 9000])


def write_file(path, **link):
    path.write_text(json.dumps({"version": 1, "links": [{"lan": "lan0", "wan": "wan0", **link}]}))
    return path


def masters(lab):
    return {link["ifname"]: link.get("master") for link in json.loads(lab.box.run("ip -json link"))}


def bridges(lab):
    return [link["ifname"] for link in json.loads(lab.box.run("ip -json link show type bridge")) if link]


@pytest.mark.alone
@either_driver
def test_no_end_or_start_cuts_the_line_for_more_than_50_ms(mtu):
    with Lab(mtu=mtu) as lab:
        lab.know_each_other()
        box = lab.shape("bandwidth 100mbit memlimit 512mb", "bandwidth 100mbit memlimit 512mb", "--fail-open")
        with StallWatch() as watch, Outage(lab.lan) as outage:
            for how in (signal.SIGKILL, signal.SIGTERM) * 2:
                box.stop(how)
                time.sleep(0.1)
                box.start()
                wait_for(lambda: box.stats()["packets"] > 20)
        dead = [ended - began - watch.seconds_lost(began, ended) for began, ended in outage.spells()]
        print(f"dead for at most {outage.longest_ms():.1f} ms, with {outage.duplicates()} duplicates")
        assert max(dead, default=0) <= 0.050


@either_driver
def test_a_frame_crosses_once_whether_it_is_shaped_or_not(mtu):
    with Lab(mtu=mtu) as lab:
        box = lab.shape("interplanetary flowblind", "", "--fail-open")
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        frames = [udp(100, number=number) for number in range(50)]
        lan.send(frames)
        assert wan.receive(50) == frames and box.stats()["packets"] == 50
        box.stop(signal.SIGKILL)
        lan.send([udp(200)])
        assert wan.receive(1) == [udp(200)]


@either_driver
def test_a_process_that_stands_still_fails_open_and_says_so_afterwards(mtu):
    with Lab(mtu=mtu) as lab:
        box = lab.shape("", "", "--fail-open")
        box.process.send_signal(signal.SIGSTOP)
        lab.await_line()
        box.process.send_signal(signal.SIGCONT)
        wait_for(lambda: "crossed unshaped" in box.log())
        assert box.stats("ports")["lan"]["unshaped"] > 0
        lab.await_shaping(box)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_port_that_was_held_down_comes_up_however_the_daemon_ends(lab, how):
    box = lab.shape("", "", "--fail-open")
    lab.await_line()
    lab.wan.ip("link set eth0 down")
    wait_for(lambda: "UP" not in lab.box.link("lan0")["flags"])
    box.stop(how)
    lab.wan.ip("link set eth0 up")
    lab.await_line()


@pytest.mark.parametrize("fault", ["{", '{"version": 1, "links": [{"lan": "lan0", "wan": "wna0"}]}', "[]", None])
@pytest.mark.parametrize("program", [[CAKEWIRED, "--fail-open"], [CAKEWIRE, "bypass", "on"]], ids=["daemon", "tool"])
def test_with_a_faulty_file_the_ports_that_last_ran_are_bridged(lab, tmp_path, fault, program):
    file = write_file(tmp_path / "config.json")
    options = ["--config", file, "--state", tmp_path / "state"]
    with Appliance(*options, prefix=lab.box.prefix):
        pass
    assert not lab.reaches_wan()
    (tmp_path / "state/last-loaded.cbor").unlink()
    if fault:
        file.write_text(fault)
    else:
        file.unlink()
    done = run([*lab.box.prefix, *program, *options, "--socket", tmp_path / "socket"])
    assert done.returncode != 0 and "the ports that last ran" in done.stdout + done.stderr
    lab.await_line()


def test_a_first_start_with_wrong_settings_still_bridges_its_ports(lab, tmp_path):
    file = write_file(tmp_path / "config.json", up="bandwith 1mbit")
    assert run([*lab.box.prefix, CAKEWIRED, "--fail-open", "--config", file]).returncode == 2
    lab.await_line()


def test_the_bypass_follows_the_daemons_options(lab, tmp_path):
    file = write_file(tmp_path / "config.json", lan="absent0")
    lab.box.ip("route add default dev wan0")
    lab.box.run([CAKEWIRE, "bypass", "on", "--config", file, "--", "--cpus", "1", "--lan=lan0", "--force",
                 "--", "--wan", "not-ours"])
    lab.await_line()


def test_a_link_that_has_changed_ports_lets_go_of_the_old_one(lab):
    join(lab.box, "other0", lab.wan, "other0")
    lab.shape("", "", "--fail-open", "--host-interface", "cw0", wan="other0").stop()
    box = lab.shape("", "", "--fail-open")
    lab.await_shaping(box)
    assert len(bridges(lab)) == 1 and "cw0" not in lab.box.run("ip link")
    assert not {"master", "xdp", "ifalias"} & set(lab.box.link("other0"))


def test_bypass_off_puts_back_what_failing_open_has_left(lab):
    lab.box.run("ethtool -K lan0 gro on")
    before = lab.state_of_ports()
    lab.shape("", "", "--fail-open", "--host-interface", "cw0").stop()
    lab.box.run([CAKEWIRE, "bypass", "off", "--lan", "lan0", "--wan", "wan0"])
    assert lab.state_of_ports() == before and "cw" not in lab.box.run("ip link")


@pytest.mark.parametrize("fault, falls_back", [({"lan": "lna0"}, False), ({"wan": "cw0"}, False),
                                               ({"lan": "lna0", "wan": "wna0"}, True), (None, True)])
def test_bypass_off_puts_back_both_ports_whatever_the_file_says(lab, tmp_path, fault, falls_back):
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev wan0")
    before = lab.state_of_ports()
    file = write_file(tmp_path / "config.json", **{"host-interface": "cw0"})
    options = ["--config", file, "--state", tmp_path / "state"]
    with Appliance(*options, "--fail-open", prefix=lab.box.prefix):
        pass
    if fault:
        write_file(file, **fault)
    else:
        file.write_text("{")
    done = run([*lab.box.prefix, CAKEWIRE, "bypass", "off", *options])
    assert (done.returncode != 0) == ("the ports that last ran" in done.stdout) == falls_back
    assert lab.state_of_ports() == before and "wan0" not in (tmp_path / "state/shared-ports.json").read_text()


def test_a_mistake_about_one_of_two_links_cuts_neither_and_claims_nothing(lab, tmp_path):
    lab.box.ip("link add lan1 type veth peer name far0", "link add wan1 type veth peer name far1")
    links = [{"name": "a", "lan": "lan0", "wan": "wan0"}, {"name": "b", "lan": "lan1", "wan": "wan1"}]
    file = tmp_path / "ports.json"
    file.write_text(json.dumps({"version": 1, "links": links}))
    lab.box.run([CAKEWIRE, "bypass", "on", "--config", file])
    before = masters(lab)
    twice = tmp_path / "config.json"
    twice.write_text(file.read_text().replace("wan1", "wan0"))
    for command, cause in ((["on", "--config", twice], "wan0 is used twice"),
                           (["off", "--lan", "lna1", "--wan", "wna1", "--state", tmp_path], "no interface 'lna1'"),
                           (["off", "--state", tmp_path], "give both")):
        done = run([*lab.box.prefix, CAKEWIRE, "bypass", *command])
        assert done.returncode != 0 and cause in done.stderr and "bridged" not in done.stdout
        assert masters(lab) == before


def test_a_bypass_that_is_deleted_or_left_is_made_whole_again(lab):
    box = lab.shape("", "", "--fail-open")
    for damage in (f"link del {bridges(lab)[0]}", "link set wan0 nomaster"):
        lab.box.ip(damage)
        wait_for(lambda: all("master" in lab.box.link(name) for name in ("lan0", "wan0")))
    box.stop(signal.SIGKILL)
    lab.await_line()


def test_without_bpf_it_says_that_a_crash_is_not_covered_and_bridges_at_a_stop(lab):
    without_bpf = [*lab.box.prefix, "setpriv", "--bounding-set=-bpf,-sys_admin"]
    with Appliance("--lan", "lan0", "--wan", "wan0", "--fail-open", prefix=without_bpf) as box:
        lab.await_shaping(box)
        assert box.verdicts()[0] == "host_fault" and "a crash will cut the line" in box.log() and not bridges(lab)
    lab.await_line()


def test_ports_that_cannot_fail_open_get_a_warning(lab):
    assert "cannot fail open" in lab.shape("", "", "--fail-open", wan="net_null0").log()


@either_driver
@pytest.mark.parametrize("options", [[], ["--fail-open"]], ids=["plain", "fail-open"])
def test_a_router_advertisement_gives_the_box_nothing_before_or_after_a_crash(mtu, options):
    with Lab(mtu=mtu) as lab:
        lab.box.sysctl("ipv6/conf/all/disable_ipv6", 0)
        wan = Tap(lab.wan)

        def advertise():
            for _ in range(3):
                wan.send([router_advertisement()])
                time.sleep(0.05)
            return lab.box.run("ip -6 address show scope global") + lab.box.run("ip -6 route show default")
        # The advertisement works, and the route that it gives is no reason to refuse a box that has one of its own.
        wait_for(advertise)
        lab.box.ip("link add mgmt0 up type veth peer name mgmt1", "route add default dev mgmt0")
        box = lab.shape("", "", *options)
        assert advertise() == ""
        box.stop(signal.SIGKILL)
        assert advertise() == ""
        lab.box.run([CAKEWIRE, "bypass", "on", "--lan", "lan0", "--wan", "wan0"])
        lab.box.sysctl("ipv6/conf/all/disable_ipv6", 0)
        assert advertise() == ""
        box.start()
        lab.await_shaping(box)


def add_dockers_firewall(lab):
    for name in ("ip", "ip6"):
        lab.box.sysctl(f"bridge/bridge-nf-call-{name}tables", 1)
        chain = "chain FORWARD { type filter hook forward priority 0; policy drop; }"
        lab.box.run("nft -f -", input=f"table {name} filter {{ {chain}; }}")


@pytest.mark.parametrize("how", ["by hand", "after a crash"])
def test_the_bypass_passes_link_local_frames_long_frames_and_ip_under_dockers_firewall(lab, how):
    add_dockers_firewall(lab)
    for host in (lab.lan, lab.wan):
        host.ip("link set eth0 mtu 1600")
    before = lab.state_of_ports()
    ports = ["--lan", "lan0", "--wan", "wan0", "--host-interface", "cw0"]
    if how == "by hand":
        assert run([*lab.box.prefix, CAKEWIRE, "bypass", "on", *ports]).stderr == ""
    else:
        box = lab.shape("", "", "--fail-open", *ports[4:])
        assert "br_netfilter" not in box.log() + lab.box.run([CAKEWIRE, "doctor"])
        box.stop(signal.SIGKILL)
    to_all_but_pause = [bytes([1, 0x80, 0xC2, 0, 0, last]) for last in range(16) if last != 1]
    priority_tagged = MACS + bytes.fromhex("81000000") + udp(100)[12:]
    frames = [*(address + ethernet(0x8809, bytes(110))[6:] for address in to_all_but_pause), udp(100),
              ethernet(0x86DD, ipv6(59, bytes(60))), priority_tagged, *full_size_frames()]
    lan, wan = Tap(lab.lan), Tap(lab.wan)
    for sender, receiver in ((lan, wan), (wan, lan)):
        sender.send(frames)
        assert sorted(receiver.receive(len(frames))) == sorted(frames)
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev cw0")
    for host in (lab.lan, lab.wan):
        wait_for(lambda: host.reaches(BOX_ADDRESS))
    lab.box.run([CAKEWIRE, "bypass", "off", *ports])
    assert lab.state_of_ports() == before


def test_an_owners_ingress_qdisc_stays_and_no_frame_leaves_with_the_bypasss_tag(lab):
    add_dockers_firewall(lab)
    lab.box.run("tc qdisc add dev wan0 ingress")
    before = lab.state_of_ports()
    ports = ["--lan", "lan0", "--wan", "wan0"]
    assert "br_netfilter" in run([*lab.box.prefix, CAKEWIRE, "bypass", "on", *ports]).stderr
    lab.box.sysctl("bridge/bridge-nf-call-iptables", 0)
    wan = Tap(lab.wan)
    Tap(lab.lan).send([udp(100)])
    assert wan.receive(1) == [udp(100)]
    lab.box.run([CAKEWIRE, "bypass", "off", *ports])
    assert lab.state_of_ports() == before


def test_a_firewall_that_is_set_to_look_inside_tags_is_named(lab):
    add_dockers_firewall(lab)
    lab.box.sysctl("bridge/bridge-nf-filter-vlan-tagged", 1)
    box = lab.shape("", "", "--fail-open")
    wait_for(lambda: box.verdicts()[0] == "host_fault")
    box.stop()
    bypass = run([*lab.box.prefix, CAKEWIRE, "bypass", "on", "--lan", "lan0", "--wan", "wan0"])
    for text in (box.log(), lab.box.run([CAKEWIRE, "doctor"]), bypass.stderr):
        assert "br_netfilter" in text and "bridge-nf-call-iptables=0" in text
    assert not lab.reaches_wan()
    lab.box.sysctl("bridge/bridge-nf-call-iptables", 0)
    lab.await_line()


def test_it_waits_for_a_port_that_is_late(lab, tmp_path):
    lab.box.ip("link del lan0")
    with (tmp_path / "log").open("w") as log:
        lab.box.start([*PROMPT, CAKEWIRED, "--lan", "lan0", "--wan", "wan0", "--fail-open", "--wait", 60,
                       "--socket", tmp_path / "socket"], stderr=log)
    wait_for(lambda: "waiting up to 60 s" in (tmp_path / "log").read_text())
    lab.plug_in_lan()
    wait_for(lambda: "info: ready" in (tmp_path / "log").read_text())
    lab.await_line()
