"""A program that was written against a release keeps working. Each release has a folder in tests/released."""

import pytest
from lab.programs import ROOT
from lab.released_interface import interface


@pytest.mark.parametrize("release", sorted((ROOT / "tests/released").iterdir()), ids=lambda folder: folder.name)
def test_every_released_option_field_and_metric_is_there_and_its_examples_mean_what_they_did(release):
    released = set((release / "interface.txt").read_text().splitlines())
    assert len(released) > 500
    assert sorted(released - interface(release)) == []
