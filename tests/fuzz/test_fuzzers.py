"""Runs each libFuzzer target from inputs of our own making. FUZZ_SECONDS says for how long."""

import json
import os
import re
import struct

import pytest
from lab.frames import dhcp_request, mdns_answer, ethernet, ipv4, ipv6, pppoe, tcp, udp, udp_packet
from lab.programs import BUILD, CAKEWIRED, ROOT, output_of, run

SECONDS = int(os.environ.get("FUZZ_SECONDS", 4))
# The outer protocol, and what stands before the inner packet: 4in6, GRE with a key, Ethernet in GRE, EtherIP, VXLAN
# and L2TP.
TUNNELS = [(4, b""), (47, bytes.fromhex("2000 0800 00000001")),
           (47, bytes.fromhex("0000 6558") + ethernet(0x0800, b"")), (97, b"\x30\0" + ethernet(0x0800, b"")),
           (17, bytes.fromhex("0001 12b5 0000 0000 08000000 00000100") + ethernet(0x0800, b"")),
           (17, bytes.fromhex("0001 06a5 0000 0000 0002 0001 0001 ff03 0021"))]


def frames():
    def ack(number):
        options = struct.pack("!4BII4BII", 1, 1, 8, 10, number, 1, 1, 1, 5, 10, 50, 60 + number)
        return struct.pack("!HHIIHHHH", 1, 2, 1, number, 0xB010, 9, 0, 0) + options
    jumbo = struct.pack("!IHBB", 6 << 28, 52, 0, 64) + bytes(32) + b"\6\0\xc2\4\0\0\0\0"
    groups = [[udp(60), tcp(ack=1), tcp(ack=2)], [udp(60), *(pppoe(0x21, ipv4(6, ack(n)), [0x8100]) for n in (1, 2))],
              [ethernet(0x86DD, jumbo + ack(n)) for n in (1, 2, 3)], [ethernet(0x8847, b"\0\1\1\1" + udp_packet(40))]]
    groups += [[ethernet(0x86DD, ipv6(protocol, head + ipv4(6, ack(n)))) for n in (1, 2, 3)]
               for protocol, head in TUNNELS]
    groups += [[udp(40, port=port, source=port // 14) for port in range(16)]] * 3
    # The first byte goes through every flow mode, with rules and subscribers and without.
    return [bytes([choice]) + b"".join(bytes([len(frame)]) + frame for frame in groups[choice % len(groups)])
            for choice in range(32)] + [frame[42:] for frame in (dhcp_request(b"tv", 1), mdns_answer(b"tv", 1))]


def keywords():
    lines = re.findall(r"(?m)^  (\S.*)$", output_of([CAKEWIRED, "--help"]).split("Settings:")[1])
    return [b"sudo tc qdisc replace dev eth1 root cake bandwidth 1.5mbit rtt 30ms memlimit 4mb overhead -4 # x",
            b"> me@box:~$ tc qd add root stab overhead 4 linklayer atm cake 2>&1; qdisc ingress ffff: parent ffff:1",
            *(line.replace("| ", "").encode() for line in lines)]


def requests():
    calls = [("set", {"direction": "up", "settings": "fifo bandwidth 1mbit"}), ("stats", []), ("get", {}),
             ("set", ["dsl", "down", {"rtt": "1ms", "wash": True}]), ("flows", {"limit": 1}), ("subscribe", [10]),
             ("set", {"direction": "up", "settings": "nat l4s autorate 1mbit 9mbit"}),
             ("set", {"direction": "both", "settings": "autorate-headroom 9"}),
             ("modem", {"source": "snmp", "problem": "silent"}),
             ("modem", {"source": "upnp", "up": {"sync_bps": 9000000, "rate_bps": 8000000},
                        "down": {"sync_bps": 9000000, "rate_bps": 8000000}}),
             ("rules", {"rules": [{"lan": ["10.0.0.0/8", "::/0"], "wan-port": "1-9", "tin": "bulk"}, {"dscp": "ef"}]}),
             ("change", {"plans": {"p": {"up": "1mbit"}}, "unlisted": "p", "sites": [{"name": "s", "down": "9mbit"}],
                         "subscribers": [{"name": "a", "site": "s", "addresses": ["::/0", "vlan 1"], "weight": 2}]}),
             ("subscribers", {"find": "a", "site": "s", "sort": "drops"}), ("sites", {"offset": 1}),
             ("change", {"remove": {"subscribers": ["a"], "sites": ["s"]}}),
             ("configure", {"names": {"10.0.0.2": "tv"}, "no-history": ["a"], "ping": [], "trial": 1, "revision": 9}),
             ("settings", {"subscriber": "a"}), ("devices", {"device": "10.0.0.2"}), ("undo", {}), ("changes", [5]),
             ("nat-feed", {"lines": ["[NEW] tcp 6 9 src=10.0.0.2 dst=192.0.2.1 sport=1 dport=2 "
                                     "src=192.0.2.1 dst=192.0.2.9 sport=2 dport=3"]})]
    messages = [{"jsonrpc": "2.0", "id": 1, "method": method, "params": params} for method, params in calls]
    return [json.dumps(message).encode() for message in [*messages, messages]]


def libreqos_files():
    network = b'{"a": {"id": 1, "uploadBandwidthMbps": "2.5", "children": {"b": {"virtual": true},}}}\f'
    return [network + b'1,"x, y",,,b,,"10.0.0.1, 10.0.0.4/30",::/64,1,1,5,2,c,none/\n,x,,,,,10.0.0.1,,,,1,1',
            network + b"#\nID;IPv4;Download;Upload;Parent Node ID\r\n\xe9;10.0.0.1;1,5;2;1\r\n"]


SEEDS = {
    "frames": frames,
    "keywords": keywords,
    "configuration": lambda: [path.read_text().encode(code) for path in (ROOT / "config").glob("*.json")
                              for code in ("utf-8", "utf-16") if path.stem != "schema"],
    "libreqos": libreqos_files,
    "sqm": lambda: [b"config queue 'a'\n option upload '1'\n option linklayer atm\n option eqdisc_opts \"nat\"\n",
                    b"sqm.@queue[0]=queue\nsqm.@queue[0].download='9'\nsqm.@queue[0].enabled=0\n",
                    b"UPLINK=1; SCRIPT=layer_cake.qos\nSQUASH_DSCP=0 # x\n"],
    "rpc": requests,
}


@pytest.mark.parametrize("target", SEEDS)
def test_the_fuzzer_finds_nothing(target, tmp_path):
    for number, seed in enumerate(SEEDS[target]()):
        (tmp_path / str(number)).write_bytes(seed)
    done = run([BUILD / f"tests/fuzz-{target}", tmp_path, f"-max_total_time={SECONDS}", "-timeout=60",
                f"-artifact_prefix={BUILD}/{target}-"], timeout=SECONDS + 120, errors="replace")
    assert done.returncode == 0, done.stderr[-4000:]
    print(done.stderr.splitlines()[-1])
