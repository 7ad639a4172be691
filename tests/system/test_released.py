"""A program that was written against a release keeps working. Each release has a folder in tests/released."""

import json
import shutil
import sqlite3
import time
from contextlib import closing

import pytest
from lab.home import ports, start_box
from lab.programs import ROOT
from lab.released_interface import HOUSEHOLD, interface, routes

DAY = 86400


@pytest.mark.parametrize("release", sorted((ROOT / "tests/released").iterdir()), ids=lambda folder: folder.name)
def test_every_released_option_field_and_metric_is_there_and_its_examples_mean_what_they_did(release):
    released = set((release / "interface.txt").read_text().splitlines())
    assert len(released) > 500
    assert sorted(released - interface(release)) == []


@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/released/*/stored")), ids=lambda folder: folder.parent.name)
def test_the_history_and_the_password_that_a_release_stored_are_whole(stored, tmp_path):
    shutil.copytree(stored, tmp_path / "state")
    # The rows are moved to yesterday, or they would expire as the release grows old.
    with closing(sqlite3.connect(tmp_path / "state/history.db")) as database, database:
        days = (int(time.time()) - database.execute("select max(time) from events").fetchone()[0]) // DAY - 1
        tables = [f"{kind}_{step}" for kind in ("usage", "line") for step in ("seconds", "minutes", "hours", "days")]
        for table in [*tables, "events"]:
            database.execute(f"update {table} set time = time + ?", [days * DAY])
        database.execute("update kept set since = since + ?", [days * DAY])
    with start_box(tmp_path, [HOUSEHOLD | ports(tmp_path, [], [])]) as box:
        released = json.loads((stored / "usage.json").read_text())
        rows = box.call("usage", since=-7 * DAY)["rows"]
        assert [{key: row[key] for key in released[0]} for row in rows] == released
        assert [change["method"] for change in box.call("changes")["changes"]] == ["undo", "configure", "change"]
        assert any("was erased" in event["text"] for event in box.call("events", since=-7 * DAY)["events"])
        assert "route /sign-in answers: True" in routes(box)
