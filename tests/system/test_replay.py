import json
import os
import random
import struct
import subprocess
from xml.etree import ElementTree

import pytest
from lab.frames import ethernet, ipv4, pcap_bytes, read_pcap, tcp, udp, udp_packet
from lab.programs import CAKEWIRE, output_of, run

SECOND = 10**9
TWELVE = ["bandwidth", "12mbit", "overhead", "0"]


@pytest.fixture
def replay(tmp_path):
    def call(capture, *arguments):
        (tmp_path / "in").write_bytes(capture)
        done = run([CAKEWIRE, "replay", tmp_path / "in", "-o", tmp_path / "out", "--json", *arguments])
        if done.returncode == 0:
            done.records, done.stats = read_pcap(tmp_path / "out"), json.loads(done.stdout)
        return done
    return call


def pcapng(link_types, frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)
    return b"".join([block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
                     *(block(1, struct.pack("<HHI", kind, 0, 0)) for kind in link_types),
                     *(block(6, struct.pack("<5I", 0, 0, 10**6, len(frame), len(frame)) + frame) for frame in frames)])


@pytest.mark.parametrize("start", [SECOND, 2**31 * SECOND + 5], ids=["1970", "2038"])
@pytest.mark.parametrize("order", "<>")
def test_frames_are_stamped_as_they_start_to_leave(replay, start, order):
    done = replay(pcap_bytes([(start, udp(1500))] * 3, order=order), *TWELVE)
    assert done.records == [(start + n * 10**6, udp(1500)) for n in range(3)]


@pytest.mark.parametrize("link_type, header", [(101, b""), (0, b"\2\0\0\0"), (113, bytes(14) + b"\x08\0"),
                                               (276, b"\x08\0" + bytes(18))], ids=["raw", "null", "sll", "sll2"])
def test_other_link_types_are_shaped_by_their_ip_packets(replay, link_type, header):
    done = replay(pcap_bytes([(0, header + udp_packet(1500, dscp=46))] * 2, link_type), *TWELVE, "wash")
    assert done.records == [(n * 10**6, header + udp_packet(1500)) for n in range(2)]


def test_pcapng_is_read_unless_it_mixes_link_types(replay):
    assert replay(pcapng([1, 1], [udp(100)])).records == [(SECOND, udp(100))]
    mixed = replay(pcapng([1, 101], [udp(100)]))
    assert mixed.returncode == 1 and "mixes link types" in mixed.stderr


def test_a_short_snap_length_costs_the_whole_packet(replay):
    done = replay(pcap_bytes([(0, udp(1500))] * 2, snap=60), *TWELVE)
    assert done.records == [(0, udp(1500)[:60]), (10**6, udp(1500)[:60])]


def test_times_out_of_order_and_a_cut_off_end_give_warnings(replay):
    done = replay(pcap_bytes([(5, udp(100)), (3, udp(101)), (9, udp(102))])[:-1])
    assert done.records == [(5, udp(100)), (5, udp(101))]
    assert "cut off" in done.stderr and "stamped earlier" in done.stderr


@pytest.mark.parametrize("settings, rate", [("bandwidth 5mbit autorate 1mbit 9mbit", "5mbit"),
                                            ("bandwidth 5mbit autorate-ingress", "5mbit"),
                                            ("autorate 1mbit 9mbit", "unlimited")])
def test_the_result_says_that_autorate_is_off_and_what_the_rate_is(replay, tmp_path, settings, rate):
    done = replay(pcap_bytes([(0, udp(100))]), settings)
    (warning,) = done.stats["warnings"]
    assert warning.startswith("autorate is off") and warning.endswith(f"the rate stays {rate}")
    assert warning in done.stderr and warning in output_of([CAKEWIRE, "replay", tmp_path / "in", settings])


def test_an_aggregate_is_split_or_charged_for_each_segment(replay):
    capture = pcap_bytes([(0, tcp(bytes(14600))), (0, tcp())])
    split, whole = replay(capture, *TWELVE), replay(capture, *TWELVE, "no-split-gso")
    assert [len(frame) for _, frame in split.records] == [1514] * 10 + [54]
    assert (split.stats["received"], whole.stats["received"]) == (11, 2)
    assert split.records[-1][0] == whole.records[-1][0] == 10 * 10**6


def test_a_frame_of_80_kb_passes(replay):
    frame = udp(100)[:12] + b"\x88\xb5" + random.Random(1).randbytes(80_000)
    assert replay(pcap_bytes([(0, frame)])).records == [(0, frame)]


def test_it_never_overwrites_its_input_or_an_old_output_with_a_failure(tmp_path, replay):
    capture = pcap_bytes([(0, udp(100))])
    replay(capture)
    os.link(tmp_path / "in", tmp_path / "alias")
    assert run([CAKEWIRE, "replay", tmp_path / "in", "-o", tmp_path / "alias"]).returncode == 2
    assert (tmp_path / "in").read_bytes() == capture
    assert replay(capture + b"\xff" * 64).returncode == 1
    assert read_pcap(tmp_path / "out") == [(0, udp(100))]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["alias", "in", "out"]


def test_a_long_pipe_is_streamed_with_progress():
    process = subprocess.Popen([CAKEWIRE, "replay", "-", "--json"], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                               stderr=subprocess.PIPE)
    os.set_blocking(process.stderr.fileno(), False)
    header, block, blocks = pcap_bytes([]), pcap_bytes([(0, udp(1500))] * 5000)[24:], 0
    process.stdin.write(header)
    sizes = []
    while blocks < 20 or b"frames read" not in (process.stderr.read() or b""):
        process.stdin.write(block)
        blocks += 1
        with open(f"/proc/{process.pid}/statm") as statm:
            sizes.append(int(statm.read().split()[1]) * 4096)
        assert blocks < 20_000
    assert json.loads(process.communicate()[0])["packets"] == blocks * 5000
    assert sizes[-1] - sizes[1] < len(block)


def test_wrong_settings_exit_with_2_and_negative_values_are_not_options(replay):
    wrong = replay(pcap_bytes([]), "bandwith", "1mbit")
    assert wrong.returncode == 2 and "did you mean 'bandwidth'" in wrong.stderr
    assert replay(pcap_bytes([]), "overhead", "-4").stats["options"]["overhead"] == -4
    assert "overhead -4" in output_of([CAKEWIRE, "check", "overhead", "-4"])


def test_the_plot_has_its_lines_and_never_overwrites_a_capture(replay, tmp_path):
    capture = pcap_bytes((SECOND + n * 500_000, udp(1500)) for n in range(1000))
    assert replay(capture, *TWELVE, "--plot", tmp_path / "plot.svg").returncode == 0
    plot = ElementTree.parse(tmp_path / "plot.svg")
    assert {"Mbit/s", "ms"} <= {word.strip(",") for word in " ".join(plot.getroot().itertext()).split()}
    assert sum(len(path.get("d")) > 1000 for path in plot.iterfind(".//{*}path")) >= 3
    assert "would overwrite" in replay(capture, "--plot", tmp_path / "in").stderr
    assert (tmp_path / "in").read_bytes() == capture


def test_the_round_trips_of_a_two_way_capture_are_found(replay):
    def echo(kind, number, *ends):
        return ethernet(0x0800, ipv4(1, struct.pack("!BBHHH", kind, 0, 0, 7, number), *ends))
    records = [(n * SECOND + late, frame) for n in range(1, 6)
               for late, frame in ((0, echo(8, n, 1, 1)), (25 * 10**6, echo(0, n, 0x8001, 1 - 0x8000)))]
    trips = replay(pcap_bytes(records)).stats["rtt"]
    assert (trips["samples"], trips["max_us"]) == (5, 25_000)
