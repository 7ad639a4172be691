"""The guide on a box whose only address comes by DHCP on one of the line's two ports."""

import json
import re
import socket

import pytest
from lab.dhcp import serve_dhcp
from lab.network import BOX_ADDRESS
from lab.programs import ROOT, wait_for
from vm import guide
from vm.machine import Machine

pytestmark = pytest.mark.root
# Each sets up DHCP on the port {0}. ifupdown's lines are those that Debian's installer writes.
MANAGERS = {
    "ifupdown": r"""
        apt-get install --no-install-recommends ifupdown isc-dhcp-client
        printf 'allow-hotplug {0}\niface {0} inet dhcp\n' >>/etc/network/interfaces
        systemctl start ifup@{0}""",
    "networkd": r"""
        printf '[Match]\nName={0}\n[Network]\nDHCP=yes\n' >/etc/systemd/network/wired.network
        systemctl enable --now systemd-networkd""",
    # Left to itself, it tries DHCP on every port.
    "NetworkManager": """
        apt-get install --no-install-recommends network-manager
        systemctl start NetworkManager"""}
# As sshd does, this serves a connection for as long as the box is up.
ECHO_SERVER = r"""
    printf '[Socket]\nListenStream=7\nAccept=yes\n[Install]\nWantedBy=sockets.target\n' >/etc/systemd/system/echo.socket
    printf '[Service]\nExecStart=cat\nStandardInput=socket\n' >/etc/systemd/system/echo@.service
    systemctl enable --now echo.socket"""


def log_in(host):
    wait_for(lambda: host.reaches(BOX_ADDRESS), 120, "the box to answer")
    login = host.socket(socket.AF_INET, socket.SOCK_STREAM)
    login.settimeout(120)
    login.connect((BOX_ADDRESS, 7))
    return login


def check(*logins):
    text = bytes(range(256)) * 64
    for login in logins:
        login.sendall(text)
        with login.makefile("rb") as echo:
            assert echo.read(len(text)) == text


def await_renewal(machine, port):
    def seconds_left():
        return json.loads(machine.run(f"ip -json -4 address show {port}"))[0]["addr_info"][0]["valid_life_time"]
    looks = [seconds_left()]
    wait_for(lambda: looks.append(seconds_left()) or looks[-1] > looks[-2], 120, "the lease to be renewed")


@pytest.mark.parametrize("manager, port, model", [
    ("ifupdown", "eth0", "e1000e"), ("ifupdown", "eth1", "virtio"), ("networkd", "eth1", "e1000e"),
    ("NetworkManager", "eth0", "virtio")])
def test_the_guide_keeps_the_login_and_the_lease(image, manager, port, model):
    with Machine(image, model) as machine:
        near, far = (machine.lan, machine.wan) if port == "eth0" else (machine.wan, machine.lan)
        serve_dhcp(near, machine.run(f"cat /sys/class/net/{port}/address").strip(), BOX_ADDRESS, renewal_seconds=20)
        machine.run(MANAGERS[manager].format(port) + ECHO_SERVER)
        logins = [log_in(near)]

        guide.install(machine)
        machine.await_shaping()
        logins.append(log_in(far))
        check(*logins)
        await_renewal(machine, port)
        machine.run("systemctl stop cakewire")
        machine.await_line()
        check(*logins)
        await_renewal(machine, port)
        for script in ("systemctl start cakewire", "systemctl kill --kill-who=main --signal=KILL cakewire",
                       "systemctl restart cakewire"):
            machine.run(script)
            check(*logins)
            machine.await_shaping()
            check(*logins)

        machine.reboot()
        machine.await_shaping()
        logins = [log_in(near), log_in(far)]
        check(*logins)
        assert machine.run("systemctl show -P NRestarts cakewire").strip() == "0"
        assert not {verdict["code"] for verdict in machine.status()["verdicts"]} & {"port_fault", "host_fault"}

        guide.follow(machine, "Getting back out")
        check(logins[0])
        await_renewal(machine, port)
        assert "cw" not in machine.run("ip link")


def test_a_host_interface_can_be_added_beside_the_lease(image):
    with Machine(image, "virtio") as machine:
        machine.lan.ip("address add 192.168.1.10/24 dev eth0")
        serve_dhcp(machine.lan, machine.run("cat /sys/class/net/eth0/address").strip(), BOX_ADDRESS, renewal_seconds=20)
        machine.run(MANAGERS["ifupdown"].format("eth0") + ECHO_SERVER)
        login = log_in(machine.lan)
        guide.install(machine)
        for heading in ("A host interface", "With ifupdown"):
            guide.follow(machine, heading)
        machine.await_shaping()
        check(login)
        wait_for(lambda: machine.lan.reaches("192.168.1.2"), 60, "the host interface to answer")
        assert "dev eth0" in machine.run("ip route get 192.0.2.1")


def test_the_generators_example_needs_only_what_the_package_depends_on(image):
    page = (ROOT / "docs/man/cakewire-gen.1.scd").read_text()
    example = next(block for block in re.findall(r"(?s)```\n(.*?)```", page) if "net_memif" in block)
    with Machine(image, "virtio") as machine:
        machine.run("apt-get install --no-install-recommends /mnt/build-deb/*.deb")
        # An emulated CPU takes longer to start the daemon than the example allows.
        script = example.replace("\\\\", "\\").replace("sleep 2", "until [ -e memif ]; do sleep 1; done; sleep 5")
        machine.run(f"cd /tmp; {script}")
