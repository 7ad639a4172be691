"""Measures cakewired beside its peers, in turns within one run, and prints each ratio with its spread."""

import argparse
import json
import statistics
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import forwarding
import interfaces
from cases import CASES, CPUS, Sample
from lab.plots import figure, save
from lab.programs import BUILD, output_of


def scheduling(build: Path, _: int) -> Iterator[Sample]:
    for row in json.loads(output_of(["taskset", "-c", CPUS[-1], build / "bench/bench-versus"])):
        yield f"sched-{row['backlog']}", row["ours"]["ns"], row["rte_sched"]["ns"]


GROUPS = {"forwarding": forwarding.plain, "subscribers": forwarding.subscribers, "scheduling": scheduling,
          "loaded": interfaces.loaded, "idle": interfaces.idle}


def summarise(name: str, samples: list[tuple[float, float]]) -> dict[str, Any]:
    case = CASES[name]
    scores = [case.score(*sample) for sample in samples]
    ours, peer = (statistics.median(column) for column in zip(*samples))
    return {"case": name, **vars(case), "median": statistics.median(scores), "min": min(scores), "max": max(scores),
            "ours": ours, "peer": peer}


def print_table(rows: list[dict[str, Any]]) -> None:
    print(f"{'':42}{'median':>8}{'spread':>14}{'must':>6}{'aim':>5}{'ours':>9}{'peer':>9}")
    for row in rows:
        print(f"{row['title']:42}{row['median']:8.2f}{row['min']:8.2f}-{row['max']:<5.2f}"
              f"{row['must'] or '':>6}{row['aim'] or '':>5}{row['ours']:9.2f}{row['peer']:9.2f} {row['unit']}")


def compare_builds(name: str, ours: list[float], baseline: list[float]) -> dict[str, Any]:
    """The two builds' own figures in each round, with no peer between them."""
    ratios = [own / (other or 1) for own, other in zip(ours, baseline)]
    return {"case": name, "unit": CASES[name].unit, "ours": statistics.median(ours),
            "baseline": statistics.median(baseline), "median": statistics.median(ratios), "min": min(ratios),
            "max": max(ratios)}


def print_comparison(rows: list[dict[str, Any]]) -> None:
    print(f"{'':20}{'ours':>9}{'baseline':>10}{'ratio':>8}{'spread':>14}")
    for row in rows:
        print(f"{row['case']:20}{row['ours']:9.2f}{row['baseline']:10.2f}{row['median']:8.2f}"
              f"{row['min']:8.2f}-{row['max']:<5.2f} {row['unit']}")


def plot(rows: list[dict[str, Any]], path: Path) -> None:
    picture, panels = figure(2)
    for panel, unit, peer, label in ((panels[0], "Mpps", "testpmd", "Mpps of both directions (more is better)"),
                                     (panels[1], "ns", "rte_sched", "ns to enqueue and dequeue (less is better)")):
        chosen = [row for row in rows if row["unit"] == unit]
        for offset, key, name in ((-0.2, "ours", "cakewire"), (0.2, "peer", peer)):
            places = [index + offset for index in range(len(chosen))]
            bars = panel.barh(places, [row[key] for row in chosen], 0.4, label=name)
            panel.bar_label(bars, fmt="%.3g", padding=2)
        panel.set_yticks(range(len(chosen)), [textwrap.fill(row["title"], 22) for row in chosen])
        panel.margins(x=0.15)
        panel.set(xlabel=label, ylim=(len(chosen) - 0.5, -0.5))
        panel.legend(ncol=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    save(picture, path)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--only", choices=GROUPS, help="run one group of cases")
    parser.add_argument("--rounds", type=int, default=11, help="how often to measure each (11)")
    parser.add_argument("--seconds", type=int, default=2, help="the length of one measurement (2)")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw the figures")
    parser.add_argument("--baseline", type=Path, metavar="BUILD", help="compare with this build, not with the peers")
    options = parser.parse_args()
    if options.baseline and options.plot:
        parser.error("--plot draws the peers' figures; leave it out, or --baseline")
    builds = [BUILD, options.baseline.resolve()] if options.baseline else [BUILD]
    samples: list[dict[str, list[tuple[float, float]]]] = [defaultdict(list) for _ in builds]
    for number in range(options.rounds):
        print(f"round {number + 1} of {options.rounds}", file=sys.stderr)
        for group in [options.only] if options.only else GROUPS:
            # The builds take turns at going first.
            for build, own in list(zip(builds, samples))[::-1 if number % 2 else 1]:
                for name, ours, peer in GROUPS[group](build, options.seconds):
                    own[name].append((ours, peer))
    names = [name for name in CASES if name in samples[0]]
    if options.baseline:
        rows = [compare_builds(name, *([value for value, _ in own[name]] for own in samples)) for name in names]
    else:
        rows = [summarise(name, samples[0][name]) for name in names]
    if options.plot:
        plot(rows, options.plot)
    if options.json:
        print(json.dumps(rows, indent=2))
    elif options.baseline:
        print_comparison(rows)
    else:
        print_table(rows)


if __name__ == "__main__":
    main()
