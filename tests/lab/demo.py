"""Loads an emulated DSL line without and then with shaping, and shows the two side by side."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from .appliance import Appliance
from .frames import read_pcap, udp, write_pcap
from .load import Measurement, load_line
from .network import ADSL, ADSL_DOWN, ADSL_UP, Lab
from .plots import figure, save
from .programs import BUILD, run

SECONDS = 15


def in_the_lab(shaped: bool) -> Measurement:
    print(f"Loading the line {'with' if shaped else 'without'} shaping, for {SECONDS} s...", file=sys.stderr)
    with Lab(ADSL) as lab:
        lab.shape(*([f"{ADSL_UP} ack-filter", ADSL_DOWN] if shaped else []))
        return load_line(lab, SECONDS)


def on_files(shaped: bool) -> Measurement:
    """net_pcap reads its file at once, so all arrives together, and a packet's delay is when it leaves."""
    print(f"Sending the burst {'with' if shaped else 'without'} shaping...", file=sys.stderr)
    frames = [udp(100, port=9) if number % 20 == 19 else udp(1500, port=number % 4) for number in range(240)]
    settings = ADSL_UP if shaped else "fifo limit 1000 bandwidth 1mbit pppoe-llcsnap"
    with tempfile.TemporaryDirectory() as name:
        source, sink = write_pcap(Path(name, "in.pcap"), frames), Path(name, "out.pcap")
        with Appliance("--lan", f"net_pcap0,rx_pcap={source}", "--wan", f"net_pcap1,tx_pcap={sink}",
                       "--up", settings) as box:
            box.wait_until_drained(len(frames))
        records = read_pcap(sink)
    sent = [((time - records[0][0]) / 1e9, len(frame)) for time, frame in records]
    mbit = [sum(size for time, size in sent if int(time) == second) * 8 / 1e6 for second in range(int(sent[-1][0]))]
    return Measurement(0, [], mbit, [(time, time * 1e3) for time, size in sent if size < 200])


def print_table(results: dict[str, Measurement]) -> None:
    rows = {"added delay, median, ms": [result.delay_ms(50) for result in results.values()],
            "added delay, p95, ms": [result.delay_ms(95) for result in results.values()],
            "download, Mbit/s": [result.down_mbit for result in results.values()],
            "upload, Mbit/s": [result.up_mbit for result in results.values()]}
    print(f"\n{'':24}" + "".join(f"{name:>12}" for name in results))
    for title, values in rows.items():
        if statistics.mean(values):
            print(f"{title:24}" + "".join(f"{value:12.2f}" for value in values))


def plot(results: dict[str, Measurement], path: Path) -> None:
    picture, (delay, throughput) = figure(2)
    for (name, result), colour in zip(results.items(), ("C1", "C0")):
        delay.plot(*zip(*result.added_ms), ".", color=colour, markersize=4, label=name)
        for rates, way, style in ((result.down, "down", "-"), (result.up, "up", "--")):
            if rates:
                throughput.plot(range(1, len(rates) + 1), rates, style, color=colour, label=f"{name}, {way}")
    delay.set(xlabel="seconds", ylabel="added delay, ms")
    throughput.set(xlabel="seconds", ylabel="Mbit/s", ylim=(0, None))
    delay.legend()
    throughput.legend()
    save(picture, path)


def main() -> None:
    if run(["unshare", "--net", "true"]).returncode == 0:
        print("ADSL at 16/1 Mbit/s and 30 ms, with four TCP flows each way and a ping beside them.")
        measure = in_the_lab
    else:
        print("Without root there are no network namespaces, so this runs on net_pcap: a burst of four uploads and a\n"
              "call meets a 1 Mbit/s ADSL uplink, whose modem is a FIFO. Use sudo to see it with real TCP.")
        measure = on_files
    results = {"unshaped": measure(False), "cakewire": measure(True)}
    print_table(results)
    plot(results, BUILD / "demo.svg")
    print(f"\nThe plot is in {os.path.relpath(BUILD / 'demo.svg')}")


if __name__ == "__main__":
    main()
