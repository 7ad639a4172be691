"""A real DHCP server and client, and a TCP connection that stands for a login."""

import socket
import subprocess
from pathlib import Path

from .network import Host

# dhclient's own script would also write this machine's resolv.conf.
CLIENT_SCRIPT = """#!/bin/sh
case $reason in BOUND | RENEW | REBIND | REBOOT)
    ip address replace "$new_ip_address/$new_subnet_mask" dev "$interface"
    ip route replace default via "$new_routers"
esac
echo "$reason" >>"$0.log"
"""


def serve_dhcp(host: Host, hardware_address: str, address: str, renewal_seconds: int = 3) -> None:
    """Only this hardware address gets a lease."""
    host.start(["dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0", "--leasefile-ro", "--no-ping",
                "--dhcp-authoritative", f"--dhcp-range={address},static", f"--dhcp-host={hardware_address},{address}",
                f"--dhcp-option=option:T1,{renewal_seconds}"], stderr=subprocess.DEVNULL)


class DhcpClient:
    def __init__(self, host: Host, interface: str, folder: Path) -> None:
        folder.mkdir()
        script, settings, self.log = folder / "script", folder / "settings", folder / "script.log"
        script.write_text(CLIENT_SCRIPT)
        script.chmod(0o755)
        settings.write_text("initial-interval 1; backoff-cutoff 1; supersede dhcp-renewal-time 1;")
        self.log.touch()
        self.process = host.start(["dhclient", "-d", "--no-pid", "-cf", settings, "-sf", script,
                                   "-lf", folder / "leases", interface], stderr=subprocess.DEVNULL)

    def count(self, reason: str) -> int:
        return self.log.read_text().split().count(reason)


class Login:
    """A connection from `client` to `address`, which is the box's."""

    def __init__(self, client: Host, box: Host, address: str) -> None:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        listener = box.socket(family, socket.SOCK_STREAM)
        listener.bind((address, 0))
        listener.listen()
        near = client.socket(family, socket.SOCK_STREAM)
        near.settimeout(30)
        near.connect(listener.getsockname())
        far = box.cleanup.enter_context(listener.accept()[0])
        far.settimeout(30)
        self.ends = near, far

    def check(self) -> None:
        """Sends enough each way for full frames and aggregates. Raises if it does not arrive."""
        text = bytes(range(256)) * 32
        for sender, receiver in (self.ends, self.ends[::-1]):
            sender.sendall(text)
            with receiver.makefile("rb") as received:
                if received.read(len(text)) != text:
                    raise ConnectionError("the login has ended")
