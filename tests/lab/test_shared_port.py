"""A box that has its own address on one of the two ports keeps that address, and whoever is logged in."""

import select
import signal
import socket

import pytest
from lab.dhcp import DhcpClient, Login, serve_dhcp
from lab.frames import ethernet, router_advertisement, udp_packet
from lab.network import BOX_ADDRESS, LAN_ADDRESS, WAN_ADDRESS, Lab
from lab.programs import CAKEWIRE, CAKEWIRED, run, wait_for
from lab.tap import Tap

pytestmark = pytest.mark.root
PORTS = ["--lan", "lan0", "--wan", "wan0"]


def check_all(lab, *logins):
    lab.await_line()
    for login in logins:
        login.check()


def test_a_dhcp_lease_and_a_login_outlast_the_start_a_crash_a_boot_and_the_way_out(lab, tmp_path):
    state = ["--state", tmp_path / "state"]
    serve_dhcp(lab.lan, lab.box.link("lan0")["address"], BOX_ADDRESS)
    client = DhcpClient(lab.box, "lan0", tmp_path / "first")
    wait_for(lambda: client.count("BOUND"))
    login = Login(lab.lan, lab.box, BOX_ADDRESS)
    before = lab.state_of_ports()

    def await_renewal():
        renewals = client.count("RENEW")
        wait_for(lambda: client.count("RENEW") > renewals, 30, "the lease to be renewed")
    box = lab.shape("", "", "--fail-open", "--host-interface", "cw0", *state)
    lab.await_shaping(box)
    from_far_side = Login(lab.wan, lab.box, BOX_ADDRESS)
    check_all(lab, login, from_far_side)
    await_renewal()
    box.stop(signal.SIGKILL)
    check_all(lab, login, from_far_side)

    # A boot leaves only the state folder, and the daemon may start before the port is up.
    client.process.kill()
    lab.box.run([CAKEWIRE, "bypass", "off", *PORTS])
    lab.box.ip("address flush dev lan0", "link set lan0 down")
    box.start()
    client = DhcpClient(lab.box, "lan0", tmp_path / "second")
    wait_for(lambda: client.count("BOUND"), 30)
    check_all(lab, login, from_far_side)
    box.stop()
    lab.box.run([CAKEWIRE, "bypass", "off", *PORTS, *state])
    login.check()
    assert lab.state_of_ports() == before and "cw" not in lab.box.run("ip link")
    assert "lan0" not in (tmp_path / "state/shared-ports.json").read_text()


def test_a_box_with_no_other_interface_gets_its_first_lease_from_across_the_wire(lab, tmp_path):
    serve_dhcp(lab.wan, lab.box.link("lan0")["address"], BOX_ADDRESS)
    lab.shape()
    client = DhcpClient(lab.box, "lan0", tmp_path / "client")
    wait_for(lambda: client.count("BOUND"), 30)
    Login(lab.lan, lab.box, BOX_ADDRESS).check()


# The larger MTU means net_pcap.
@pytest.mark.parametrize("mtu", [1500, 9000])
def test_static_addresses_on_both_ports_answer_once_and_what_goes_to_the_modem_is_queued(mtu):
    with Lab(mtu=mtu) as lab:
        lab.wan.ip("address add 192.0.2.1/24 dev eth0")
        lab.box.ip(f"address add {BOX_ADDRESS}/16 dev lan0", "address add 192.0.2.2/24 dev wan0",
                   "route add default via 192.0.2.1")
        lab.box.sysctl("ipv4/conf/all/arp_ignore", 1)
        logins = [Login(lab.lan, lab.box, BOX_ADDRESS), Login(lab.wan, lab.box, "192.0.2.2")]
        box = lab.shape("interplanetary", "interplanetary", "--fail-open")

        def ping(address):
            output = lab.box.run(f"ping -q -c 20 -i 0.002 -w 30 {address}")
            assert "duplicates" not in output
        lab.await_shaping(box)
        check_all(lab, *logins)
        for address, is_queued in ((LAN_ADDRESS, False), (WAN_ADDRESS, True), ("192.0.2.1", True)):
            before = {way: box.stats(way)["received"] for way in ("up", "down")}
            ping(address)
            assert all((box.stats(way)["received"] - count >= 20) == is_queued for way, count in before.items())
        box.stop()
        check_all(lab, *logins)
        for address in (LAN_ADDRESS, WAN_ADDRESS):
            ping(address)
        lan, wan = Tap(lab.lan), Tap(lab.wan)
        frame = ethernet(0x0800, udp_packet(mtu - 8), [0x88A8, 0x8100])
        for sender, receiver in ((lan, wan), (wan, lan)):
            sender.send([frame])
            wait_for(lambda: receiver.receive(1) == [frame])


def test_an_advertised_address_on_the_modems_port_outlasts_a_daemon_that_does_not_fail_open(lab):
    for host in (lab.wan, lab.box):
        host.sysctl("ipv6/conf/all/disable_ipv6", 0)
    lab.box.sysctl("ipv6/conf/wan0/accept_dad", 0)
    lab.wan.ip("address add 2001:db8::1/64 dev eth0 nodad")
    wan = Tap(lab.wan)

    def advertised_address():
        wan.send([router_advertisement()])
        return lab.box.run("ip -6 -brief address show dev wan0 scope global -tentative").split()[2:]
    addresses = wait_for(advertised_address)
    login = Login(lab.wan, lab.box, addresses[0].split("/")[0])
    box = lab.shape()
    login.check()
    lab.box.ip("address flush dev wan0 scope global")
    assert wait_for(advertised_address) == addresses
    box.stop(signal.SIGKILL)
    login.check()
    box.start()
    box.stop()
    login.check()
    assert "cw" not in lab.box.run("ip link")


def test_the_boxs_own_long_packets_fit_its_neighbours_though_the_ports_mtu_is_raised(lab):
    for host, interface, address in ((lab.box, "lan0", "2001:db8::2"), (lab.lan, "eth0", "2001:db8::1")):
        host.sysctl("ipv6/conf/all/disable_ipv6", 0)
        host.ip(f"address add {address}/64 dev {interface} nodad")
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev lan0")
    before = lab.box.run("ip -4 route")
    box = lab.shape("", "", "--fail-open")
    lab.wan.ip("address add 192.0.2.1/32 dev eth0")
    lab.box.ip(f"route add default via {WAN_ADDRESS} initcwnd 7")
    wait_for(lambda: "mtu 1500 initcwnd 7" in lab.box.run("ip route show default"))

    def ping_all():
        for address in (LAN_ADDRESS, "192.0.2.1", "2001:db8::1"):
            lab.box.run(f"ping -c 1 -w 30 -s 4000 {address}")
    assert lab.box.link("lan0")["mtu"] == 1516
    ping_all()
    box.stop(signal.SIGKILL)
    ping_all()
    lab.box.ip("route del default")
    lab.box.run([CAKEWIRE, "bypass", "off", *PORTS])
    assert lab.box.run("ip -4 route") == before


def test_a_start_that_is_refused_leaves_the_wire_and_the_login(lab):
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev wan0", f"route add default via {WAN_ADDRESS}")
    login = Login(lab.wan, lab.box, BOX_ADDRESS)
    assert f"{BOX_ADDRESS}/16 keeps working" in lab.box.run([CAKEWIRE, "doctor"])

    # Without BPF the port cannot be shared, and a bridge would cut the box off.
    without_bpf = [*lab.box.prefix, "setpriv", "--bounding-set=-bpf,-sys_admin"]
    done = run([*without_bpf, CAKEWIRED, *PORTS, "--fail-open"])
    assert done.returncode == 1 and "default route" in done.stderr and "--force" in done.stderr
    login.check()
    assert "cw" not in lab.box.run("ip link")

    assert run([*lab.box.prefix, CAKEWIRED, *PORTS, "--fail-open", "--up", "bandwith 1mbit"]).returncode == 2
    check_all(lab, login, Login(lab.lan, lab.box, BOX_ADDRESS))


def test_a_manager_that_tries_dhcp_on_the_other_port_hears_nothing_and_cannot_cut_the_bypass(lab, tmp_path):
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev lan0")
    lab.lan.sysctl("ipv4/icmp_echo_ignore_broadcasts", 0)
    # This is how NetworkManager's client listens, and at each try it takes the port out of any bridge.
    client = lab.box.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    client.bind(("wan0", 0x0800))
    lab.box.run([CAKEWIRE, "bypass", "on", *PORTS, "--state", tmp_path])
    lab.box.ip("link set wan0 nomaster")
    check_all(lab, Login(lab.wan, lab.box, BOX_ADDRESS))
    lab.wan.run("ping -c 1 -w 30 -b 198.18.255.255")
    assert select.select([client], [], [], 0)[0] == [] and "wan0" not in (tmp_path / "shared-ports.json").read_text()
    lab.box.run([CAKEWIRE, "bypass", "off", *PORTS])
    assert "cw" not in lab.box.run("ip link")


def test_a_port_is_shared_when_it_gets_an_address_and_again_after_damage(lab):
    box = lab.shape("", "", "--fail-open")
    assert "cwport" not in lab.box.run("ip link")
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev lan0")
    wait_for(lambda: "lan0 is shared" in box.log())
    logins = [Login(host, lab.box, BOX_ADDRESS) for host in (lab.lan, lab.wan)]
    lab.box.ip(f"link del cwport{lab.box.link('lan0')['ifindex']}")
    wait_for(lambda: "lan0 had to be shared again" in box.log())
    check_all(lab, *logins)
    box.stop()
    check_all(lab, *logins)
