"""The closed-loop simulator gives its committed table, and that table meets the figures of Linux and the papers."""

import pytest
from lab import trials
from lab.programs import BUILD, ROOT, output_of

TABLE = (ROOT / "tests/sim/results.md").read_text()
ROWS = [line.strip("| ").split(" | ") for line in TABLE.splitlines() if line.startswith("| ")][1:]


def figures(scenario):
    found = {figure: value if figure == "verdict" else float(value) for name, figure, value in ROWS if name == scenario}
    assert found, scenario
    return found


def test_the_committed_table_is_what_the_simulator_prints():
    assert output_of([BUILD / "tests/simulate"], timeout=300).splitlines() == TABLE.splitlines()


@pytest.mark.parametrize("scenario, linux, more_ms", [("10/10, Cubic", (9.2, 9.18, 2.3), 2),
                                                      ("30/1, ack-filter", (26.3, 0.66, 12), 5),
                                                      ("30/1, ack-filter-aggressive", (26.8, 0.72, 12), 5)])
def test_a_loaded_line_matches_linux(scenario, linux, more_ms):
    ours = figures(scenario)
    assert ours["down, Mbit/s"] >= 0.93 * linux[0] and ours["up, Mbit/s"] >= 0.93 * linux[1]
    assert ours["added p95, ms"] <= linux[2] + more_ms and ours["verdict"] == "working"


def test_the_modem_bloats_without_shaping_and_the_verdict_says_so():
    unshaped = figures("ADSL, unshaped")
    assert unshaped["added p95, ms"] > 400 and unshaped["verdict"] == "modem_queue"
    assert figures("ADSL")["added p95, ms"] <= 40 + 10 and figures("ADSL")["verdict"] == "working"


def test_triple_isolate_shares_as_the_paper_says():
    shares = list(figures("six flows, triple-isolate").values())
    assert shares == pytest.approx(trials.ideal_mbit("triple-isolate"), rel=0.15)


def test_a_call_marked_ef_is_untouched_by_32_bulk_flows():
    call = figures("a call, diffserv3")
    assert call["loss, %"] == 0 and call["added p95, ms"] <= 1.1 + 2


def test_afvq_fills_both_ways_at_once():
    assert min(figures("2.1/0.8, afvq").values()) >= 90 * trials.GOODPUT


def test_savings_even_out_heavy_and_light_users():
    assert figures("40 users, savings 15000")["heavy over light"] <= 1.15


def test_savings_speed_an_idle_users_download():
    assert figures("an idle user, savings 150000")["download, s"] < 0.4


@pytest.mark.parametrize("direction", ["up", "down"])
def test_autorate_follows_the_modem_down_and_up_again(direction):
    course = figures(f"steps {direction}, autorate")
    assert course["used, %"] >= 80 and course["added p95, ms"] <= 20 and course["last step, Mbit/s"] > 35
