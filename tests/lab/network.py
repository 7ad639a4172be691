"""The lab: lan - box - modem - wan, joined by veth pairs.

Each namespace has no name, and lasts only as long as a process of ours holds it. So labs cannot clash, and
nothing is left behind even by SIGKILL.
"""

import ctypes
import json
import os
import socket
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from .appliance import Appliance
from .programs import MODEM, PROMPT, Command, output_of, run, start, wait_for

LAN_ADDRESS = "198.18.0.1"
WAN_ADDRESS = "198.18.1.1"
BOX_ADDRESS = "198.18.2.1"
CLONE_NEWNET = 0x40000000


class Host:
    def __init__(self, cleanup: ExitStack) -> None:
        self.cleanup = cleanup
        self.prefix: Command = []
        self.pid = self.start(["unshare", "--net", "sleep", "infinity"]).pid
        self.namespace = f"/proc/{self.pid}/ns/net"
        wait_for(lambda: os.readlink(self.namespace) != os.readlink("/proc/self/ns/net"), what="a namespace")
        self.prefix = ["nsenter", f"--net={self.namespace}"]
        self.sysctl("ipv6/conf/default/disable_ipv6", 1)
        self.sysctl("ipv4/tcp_no_metrics_save", 1)
        self.ip("link set lo up")

    def start(self, command: Command, **options: Any) -> "subprocess.Popen[str]":
        process = self.cleanup.enter_context(start([*self.prefix, *command], **options))
        self.cleanup.callback(process.kill)
        return process

    def run(self, command: Command | str, **options: Any) -> str:
        return output_of([*self.prefix, *(command.split() if isinstance(command, str) else command)], **options)

    def ip(self, *commands: str) -> None:
        self.run("ip -batch -", input="\n".join(commands))

    def reaches(self, address: str) -> bool:
        return run([*self.prefix, "ping", "-c", 1, "-W", "0.3", address]).returncode == 0

    def link(self, name: str) -> Any:
        return json.loads(self.run(f"ip -json -details link show {name}"))[0]

    def sysctl(self, name: str, value: int | str) -> None:
        with self.entered():
            Path("/proc/sys/net", name).write_text(str(value))

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets opened meanwhile belong to this host."""
        setns = ctypes.CDLL(None, use_errno=True).setns
        with open("/proc/thread-self/ns/net") as home, open(self.namespace) as there:
            if setns(there.fileno(), CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), "cannot enter the namespace")
            try:
                yield
            finally:
                setns(home.fileno(), CLONE_NEWNET)

    def socket(self, family: int, kind: int) -> socket.socket:
        with self.entered():
            opened = self.cleanup.enter_context(socket.socket(family, kind))
        opened.setsockopt(socket.SOL_SOCKET, 33, 64 << 20)  # SO_RCVBUFFORCE
        return opened


def join(one: Host, one_name: str, other: Host, other_name: str, mtu: int = 1500) -> None:
    """Without offloads, so that what crosses is what a wire would carry."""
    one.ip(f"link add {one_name} mtu {mtu} type veth peer name {other_name} mtu {mtu} netns {other.pid}")
    for host, name in ((one, one_name), (other, other_name)):
        host.run(f"ethtool -K {name} tx off tso off gso off")
        host.ip(f"link set {name} up")


@dataclass(frozen=True)
class Modem:
    """The options of lab-modem. The overhead is added to each IP packet, so 14 is what `raw` counts."""

    up: str = "unlimited"
    down: str = "unlimited"
    rtt: str = "1us"
    framing: str = "none"
    overhead: int = 14
    buffer: str = "1s"
    loss: float = 0


ADSL = Modem(up="1mbit", down="16mbit", rtt="30ms", framing="atm", overhead=40)
ADSL_UP = "bandwidth 995kbit pppoe-llcsnap"
ADSL_DOWN = "bandwidth 15mbit pppoe-llcsnap ingress"


class Hosts(ExitStack):
    """The hosts at the two ends of a line. Each has an eth0."""

    lan: Host
    wan: Host

    def __exit__(self, *_: object) -> Literal[False]:
        super().__exit__(None, None, None)
        return False

    def know_each_other(self) -> None:
        """Without ARP, an outage lasts no longer than its cause."""
        for host, other, address in ((self.lan, self.wan, WAN_ADDRESS), (self.wan, self.lan, LAN_ADDRESS)):
            host.ip(f"neigh replace {address} lladdr {other.link('eth0')['address']} dev eth0 nud permanent")

    def reaches_wan(self) -> bool:
        return self.lan.reaches(WAN_ADDRESS)

    def await_line(self) -> None:
        wait_for(self.reaches_wan, 60, "a ping to cross the line")

    def is_shaped(self, read_link: Callable[[], Any]) -> bool:
        """Whether a ping crosses, and through both engines. `read_link` gives the link's statistics, or None."""
        before = read_link()
        after = read_link() if before and self.reaches_wan() else None
        return after is not None and all(after[way]["packets"] > before[way]["packets"] for way in ("up", "down"))


class Lab(Hosts):
    """The box has lan0 and wan0, and each end an eth0. Without a modem, wan0 leads straight to the wan host."""

    def __init__(self, modem: Modem | None = None, mtu: int = 1500) -> None:
        super().__init__()
        try:
            self.lan, self.box, self.wan = Host(self), Host(self), Host(self)
            self.plug_in_lan(mtu)
            if modem:
                self._insert(modem)
            else:
                join(self.wan, "eth0", self.box, "wan0", mtu)
            self.wan.ip(f"address add {WAN_ADDRESS}/16 dev eth0")
        except BaseException:
            self.close()
            raise

    def plug_in_lan(self, mtu: int = 1500) -> None:
        join(self.lan, "eth0", self.box, "lan0", mtu)
        self.lan.ip(f"address add {LAN_ADDRESS}/16 dev eth0")

    def _insert(self, modem: Modem) -> None:
        host = Host(self)
        join(self.box, "wan0", host, "home")
        join(host, "internet", self.wan, "eth0")
        options = [f"--{name}={value}" for name, value in asdict(modem).items()]
        self.modem = host.start([*PROMPT, MODEM, "home", "internet", *options],
                                stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if not self.modem.stdout or self.modem.stdout.readline() != "ready\n":
            raise RuntimeError("the modem did not start")

    def insert_router(self) -> list[Host]:
        """Makes the lan host a masquerading router, and returns two hosts behind it: 10.0.1.2 and 10.0.2.2."""
        hosts = [Host(self), Host(self)]
        for number, host in enumerate(hosts, 1):
            join(host, "eth0", self.lan, f"home{number}")
            host.ip(f"address add 10.0.{number}.2/24 dev eth0", f"route add default via 10.0.{number}.1")
            self.lan.ip(f"address add 10.0.{number}.1/24 dev home{number}")
        self.lan.sysctl("ipv4/ip_forward", 1)
        self.lan.run("nft -f -", input="table ip nat { chain out { type nat hook postrouting priority 100; "
                                       "oifname eth0 masquerade random; }; }")
        return hosts

    def resync(self, direction: str, mbit: float) -> None:
        print(direction, f"{mbit:.3f}mbit", file=self.modem.stdin, flush=True)

    def shape(self, up: str = "", down: str = "", *options: str | Path, lan: str = "lan0",
              wan: str = "wan0") -> Appliance:
        arguments = ["--lan", lan, "--wan", wan, "--up", up, "--down", down, *options]
        return self.enter_context(Appliance(*arguments, prefix=[*self.box.prefix, *PROMPT]))

    def shape_as_host(self, up: str = "", down: str = "", *options: str | Path, **ports: str) -> Appliance:
        box = self.shape(up, down, "--host-interface", "cw0", *options, **ports)
        self.box.ip(f"address add {BOX_ADDRESS}/16 dev cw0")
        return box

    def await_shaping(self, box: Appliance) -> None:
        wait_for(lambda: self.is_shaped(lambda: box.call("stats")["links"][0]), what="the line to be shaped")

    def state_of_ports(self) -> list[Any]:
        """All that cakewired may change."""
        states = []
        for name in ("lan0", "wan0"):
            link = self.box.link(name)
            states.append([link["promiscuity"], "UP" in link["flags"], *map(link.get, ("ifalias", "xdp", "master")),
                           link["mtu"], self.box.run(f"ethtool -k {name}"),
                           self.box.run(f"tc qdisc show dev {name} ingress"),
                           self.box.run(f"cat /proc/sys/net/ipv6/conf/{name}/accept_ra")])
        return [*states, [link["ifname"] for link in json.loads(self.box.run("ip -json link"))]]
