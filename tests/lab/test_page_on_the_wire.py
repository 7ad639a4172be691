"""The page beyond loopback: which side of the wire it answers, its own certificate, and who is one client."""

import select
import signal
import socket
import ssl
from contextlib import ExitStack

import pytest
from lab.home import PASSWORD
from lab.network import BOX_ADDRESS, LAN_ADDRESS, WAN_ADDRESS, Host, join
from lab.programs import wait_for
from lab.visitor import Visitor

pytestmark = pytest.mark.root

PORT = 8080
BOX_IPV6 = "2001:db8::2"
PAGE = ["--http", f"[::]:{PORT}"]
SIGN_IN = ("/sign-in", {"password": PASSWORD})


def ask(host, *request, server=BOX_ADDRESS, tls=None, source=None, **headers):
    with host.entered():
        return Visitor(server, PORT, tls, source).ask(*request, **headers)


def give_ipv6(host, interface, *addresses):
    host.sysctl(f"ipv6/conf/{interface}/disable_ipv6", 0)
    host.ip(*(f"address add {address}/64 dev {interface} nodad" for address in addresses))


def assert_refused(host, routes, allowed):
    """Each route is a source and a server. A ping shows that the route works, and that its neighbours are known."""
    with ExitStack() as cleanup:
        knocks = []
        for source, server in routes:
            host.run(f"ping -c 1 -w 20 -I {source} {server}")
            knock = cleanup.enter_context(host.socket(socket.AF_INET6 if ":" in server else socket.AF_INET,
                                                      socket.SOCK_STREAM | socket.SOCK_NONBLOCK))
            knock.bind((source, 0))
            knock.connect_ex((server, PORT))
            knocks.append(knock)
            # An answer to the knock would have come before the answer to this.
            host.run(f"ping -c 1 -w 20 -I {source} {server}")
            with allowed.entered():
                socket.create_connection((server, PORT), 30).close()
        assert select.select([], knocks, [], 0)[1] == []


def test_the_modems_side_gets_no_answer_whatever_its_address_while_shaping_or_failed_open(lab):
    box = lab.shape_as_host("", "", "--fail-open", *PAGE)
    for host, interface, address in ((lab.lan, "eth0", "2001:db8::1"), (lab.box, "cw0", BOX_IPV6),
                                     (lab.wan, "eth0", "2001:db8::3")):
        give_ipv6(host, interface, address)
    # One client is routed by the modem. The answers to another go by way of the LAN.
    lab.wan.ip("address add 192.0.2.1/32 dev lo", "address add 192.0.2.2/32 dev lo")
    lab.box.ip(f"route add default via {WAN_ADDRESS}", f"route add 192.0.2.2 via {LAN_ADDRESS}")
    lab.lan.ip(f"route add default via {WAN_ADDRESS}")
    lab.lan.sysctl("ipv4/ip_forward", 1)
    routes = [(WAN_ADDRESS, BOX_ADDRESS), ("192.0.2.1", BOX_ADDRESS), ("192.0.2.2", BOX_ADDRESS),
              ("2001:db8::3", BOX_IPV6)]
    assert_refused(lab.wan, routes, allowed=lab.lan)
    assert [ask(host, "/state.json")[0] for host in (lab.lan, lab.box)] == [200, 200]

    lab.box.ip("link del cw0")
    wait_for(lambda: "made again" in box.log())
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev cw0")
    assert_refused(lab.wan, routes[:1], allowed=lab.lan)

    # The bypass takes over from lcores that stand still, and the kernel goes on accepting connections.
    wire_end = lab.box.link("cw0")["link"]
    wait_for(lambda: "cw_mark_side" in lab.box.run(f"tc filter show dev {wire_end} egress"))
    box.process.send_signal(signal.SIGSTOP)
    try:
        assert_refused(lab.wan, routes[:1], allowed=lab.lan)
    finally:
        box.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("port", ["lan0", "wan0"])
def test_on_a_shared_port_too_only_the_lan_is_answered(lab, port):
    lab.box.ip(f"address add {BOX_ADDRESS}/16 dev {port}")
    box = lab.shape("", "", "--fail-open", *PAGE)
    lab.await_shaping(box)
    assert_refused(lab.wan, [(WAN_ADDRESS, BOX_ADDRESS)], allowed=lab.lan)
    assert ask(lab.lan, "/state.json")[0] == 200
    box.process.send_signal(signal.SIGSTOP)
    try:
        assert_refused(lab.wan, [(WAN_ADDRESS, BOX_ADDRESS)], allowed=lab.lan)
    finally:
        box.process.send_signal(signal.SIGCONT)


def test_a_host_on_the_modems_side_cannot_pass_for_one_of_the_lan(lab):
    lab.shape_as_host("", "", *PAGE)
    assert ask(lab.lan, "/state.json")[0] == 200
    lab.wan.ip(f"link set eth0 address {lab.lan.link('eth0')['address']}", f"address add {LAN_ADDRESS}/32 dev eth0")
    lab.lan.ip("link set eth0 down")
    assert_refused(lab.wan, [(LAN_ADDRESS, BOX_ADDRESS)], allowed=lab.box)


def test_the_wan_ports_own_address_gets_no_answer_and_a_third_port_does(lab):
    office = Host(lab)
    join(office, "eth0", lab.box, "mgmt0")
    office.ip("address add 192.0.2.1/24 dev eth0", "route add default via 192.0.2.2")
    lab.box.ip("address add 192.0.2.2/24 dev mgmt0", f"address add {BOX_ADDRESS}/16 dev wan0")
    lab.shape("", "", *PAGE, lan="net_pcap0,rx_iface_in=lan0,tx_iface=lan0",
              wan="net_pcap1,rx_iface_in=wan0,tx_iface=wan0")
    lab.wan.ip(f"route add default via {BOX_ADDRESS}")
    assert_refused(lab.wan, [(WAN_ADDRESS, BOX_ADDRESS), (WAN_ADDRESS, "192.0.2.2")], allowed=office)


def test_http_wan_answers_the_modems_side_and_http_plain_takes_the_password_in_clear(lab, tmp_path):
    box = lab.shape_as_host("", "", *PAGE, "--http-wan", "--http-plain", "--state", tmp_path)
    box.call("passwd", password=PASSWORD)
    assert ask(lab.wan, *SIGN_IN)[0] == 200 and not (tmp_path / "certificate.pem").exists()


def test_the_box_keeps_a_certificate_and_takes_the_password_only_over_tls(lab, tmp_path):
    box = lab.shape_as_host("", "", "--http", f"0.0.0.0:{PORT}",
                            "--http-name", BOX_ADDRESS, "--fail-open", "--state", tmp_path)
    box.call("passwd", password=PASSWORD)
    kept = tmp_path / "certificate.pem"
    tls = ssl.create_default_context(cafile=kept)
    assert kept.stat().st_mode & 0o077 == 0
    box.stop()
    box.start()
    status, _, body = ask(lab.lan, *SIGN_IN)
    assert status == 403 and "https://" in body
    cookie = ask(lab.lan, *SIGN_IN, tls=tls)[1]["Set-Cookie"].split(";")[0]
    assert ['"flows"' in ask(lab.lan, "/state.json", tls=context, Cookie=cookie)[2] for context in (tls, None)] == [
        True, False]

    box.stop()
    kept.write_text("damaged")
    box.start()
    assert "for this run only" in box.log()
    assert ask(lab.lan, *SIGN_IN, tls=ssl._create_unverified_context())[0] == 200


def test_an_ipv6_host_that_changes_its_address_gets_no_more_tries_and_its_neighbour_keeps_its_own(lab, tmp_path):
    box = lab.shape_as_host("", "", *PAGE, "--http-plain", "--state", tmp_path)
    box.call("passwd", password=PASSWORD)
    addresses = [f"2001:db8::1:{number}" for number in range(7)]
    give_ipv6(lab.box, "cw0", BOX_IPV6)
    give_ipv6(lab.lan, "eth0", *addresses)
    assert [ask(lab.lan, "/sign-in", {"password": "a guess"}, server=BOX_IPV6, source=address)[0]
            for address in addresses[:6]] == [401] * 5 + [429]
    lab.lan.ip("link set eth0 address 02:00:00:00:00:77")
    assert ask(lab.lan, *SIGN_IN, server=BOX_IPV6, source=addresses[6])[0] == 200
