"""The unit, through all that can happen to it. Each step prints how long the line was dead."""

import http.client
import json
import shutil
import ssl

import pytest
from lab.load import Outage
from lab.programs import wait_for
from vm import guide
from vm.image import released_package
from vm.machine import Machine

pytestmark = pytest.mark.root
FILE = "/etc/cakewire/config.json"
FAILED_RESTART = "if systemctl restart cakewire; then exit 1; fi"
FALLS_BACK = "systemctl restart cakewire; cakewire status --json | grep file_fault"
SIGNAL = "systemctl kill --kill-who=main --signal={} cakewire"
# The emulated CPUs are busy with systemd at these moments.
LONGEST_OUTAGE_MS = 250
# A daemon that stands still holds a ping's request for 0.5 s on one port, and then its reply for 0.5 s on the other.
STANDSTILL_MS = 1000
BOX_ADDRESS = "192.168.1.2"


def outage_ms(machine, name, script, ends_shaping=True, resets_the_nic=False):
    """QEMU keeps the frames for a NIC that is being reset, so there a late ping counts as a lost one."""
    with Outage(machine.lan) as outage:
        machine.run(script)
        if ends_shaping:
            machine.await_shaping()
        machine.await_line()
    print(f"\n{name}: dead for {outage.longest_ms():.0f} ms, slowest ping {outage.slowest_ms():.0f} ms")
    return max(outage.longest_ms(), outage.slowest_ms() if resets_the_nic else 0)


def until_restarted(signal):
    return (f"pid=$(systemctl show -P MainPID cakewire); {SIGNAL.format(signal)}; "
            'while [ "$(systemctl show -P MainPID cakewire)" = "$pid" ]; do sleep 0.5; done')


@pytest.mark.parametrize("model", ["e1000e", "virtio"])
def test_the_line_outlives_whatever_happens_to_the_service(image, model):
    with Machine(image, model) as machine:
        guide.install(machine)
        machine.await_shaping()
        mend = f"cp /mnt/edit {FILE}; systemctl restart cakewire"
        watchdog = outage_ms(machine, f"{model}: watchdog", until_restarted("STOP"))
        outages = [outage_ms(machine, f"{model}: {name}", script, ends_shaping) for name, script, ends_shaping in [
            ("stop", "systemctl stop cakewire", False),
            ("start", "systemctl start cakewire", True),
            ("restart", "systemctl restart cakewire", True),
            ("crash", until_restarted("SEGV"), True),
            ("a file that is not JSON", f"echo '{{' >{FILE}; {FALLS_BACK}; {mend}", True),
            ("a misspelt port", f"sed -i s/eth1/eht1/ {FILE}; {FALLS_BACK}; {mend}", True),
            ("upgrade", "apt-get install --reinstall /mnt/build-deb/*.deb; systemctl restart cakewire", True),
            ("removal", "apt-get remove cakewire", False)]]
    assert max(outages) < LONGEST_OUTAGE_MS and watchdog < STANDSTILL_MS + LONGEST_OUTAGE_MS


@pytest.mark.parametrize("model", ["e1000e", "virtio"])
def test_a_real_driver_is_shaping_again_after_each_fault_of_the_host(image, model):
    with Machine(image, model) as machine:
        guide.install(machine)
        machine.await_shaping()
        xdp_off = "ip link set eth0 xdp off; ip link set eth0 xdpgeneric off"
        outages = [outage_ms(machine, f"{model}: {name}", script, resets_the_nic=True) for name, script in [
            ("XDP taken off", xdp_off), ("set down", "ip link set eth1 down"),
            ("MTU raised", "ip link set eth0 mtu 2000")]]
    assert max(outages) < 3000


def test_it_upgrades_from_the_released_package(image):
    with Machine(image, "e1000e") as machine:
        shutil.copy(released_package(), machine.share / "released.deb")
        (machine.share / "edit").write_text(guide.configuration())
        machine.run(f"apt-get install /mnt/released.deb; cp /mnt/edit {FILE}; systemctl enable --now cakewire")
        machine.await_shaping()
        upgrade = "apt-get install /mnt/build-deb/*.deb | grep 'systemctl restart cakewire'"
        assert outage_ms(machine, "installing over the release", upgrade) < LONGEST_OUTAGE_MS
        machine.run("cakewire status; cakewire usage; cakewire reload; cakewire nat-feed </dev/null")
        # The NICs reset as their MTU is raised.
        assert outage_ms(machine, "the first restart after it", "systemctl restart cakewire") < 3000
        assert outage_ms(machine, "the next restart", "systemctl restart cakewire") < LONGEST_OUTAGE_MS


def test_a_boot_with_a_faulty_file_or_a_late_port_ends_well(image):
    with Machine(image, "virtio") as machine:
        guide.install(machine)
        machine.run(f"echo '{{' >{FILE}")
        machine.reboot()
        machine.await_shaping()
        assert "the last files that loaded" in machine.journal()

        machine.run(f"sed s/eth1/late/ /mnt/edit >{FILE}; systemctl restart --no-block cakewire")
        wait_for(lambda: "waiting up to" in machine.journal(), 60)
        machine.run("ip link set eth1 down; ip link set eth1 name late")
        machine.await_shaping()
        assert machine.status()["wan"] == "late"


def test_the_units_sandbox_keeps_history_from_a_deleted_folder_and_lets_the_clock_and_a_writer_be_seen(image):
    with Machine(image, "virtio") as machine:
        guide.install(machine)
        machine.await_shaping()
        machine.run("cakewire set up bandwidth 4321kbit --save; rm -r /var/lib/cakewire")
        wait_for(lambda: "history is kept whole in" in machine.journal(), 90)
        machine.run(f"systemctl restart cakewire; cakewire changes | grep 4321kbit; test ! -e {FILE}.history")
        machine.run("cakewire status | grep 'clock is not synchronised'")

        billing = "/etc/cakewire/billing.csv"
        imports = guide.configuration().replace('"lan"', '"libreqos": "billing.csv", "lan"')
        (machine.share / "imports").write_text(imports)
        machine.run(f"echo IPv4,Download Max,Upload Max >{billing}; chown nobody {billing}; cp /mnt/imports {FILE}")
        machine.run(f"systemctl restart cakewire; (sleep 3; echo 10.0.0.1,5,5) >>{billing} & "
                    f"sleep 0.5; touch -d '-10 seconds' {billing}; cakewire reload | grep '1 subscribers added'")


def test_the_options_in_etc_default_reach_every_command_of_the_unit(image):
    options = "--lan eth0 --wan=eth1 --socket /run/cakewire/other.sock --host-interface cw0"
    with Machine(image, "virtio") as machine:
        (machine.share / "edit").write_text(guide.configuration("absent0", "absent1"))
        machine.run(f"apt-get install /mnt/build-deb/*.deb; cp /mnt/edit {FILE}")
        # The daemon refuses the last option before it has touched a port.
        machine.run(f"echo 'CAKEWIRED_OPTIONS=\"{options} --idle never\"' >/etc/default/cakewire")
        machine.run(FAILED_RESTART)
        machine.await_line()
        machine.run("sed -i 's/ --idle never//' /etc/default/cakewire")
        machine.run("systemctl restart cakewire; systemctl reload cakewire")


@pytest.mark.parametrize("manager", ["With systemd-networkd", "With ifupdown"])
def test_the_box_is_a_host_on_its_wire_across_a_reboot_and_a_stop(image, manager):
    with Machine(image, "e1000e") as machine:
        machine.lan.ip("address add 192.168.1.10/24 dev eth0")
        machine.wan.ip("address add 192.168.1.1/24 dev eth0")

        def await_box():
            for host in (machine.lan, machine.wan):
                wait_for(lambda: host.reaches(BOX_ADDRESS), 60, "the box to answer")
        guide.install(machine)
        guide.follow(machine, "A host interface")
        guide.follow(machine, manager)
        await_box()
        machine.reboot()
        machine.await_shaping()
        await_box()
        machine.run("systemctl stop cakewire")
        await_box()


def test_under_the_unit_the_page_changes_and_saves_and_the_history_is_kept(image):
    def post(path, body, **headers):
        with machine.lan.entered():
            connection = http.client.HTTPSConnection(BOX_ADDRESS, 80, timeout=60,
                                                     context=ssl._create_unverified_context())
            connection.request("POST", path, json.dumps(body),
                               {"Origin": f"https://{BOX_ADDRESS}:80", "Content-Type": "application/json", **headers})
        response = connection.getresponse()
        assert response.status == 200 and "error" not in json.load(response)
        return response.headers
    with Machine(image, "virtio") as machine:
        machine.lan.ip("address add 192.168.1.10/24 dev eth0")
        guide.install(machine)
        machine.run("echo 'CAKEWIRED_OPTIONS=\"--host-interface cw0 --http [::]:80\"' >/etc/default/cakewire; "
                    f"systemctl restart cakewire; ip address add {BOX_ADDRESS}/24 dev cw0; "
                    "echo correct horse | cakewire passwd")
        machine.await_shaping()
        wait_for(lambda: machine.lan.reaches(BOX_ADDRESS), 60, "the box to answer")
        cookie = post("/sign-in", {"password": "correct horse"})["Set-Cookie"].split(";")[0]
        for method, params in (("configure", {"up": "bandwidth 3mbit"}), ("confirm", {}), ("save", {})):
            post("/rpc", {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}, Cookie=cookie)
        servers = machine.run("grep -lx cakewire-http /proc/*/comm | sed s/comm/status/ | xargs grep -h ^Uid")
        assert set(servers.split()) == {"Uid:", "65534"}
        machine.run("systemctl restart cakewire")
        assert "bandwidth 3mbit -> 5mbit" in machine.run("cakewire undo")
        assert json.loads(machine.run("cakewire usage --json"))[0]["up_bytes"] > 0


def test_the_guides_way_back_out_parts_the_ports_and_restores_them(image):
    with Machine(image, "e1000e") as machine:
        look = "ip -details link show eth0 | grep -o 'promiscuity [0-9]*\\|xdp\\|master\\|alias'; ethtool -k eth0"
        before = machine.run(look)
        guide.install(machine)
        machine.await_shaping()
        guide.follow(machine, "Getting back out")
        assert machine.run(look) == before and not machine.reaches_wan()
