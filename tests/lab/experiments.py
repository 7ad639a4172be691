"""Runs experiments through the real cakewired, and writes their data and plots. It needs root."""

import argparse
import json
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from . import cake_autorate, changing_line, own_trials, subscriber_trials, trials
from .plots import figure, save_with_legend
from .programs import BUILD, run
from .trials import Figures

# Series, then the point along it.
Results = dict[str, dict[str, Figures]]
Runs = dict[str, dict[str, Callable[[], Any]]]

RIVALS = {"afvq": "afvq", "fifo": "fifo", "ACKs first": "afvq ack-limit 100 ack-threshold 1000000", "cake": "cake",
          "cake ack-filter": "cake ack-filter"}


def draw_bars(panel: Any, groups: dict[str, list[float]], places: list[str]) -> None:
    width = 0.8 / len(groups)
    for index, (name, values) in enumerate(groups.items()):
        panel.bar([place + (index + 0.5) * width - 0.4 for place in range(len(places))], values, width, label=name)
    panel.set_xticks(range(len(places)), places)


@dataclass(frozen=True)
class Experiment:
    runs: Runs
    x_label: str = ""
    plotted: tuple[str, ...] = ()  # a panel for each; with none, one panel shows all the figures as bars

    def figures_of(self, outcome: Any) -> Figures:
        return dict(outcome)

    def plot(self, results: dict[str, dict[str, Any]], path: Path) -> None:
        picture, panels = figure(max(len(self.plotted), 1))
        first = next(iter(results.values()))
        points = list(first)
        if not self.plotted:
            draw_bars(panels[0], {name: [first[point][name] for point in points] for name in first[points[0]]}, points)
            panels[0].set_ylabel("Mbit/s")
        for panel, name in zip(panels, self.plotted):
            series = {label: [figures[name] for figures in along.values()] for label, along in results.items()}
            if points[0].isdigit():
                for label, values in series.items():
                    panel.plot(points, values, "o-", label=label)
            else:
                draw_bars(panel, series, points)
            panel.set(xlabel=self.x_label, ylabel=name, ylim=(0, None))
        save_with_legend(picture, path)


class ExperimentOverTime(Experiment):
    def figures_of(self, outcome: changing_line.Course) -> Figures:
        return outcome.figures()

    def plot(self, results: dict[str, dict[str, changing_line.Course]], path: Path) -> None:
        changing_line.plot(results, path)


def changing_lines(seconds: int, checkout: Path | None) -> Experiment:
    followers: dict[str, Callable[..., changing_line.Course]] = {"autorate": changing_line.follow}
    if checkout:
        followers["cake-autorate"] = partial(cake_autorate.follow_with, checkout.resolve())
    followers["a fixed rate"] = partial(changing_line.follow, settings=changing_line.Line.fixed_rate)
    return ExperimentOverTime({series: {name: partial(follow, line, seconds)
                                        for name, line in changing_line.LINES.items()}
                               for series, follow in followers.items()})


def experiments(seconds: int, cake_autorate_checkout: Path | None = None) -> dict[str, Experiment]:
    def one_series(trial: Callable[..., Figures], *points: str) -> Runs:
        return {"cakewire": {point: partial(trial, point, seconds) for point in points}}

    return {
        "host-isolation": Experiment(one_series(trials.host_isolation, *trials.IDEAL_SHARES)),
        "call": Experiment(one_series(trials.call_beside_bulk, "diffserv3", "besteffort"), "",
                           ("added p95, ms", "loss, %")),
        "ack-filter": Experiment(one_series(trials.ack_filter, "no-ack-filter", "ack-filter", "ack-filter-aggressive"),
                                 "", ("down, Mbit/s", "up, Mbit/s", "added p95, ms")),
        "afvq": Experiment({name: {ways: partial(trials.two_way, name, 2100, 800, 20, seconds, ways)
                                   for ways in ("down", "up", "both")} for name in ("afvq", "fifo")},
                           "flows going", ("down", "up")),
        "afvq-asymmetry": Experiment(
            {name: {str(ratio): partial(trials.two_way, words, 20_000, 20_000 // ratio, 20, seconds)
                    for ratio in (1, 10, 50, 200)} for name, words in RIVALS.items()},
            "asymmetry, with 20 Mbit/s down", ("total", "variance")),
        "afvq-delay": Experiment(
            {name: {str(rtt): partial(trials.two_way, words, 3000, 100, rtt, seconds) for rtt in (1, 20, 100)}
             for name, words in RIVALS.items()}, "round trip in ms, at 3000/100 kbit/s", ("total", "variance")),
        "drr-lds-fairness": Experiment(
            {policy: {str(savings): partial(trials.heavy_and_light_users, policy, savings, seconds)
                      for savings in (0, 3000, 7500, 15_000, 30_000)}
             for policy in ("drop-on-dequeue 24ms", "drop-on-enqueue 20")}, "savings, bytes", ("ratio",)),
        "drr-lds-download": Experiment(
            {"drop-on-dequeue 24ms": {str(savings): partial(trials.idle_users_download, savings, 5)
                                      for savings in (0, 15_000, 50_000, 100_000, 150_000)}},
            "savings, bytes", ("median, s",)),
        "round-trips": Experiment(
            {variant: {str(rtt): partial(own_trials.passive_round_trip, rtt, variant, seconds // 6 + 1)
                       for rtt in (10, 50, 200)} for variant in own_trials.TCP_VARIANTS},
            "the line's round trip, ms", ("loaded, passive", "loaded, ping")),
        "autorate": changing_lines(4 * seconds, cake_autorate_checkout),
        "tunnel": Experiment(one_series(own_trials.ping_beside_downloads, "plain", "4in6"), "",
                             ("down, Mbit/s", "added p95, ms")),
        "iptv": Experiment(one_series(own_trials.television, "no rule", "pass"), "",
                           ("stream lost, %", "downloads, Mbit/s", "added p95, ms")),
        "subscribers": Experiment(one_series(subscriber_trials.fifty_subscribers, "cakewire"), "",
                                  ("least, % of due", "most, % of due", "busy ping, added p95, ms")),
        "nat": Experiment(
            {f"{option}, {direction}": {
                f"{mbit}, {rtt}": partial(own_trials.through_nat, direction, option, mbit, rtt, seconds // 2)
                for mbit, rtt in ((10, 20), (30, 20), (30, 10), (100, 10))}
             for option in ("nonat", "nat") for direction in ("up", "down")},
            "the line, in Mbit/s and ms", ("one flow's share, %",)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/experiments", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(experiments(0))}; all by default")
    parser.add_argument("--seconds", type=int, default=30, help="measured in each run, after its warm-up (30)")
    parser.add_argument("--jobs", type=int, default=3, help="labs at once (3)")
    parser.add_argument("--output", type=Path, default=BUILD / "experiments", help="the folder for data and plots")
    parser.add_argument("--cake-autorate", type=Path, metavar="FOLDER",
                        help="a checkout of cake-autorate, to run beside autorate; it needs fping")
    options = parser.parse_args()
    known = experiments(options.seconds, options.cake_autorate)
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"there is no experiment {unknown[0]}; give any of {', '.join(known)}")
    if run(["unshare", "--net", "true"]).returncode:
        sys.exit("the experiments need root, to make network namespaces; use sudo")

    with ProcessPoolExecutor(options.jobs) as pool:
        pending = {(name, series, point): pool.submit(trial) for name in options.names or known
                   for series, along in known[name].runs.items() for point, trial in along.items()}
        results: dict[str, Results] = {}
        outcomes: dict[str, dict[str, dict[str, Any]]] = {}
        for done, ((name, series, point), future) in enumerate(pending.items(), 1):
            outcome = outcomes.setdefault(name, {}).setdefault(series, {})[point] = future.result()
            figures = {key: round(value, 3) for key, value in known[name].figures_of(outcome).items()}
            print(f"[{done}/{len(pending)}] {name}, {series}, {point}: {figures}", file=sys.stderr)
            results.setdefault(name, {}).setdefault(series, {})[point] = figures
            if sum(map(len, results[name].values())) == sum(map(len, known[name].runs.values())):
                known[name].plot(outcomes[name], options.output / f"{name}.svg")
                (options.output / f"{name}.json").write_text(json.dumps(results[name], indent=1) + "\n")
    print(f"The data and plots are in {options.output}")


if __name__ == "__main__":
    main()
